"""What every request passes first. It keeps clients from crowding out control."""

import asyncio
import time

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from controller.web.access import TOKEN_VARIABLE, Access

REQUESTS_PER_SECOND = 50
LONGEST_WAIT_S = 2.0
HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


class RequestGuard:
    """Spaces requests out, checks their host and token, and sets the headers of every answer."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app = app
        self._access = access
        self._next_turn_s = 0.0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        if await self._wait_for_turn():
            answer = self._refusal(scope) or self._app
        else:
            answer = _refuse(429, "there are too many requests", {"Retry-After": "2"})
        # Uptime monitors ask with HEAD. The server leaves the body out by itself.
        method = "GET" if scope["method"] == "HEAD" else scope["method"]
        await answer({**scope, "method": method}, receive, send_with_headers)

    async def _wait_for_turn(self) -> bool:
        now_s = time.monotonic()
        wait_s = max(self._next_turn_s - now_s, 0)
        if wait_s > LONGEST_WAIT_S:
            return False
        self._next_turn_s = now_s + wait_s + 1 / REQUESTS_PER_SECOND
        await asyncio.sleep(wait_s)
        return True

    def _refusal(self, scope: Scope) -> Response | None:
        headers, (local_address, _) = Headers(scope=scope), scope["server"] or ("localhost", 0)
        if not self._access.knows_host(headers.get("host", ""), local_address):
            return _refuse(400, "this host name is not known: add it to [web] allowed_hosts", {})
        if not self._access.admits(headers.get("authorization", "")):
            return _refuse(
                401,
                f"give {TOKEN_VARIABLE} as a bearer token, or as the password with any user name",
                {"WWW-Authenticate": 'Basic realm="Windkeel", charset="UTF-8"'},
            )
        if scope["method"] not in ("GET", "HEAD"):
            return _refuse(405, "everything here is read-only", {"Allow": "GET, HEAD"})
        return None


def _refuse(status_code: int, detail: str, headers: dict[str, str]) -> Response:
    return JSONResponse({"detail": detail}, status_code, headers | {"Connection": "close"})
