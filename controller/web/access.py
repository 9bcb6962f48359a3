"""Who is answered: the token, and the names that the page goes by."""

import hmac
import os
import re
from base64 import b64decode
from hashlib import sha256

from controller.settings.network import WebSettings, is_loopback
from planner.errors import InputError

TOKEN_VARIABLE = "WINDKEEL_WEB_TOKEN"
SHORTEST_TOKEN = 16
_HOST_HEADER = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::\d{1,5})?")


class Access:
    """A token that is set is always asked for. Beyond loopback, one must be set."""

    def __init__(self, settings: WebSettings) -> None:
        token = os.environ.get(TOKEN_VARIABLE, "").strip()
        if not is_loopback(settings.host) and len(token) < SHORTEST_TOKEN:
            raise InputError(
                f"[web] host = {settings.host!r} is beyond loopback: set {TOKEN_VARIABLE} to "
                f"{SHORTEST_TOKEN} or more random characters, such as `openssl rand -hex 16` prints"
            )
        self._digest = sha256(os.fsencode(token)).digest() if token else None
        self._names = {_bare_name(name) for name in (settings.host, *settings.allowed_hosts)}

    def knows_host(self, header: str, local_address: str) -> bool:
        """Whether a Host header means this page, and not a foreign name pointed at its address."""
        name = _bare_name(header)
        return is_loopback(name) or name in self._names or name == local_address

    def admits(self, authorization: str) -> bool:
        """Whether an Authorization header holds the token. Digests hide even its length."""
        if self._digest is None:
            return True
        return hmac.compare_digest(sha256(_offered_token(authorization)).digest(), self._digest)


def _bare_name(host: str) -> str:
    """A host without its port, brackets, capitals or final dot."""
    match = _HOST_HEADER.fullmatch(host.lower())
    return (match[1] or match[2]).removesuffix(".") if match else host.lower()


def _offered_token(authorization: str) -> bytes:
    """Programs send a bearer token. Browsers send it as the password, with any user name."""
    scheme, _, credentials = authorization.partition(" ")
    offered = credentials.strip().encode("latin-1")
    if scheme.lower() == "bearer":
        return offered
    try:
        return b64decode(offered).partition(b":")[2].strip() if scheme.lower() == "basic" else b""
    except ValueError:
        return b""
