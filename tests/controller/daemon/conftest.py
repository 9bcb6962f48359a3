from contextlib import closing

import pytest

from tests.support.environment import require
from tests.support.live import HandPlant, live_deployment
from tests.support.processes import MOSQUITTO, Mosquitto


@pytest.fixture(autouse=True)
def _mosquitto_is_installed():
    require(MOSQUITTO, "mosquitto")


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as started:
        yield started


@pytest.fixture
def site(tmp_path, broker):
    """A site that is ready to start."""
    with live_deployment(tmp_path, broker.port) as deployment:
        yield deployment


@pytest.fixture
def plant(broker):
    with closing(HandPlant(broker.port).connected()) as feeding:
        yield feeding
