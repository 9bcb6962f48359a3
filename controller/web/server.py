"""Serving from a thread of its own, so that no client is ever waited for by the control loop."""

import errno
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from controller.logs import log
from controller.settings import Settings
from controller.settings.network import WebSettings
from controller.snapshot import Snapshot
from controller.web.access import Access
from planner.errors import InputError

BACKLOG = 64
LEAVE_WITHIN_S = 0.15
SWITCH_INTERVAL_S = 0.0001
"""How long a request may keep the interpreter from control. Python's default is 5 ms."""


def check_web(settings: Settings) -> None:
    """Raise the InputError that `serving` would, without serving."""
    if settings.web.port:
        Access(settings.web)
        _listen(settings.web).close()


@contextmanager
def serving(settings: Settings, snapshot: Callable[[], Snapshot]) -> Iterator[None]:
    """Serve the page and the API. Leaving does not wait for clients."""
    import uvicorn

    from controller.web.app import create_app
    from controller.web.connections import HttpConnection, Server
    from controller.web.guard import RequestGuard

    access = Access(settings.web)
    config = uvicorn.Config(
        RequestGuard(create_app(settings, snapshot), access),
        http=HttpConnection,
        loop="asyncio",
        ws="none",
        lifespan="off",
        backlog=BACKLOG,
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
    )
    config.load()
    server, listener = Server(config), _listen(settings.web)
    # Outside the main thread, uvicorn leaves signals alone.
    thread = threading.Thread(target=server.run, args=[[listener]], name="web", daemon=True)
    usual_interval_s = sys.getswitchinterval()
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    thread.start()
    log.info("serving the operator page", host=settings.web.host, port=settings.web.port)
    try:
        yield
    finally:
        server.should_exit = True
        thread.join(LEAVE_WITHIN_S)
        sys.setswitchinterval(usual_interval_s)


def _listen(web: WebSettings) -> socket.socket:
    family = socket.AF_INET6 if ":" in web.host else socket.AF_INET
    try:
        listener = socket.create_server((web.host, web.port), family=family, backlog=BACKLOG)
    except (OSError, TypeError) as error:
        place, number = f"{web.host}:{web.port}", getattr(error, "errno", None)
        if number in (errno.EADDRINUSE, errno.EACCES):
            cause = "is taken" if number == errno.EADDRINUSE else "needs privileges"
            cure = "change [web] port, or set it to 0 for no page"
        else:
            cause, cure = "is not an address of this machine", "change [web] host"
        raise InputError(f"the operator page's address {place} {cause}: {cure}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
