"""Messages as JSON, in both directions."""

import json
import math
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Annotated, Any, Literal, Self, TypeAlias, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from controller.core.messages import (
    Activation,
    BatteryReading,
    Command,
    Fill,
    LimitOrder,
    Message,
    MeterReading,
    PriceReading,
    RejectedError,
    Setpoint,
    Tick,
    WindReading,
)
from planner.times import DAY_S, iso

MAX_PAYLOAD_BYTES = 16 * 1024
FIELDS = {
    "time": "time_s",
    "valid_until": "valid_until_s",
    "step_seconds": "step_s",
    "start": "start_s",
}
"""The payload keys whose field has another name."""
NULLABLE = ("wind_limit_mw", "export_mw")
"""The keys whose null says something: that there is no limit."""
KEYS = {field: key for key, field in FIELDS.items()}

Payload: TypeAlias = Message | Tick | Setpoint
Kind = TypeVar("Kind", bound=Payload)


def iso_seconds(text: Any) -> float:
    try:
        moment = datetime.fromisoformat(text)
    except (TypeError, ValueError):
        raise ValueError("not an ISO 8601 time") from None
    if not 1971 <= moment.year < 3000:
        raise ValueError(f"the year {moment.year} is a sign of an unset clock")
    # Local time with no offset is an hour or more off, so screening rejects it as skew.
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _as_text(name: Any) -> Any:
    return str(name) if type(name) is int else name


Time = Annotated[float, BeforeValidator(iso_seconds)]
Flag = Annotated[bool, BeforeValidator(lambda value: bool(value) if value in (0, 1) else value)]


class _Timed(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False, extra="ignore")
    time: Time


class _Wind(_Timed):
    power_mw: float
    available_mw: float | None = None


class _Battery(_Timed):
    energy_mwh: float | None = None
    power_mw: float | None = None
    available: Flag | None = None
    charge_limit_mw: float | None = None
    discharge_limit_mw: float | None = None

    @model_validator(mode="after")
    def _has_values_unless_away(self) -> Self:
        for key in ("energy_mwh", "power_mw"):
            if getattr(self, key) is None:
                if self.available is not False:
                    raise ValueError(f"{key} needs a number, unless available is false")
                setattr(self, key, math.nan)
        return self


class _Meter(_Timed):
    power_mw: float


class _Limit(_Timed):
    export_mw: float | None


class _Activation(_Timed):
    mw: dict[str, float] = Field(max_length=64)


class _Price(_Timed):
    imbalance: float | None = None
    up: float | None = None
    down: float | None = None


class _Fill(_Timed):
    id: Annotated[str, BeforeValidator(_as_text), Field(min_length=1, max_length=200)]
    start: Time
    minutes: float = Field(gt=0, le=25 * 60, multiple_of=1)
    mw: float
    price: float


class _Command(_Timed):
    action: Literal["pause", "resume", "replan"]


class _Tick(_Timed):
    step_seconds: float = Field(gt=0, le=DAY_S)


class _Setpoint(_Timed):
    valid_until: Time
    battery_mw: float
    wind_limit_mw: float | None
    reason: str
    detail: str = ""
    ancillary_mw: dict[str, float] | None = None


MODELS: Mapping[type, type[_Timed]] = {
    WindReading: _Wind,
    BatteryReading: _Battery,
    MeterReading: _Meter,
    PriceReading: _Price,
    LimitOrder: _Limit,
    Activation: _Activation,
    Fill: _Fill,
    Command: _Command,
    Tick: _Tick,
    Setpoint: _Setpoint,
}


def decode(kind: type[Kind], payload: bytes) -> Kind:
    """Read a payload, or raise RejectedError."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise RejectedError("oversized", f"{len(payload)} bytes, over {MAX_PAYLOAD_BYTES}")
    try:
        model = MODELS[kind].model_validate_json(payload.removeprefix(b"\xef\xbb\xbf"))
    except ValidationError as error:
        fault = error.errors(include_url=False, include_input=False)[0]
        cause = "bad-json" if fault["type"] == "json_invalid" else "bad-value"
        place = ".".join(map(str, fault["loc"])) or "payload"
        raise RejectedError(cause, f"{place}: {fault['msg']}") from None
    fields: dict[str, Any] = {
        FIELDS.get(key, key): value
        for key, value in vars(model).items()
        if value is not None or key in NULLABLE
    }
    return kind(**fields)


def as_json(message: Payload) -> dict[str, Any]:
    """A message's payload. Optional keys with no value are left out."""
    return {
        KEYS.get(field, field): iso(value)
        if field in ("time_s", "valid_until_s", "start_s")
        else value
        for field, value in message._asdict().items()
        if value is not None or field in NULLABLE
    }


def encode(message: Payload | Mapping[str, Any]) -> bytes:
    document = message if isinstance(message, Mapping) else as_json(message)
    return json.dumps(document, allow_nan=False).encode()
