"""Calling the exchange with a token, within limits, and without ever showing a secret.

No call that may have taken effect is repeated here. The caller looks at the orders first.
"""

import json
import os
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast

import httpx
from pydantic import Field, TypeAdapter, ValidationError

from planner.errors import InputError
from planner.io.exchange.settings import ExchangeSettings
from planner.io.orders.auction_record import Part, first_fault
from planner.io.services.client import (
    PASSING_STATUSES,
    RATE_LIMIT_WAIT_S,
    Call,
    Reply,
    ServiceError,
    describe_failure,
)
from planner.io.tables.limits import MIB

SECRETS = tuple(
    f"WINDKEEL_EXCHANGE_{name}" for name in ("USERNAME", "PASSWORD", "CLIENT_ID", "CLIENT_SECRET")
)
MOST_BYTES = 16 * MIB
RENEW_EARLY_S = 60
Shape = TypeVar("Shape")


class DeclinedError(InputError):
    """The exchange understood a request, and did not carry it out."""


class LoginError(ServiceError):
    """The login is missing or wrong. Trying it often could lock the account."""


class _Token(Part):
    access_token: str = Field(pattern=r"^[!-~]+$")
    expires_in: float = 3600


_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)


class ExchangeClient:
    def __init__(self, settings: ExchangeSettings) -> None:
        self._settings = settings
        self._http = httpx.Client(timeout=settings.timeout_seconds, trust_env=not settings.is_local)
        self._token, self._expires_s = "", 0.0

    def close(self) -> None:
        self._http.close()

    def get(self, path: str, shape: type[Shape], **query: str) -> Shape:
        content = self._authorized("GET", path, params=query)
        try:
            return cast(Shape, _adapter(shape).validate_json(content))
        except ValidationError as error:
            fault = self._hidden(first_fault(error))
            raise ServiceError(f"the exchange's reply to {path} cannot be read: {fault}") from None

    def send(self, method: str, path: str, body: object) -> bytes:
        return self._authorized(method, path, json=body)

    def log_in(self) -> None:
        if missing := [name for name in SECRETS if not os.environ.get(name)]:
            raise LoginError(f"the exchange needs a login: set {', '.join(missing)}")
        user, password, client_id, client_secret = (os.environ[name] for name in SECRETS)
        form = {"grant_type": "password", "scope": "auction_api"}
        form |= {"username": user, "password": password}
        url, self._token = self._settings.token_url, ""
        reply = self._call("POST", url, data=form, auth=(client_id, client_secret))
        try:
            token = _Token.model_validate_json(reply.content)
        except ValidationError:  # its words are left out, since they may repeat what was sent
            raise LoginError(f"the exchange refused the login with HTTP {reply.status}") from None
        self._token = token.access_token
        self._expires_s = time.monotonic() + token.expires_in - RENEW_EARLY_S

    def _authorized(self, method: str, path: str, **request: Any) -> bytes:
        """A request whose token is turned down has had no effect, so it is safe to send again."""
        for is_first in (True, False):
            if not (is_first and self._token and time.monotonic() < self._expires_s):
                self.log_in()
            url, bearer = self._settings.url.rstrip("/") + path, f"Bearer {self._token}"
            reply = self._call(method, url, headers={"Authorization": bearer}, **request)
            if reply.status != httpx.codes.UNAUTHORIZED:
                break
        if httpx.codes.is_success(reply.status):
            return reply.content
        if httpx.codes.is_client_error(reply.status) and reply.status != httpx.codes.UNAUTHORIZED:
            raise DeclinedError(self._failure(reply))
        raise ServiceError(self._failure(reply))

    def _call(self, method: str, url: str, **request: Any) -> Reply:
        """A reply that settles the matter, or else ServiceError."""
        deadline_s, content = time.monotonic() + 2 * self._settings.timeout_seconds, bytearray()
        try:
            with self._http.stream(method, url, **request) as response:
                for chunk in response.iter_bytes():
                    content += chunk
                    if len(content) > MOST_BYTES or time.monotonic() > deadline_s:
                        raise ServiceError("the exchange's reply is too long or too slow")
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            cause = f"{type(error).__name__}: {error}".encode(errors="replace")
            raise ServiceError(self._failure(Reply(0, cause))) from None
        reply = Reply(response.status_code, bytes(content))
        if reply.status in PASSING_STATUSES or response.is_server_error:
            asked = response.headers.get("Retry-After", "")
            wait_s = min(float(asked), 5 * RATE_LIMIT_WAIT_S) if asked.isdecimal() else None
            is_login = url == self._settings.token_url
            raise ServiceError(
                self._failure(Reply(reply.status, b"") if is_login else reply), wait_s
            )
        return reply

    def _failure(self, reply: Reply) -> str:
        text = reply.content[:10_000].decode(errors="replace")
        with suppress(ValueError, AttributeError, RecursionError):
            said = {key.lower(): value for key, value in json.loads(text).items()}
            text = str(said.get("message") or said.get("detail") or text)
        words = self._hidden(text).encode(errors="replace")
        return describe_failure(Call("the exchange", "", {}, ""), Reply(reply.status, words))

    def _hidden(self, text: str) -> str:
        """A secret of a letter or two is left, since hiding it would spell it out."""
        secrets = (self._token, *(os.environ.get(name, "") for name in SECRETS))
        for secret in sorted(secrets, key=len, reverse=True):
            text = text.replace(secret, "***") if len(secret) > 2 else text
        return text
