"""A browser, and served sites."""

from contextlib import ExitStack

import httpx
import pytest

from controller.web.access import TOKEN_VARIABLE
from controller.web.server import serving
from tests.controller.web.browsing import chromium
from tests.controller.web.stage import Stage


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture(autouse=True)
def no_token(monkeypatch):
    monkeypatch.delenv(TOKEN_VARIABLE, raising=False)


@pytest.fixture
def serve(tmp_path):
    """Makes a Stage and serves it. Its `client` asks it over HTTP, and its `stop` ends it."""
    with ExitStack() as stack:

        def start(**options):
            stage = Stage(tmp_path, **options)
            server = stack.enter_context(ExitStack())
            server.enter_context(serving(stage.settings, stage.snapshot))
            stage.stop = server.close
            client = httpx.Client(base_url=stage.url, trust_env=False, verify=False, timeout=30)
            stage.client = stack.enter_context(client)
            return stage

        yield start
