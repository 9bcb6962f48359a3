"""Binding, the token, Host checks, and clients that are slow or many."""

import asyncio
import logging
import signal
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack

import pytest

from controller.settings.network import WebSettings
from controller.web import connections, guard
from controller.web.access import TOKEN_VARIABLE, Access
from controller.web.server import check_web, serving
from planner.errors import InputError
from tests.support.processes import is_listening, wait_for
from tests.support.sites import make_settings

TOKEN = "correct:horse-bättery-staple"
PATHS = ("/", "/page.js", "/healthz", "/metrics", "/api/status", "/api/openapi.json")


def refusals(settings):
    """The error of `windkeel check`, which must also be the daemon's."""
    with pytest.raises(InputError) as checked:
        check_web(settings)
    with pytest.raises(InputError) as served, serving(settings, lambda: None):
        pass
    assert str(checked.value) == str(served.value)
    return str(served.value)


def connect(stack, stage, first_bytes=b""):
    client = stack.enter_context(socket.create_connection(("127.0.0.1", stage.settings.web.port)))
    client.settimeout(30)
    client.sendall(first_bytes)
    return client


def test_a_taken_port_is_named_with_its_cure(serve):
    settings = serve().settings
    assert f":{settings.web.port} is taken: change [web] port" in refusals(settings)


@pytest.mark.parametrize("token", ["", "tiny-secret", " " * 40])
def test_beyond_loopback_needs_a_long_token(monkeypatch, token):
    monkeypatch.setenv(TOKEN_VARIABLE, token)
    message = refusals(make_settings(web={"host": "0.0.0.0"}))
    assert f"set {TOKEN_VARIABLE} to 16 or more" in message
    assert "tiny-secret" not in message


def test_with_no_page_there_is_nothing_to_check():
    assert check_web(make_settings(web={"host": "0.0.0.0", "port": 0})) is None


def test_a_token_guards_every_route_and_is_never_logged(serve, monkeypatch, caplog, capfd):
    caplog.set_level(logging.DEBUG, "uvicorn")
    monkeypatch.setenv(TOKEN_VARIABLE, f"{TOKEN}\n")
    client = serve().client
    for path in PATHS:
        refused = client.get(path)
        assert refused.status_code == 401
        assert refused.headers["www-authenticate"].startswith("Basic")
        assert client.get(path, headers={"authorization": f"Bearer {TOKEN}".encode()}).is_success
    assert client.get("/", auth=("", TOKEN)).is_success
    assert client.get("/", auth=("anyone", TOKEN)).is_success
    for wrong in ("Bearer", f"Bearer {TOKEN[:-1]}", f"Bearer {TOKEN}x", TOKEN, "Basic é=", "Basic"):
        assert client.get("/", headers={"authorization": wrong.encode()}).status_code == 401
    assert client.get("/", auth=(TOKEN, "")).status_code == 401
    assert client.get("/", params={"token": TOKEN}).status_code == 401
    assert "horse" not in caplog.text + "".join(capfd.readouterr())


def test_only_known_host_names_are_answered(serve):
    client = serve(web={"allowed_hosts": ["Farm.example"]}).client
    for host in ("localhost", "LOCALHOST:80", "[::1]:8765", "127.0.0.1", "farm.example.:443"):
        assert client.get("/healthz", headers={"host": host}).status_code == 200, host
    for host in ("other.example", "localhost.other.example", "localhost:80@other.example", ""):
        answer = client.get("/healthz", headers={"host": host})
        assert (answer.status_code, "allowed_hosts" in answer.text) == (400, True), host


def test_the_address_that_a_request_came_to_is_a_known_host(monkeypatch):
    monkeypatch.setenv(TOKEN_VARIABLE, TOKEN)
    access = Access(WebSettings(host="0.0.0.0"))
    assert access.knows_host("192.0.2.7:8765", local_address="192.0.2.7")
    assert access.knows_host("[2001:DB8::7]:8765", local_address="2001:db8::7")
    assert not access.knows_host("192.0.2.8:8765", local_address="192.0.2.7")


def test_everything_is_read_only_and_under_a_strict_policy(serve):
    client = serve().client
    for method, code in {"GET": 200, "HEAD": 200, "POST": 405, "DELETE": 405}.items():
        for path in ("/", "/healthz"):
            answer = client.request(method, path)
            assert answer.status_code == code
            policy = answer.headers["content-security-policy"]
            assert policy.startswith("default-src 'none'") and "unsafe" not in policy
            assert bool(answer.content) == (method != "HEAD")


def test_idle_clients_are_dropped_and_lock_nobody_out(serve):
    stage = serve()
    with ExitStack() as stack:
        first = connect(stack, stage)
        for _ in range(connections.MOST_CONNECTIONS):
            connect(stack, stage, b"GET /healthz HTTP/1.1\r\nHo")
        assert first.recv(1) == b""
        assert stage.client.get("/healthz").is_success


def test_requests_past_the_queue_are_refused_at_once(monkeypatch):
    monkeypatch.setattr(guard, "REQUESTS_PER_SECOND", 0.01)
    statuses = []

    async def app(scope, receive, send):
        await send({"type": "http.response.start", "status": 200, "headers": []})

    async def note(message):
        statuses.append(message.get("status"))

    guarded = guard.RequestGuard(app, Access(WebSettings()))
    scope = {"type": "http", "method": "GET", "headers": [(b"host", b"localhost")], "server": None}
    for _ in range(2):
        asyncio.run(guarded(scope, None, note))
    assert statuses[:2] == [200, 429]


def test_the_server_ends_with_clients_hanging_on_and_leaves_signals_alone(serve):
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    before = set(threading.enumerate())
    stage = serve()
    (thread,) = set(threading.enumerate()) - before
    with ExitStack() as stack:
        connect(stack, stage, b"GET / HTTP/1.1\r\nHo")
        connect(stack, stage, b"GET /page.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 500)
        assert stage.client.get("/healthz").is_success
        assert handlers == [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
        stage.stop()
        wait_for(lambda: not thread.is_alive(), "the server's thread to end")
        assert not is_listening(stage.settings.web.port)


def test_the_server_loads_no_heavy_library():
    script = (
        "import sys, controller.web.server\n"
        "assert 'fastapi' not in sys.modules\n"
        "import controller.web.app, controller.web.guard\n"
        "assert not {'pandas', 'scipy', 'matplotlib'} & sys.modules.keys()"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
