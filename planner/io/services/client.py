"""Calling a service patiently, within limits, and without ever showing its token."""

import logging
import re
import time
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import urlsplit

from planner.errors import UnreachableError
from planner.io.services.settings import LOOPBACK_HOSTS, PriceSettings
from planner.io.tables.limits import MAX_FILE_BYTES, MIB
from planner.times import HOUR_S

if TYPE_CHECKING:
    import httpx

TOKEN_PARAMETER = "securityToken"
PASSING_STATUSES = (408, 429, 500, 502, 503, 504)
RATE_LIMIT_WAIT_S = 60.0
FIRST_WAIT_S = 2.0


class ServiceError(UnreachableError):
    """A service gave no usable answer. `retry_after_s` is the pause that it asked for, if any."""

    def __init__(self, message: str, retry_after_s: float | None = None) -> None:
        super().__init__(message)
        self.retry_after_s = retry_after_s


class Call(NamedTuple):
    """One request. `label` names it in messages. The reply is for `area`, in rows of `step_s`."""

    label: str
    url: str
    query: Mapping[str, str]
    area: str
    step_s: int = HOUR_S

    def hide_token(self, text: str) -> str:
        token = self.query.get(TOKEN_PARAMETER)
        return _hide_parameter(text.replace(token, "***") if token else text)


class Reply(NamedTuple):
    """What came back. With status 0 nothing did, and `content` says why."""

    status: int
    content: bytes
    retry_after: str = ""


def get(call: Call, settings: PriceSettings, wait: Callable[[float], None]) -> Reply:
    """Make a call, and repeat it while its failure may pass. `wait` is given seconds to pause."""
    attempt = 0
    while (reply := _attempt(call, settings)).status in (0, *PASSING_STATUSES):
        asked_s = _asked_wait_s(reply)
        if attempt == settings.retries or (asked_s or 0) > settings.max_wait_seconds:
            advice = f"Try again in {asked_s:g} s" if asked_s else f"Tried {attempt + 1} times"
            raise ServiceError(f"{describe_failure(call, reply)}. {advice}", asked_s)
        wait(asked_s or min(FIRST_WAIT_S * 2**attempt, settings.max_wait_seconds))
        attempt += 1
    return reply


def describe_failure(call: Call, reply: Reply) -> str:
    text = call.hide_token(reply.content[:10_000].decode(errors="replace"))
    if reason := re.search(r"<text>([^<]*)", text):
        text = reason[1]
    text = " ".join(re.sub(r"<[^<>]*>|[\x00-\x1f\x7f-\x9f]", " ", text).split())[:200]
    outcome = f"answered HTTP {reply.status}" if reply.status else "was not reached"
    return f"{call.label} {outcome}" + (f": {text.rstrip('.')}" if text else "")


def _attempt(call: Call, settings: PriceSettings) -> Reply:
    import httpx

    logging.getLogger("httpx").addFilter(_hide_in_log)  # it logs each URL
    local = urlsplit(call.url).hostname in LOOPBACK_HOSTS
    deadline_s = time.monotonic() + 2 * settings.timeout_seconds
    try:
        with (
            httpx.Client(timeout=settings.timeout_seconds, trust_env=not local) as client,
            client.stream("GET", call.url, params=call.query) as response,
        ):
            return _receive(response, call, deadline_s)
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        return Reply(0, f"{type(error).__name__}: {error}".encode(errors="replace"))


def _receive(response: "httpx.Response", call: Call, deadline_s: float) -> Reply:
    content = bytearray()
    for chunk in response.iter_bytes():
        content += chunk
        if len(content) > MAX_FILE_BYTES:
            raise ServiceError(f"{call.label} sent over {MAX_FILE_BYTES // MIB} MiB")
        if time.monotonic() > deadline_s:
            return Reply(0, b"its reply came too slowly")
    return Reply(response.status_code, bytes(content), response.headers.get("Retry-After", ""))


def _asked_wait_s(reply: Reply) -> float | None:
    """The pause in the Retry-After header, or in a 429's words."""
    if re.fullmatch(r"[0-9]{1,6}", reply.retry_after):
        return float(reply.retry_after)
    if reply.status != 429:
        return None
    said = re.search(rb"(\d{1,6}) seconds?", reply.content[:1000])
    return float(said[1]) if said else RATE_LIMIT_WAIT_S


def _hide_parameter(text: str) -> str:
    return re.sub(rf"({TOKEN_PARAMETER}=)[^&\s\"']+", r"\1***", text)


def _hide_in_log(record: logging.LogRecord) -> bool:
    record.msg, record.args = _hide_parameter(record.getMessage()), ()
    return True
