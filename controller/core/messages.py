"""What the plant and the operator say, and what the controller answers."""

from collections.abc import Mapping
from typing import Literal, NamedTuple, TypeAlias

Sensor: TypeAlias = Literal["wind", "battery", "meter"]


class WindReading(NamedTuple):
    """`available_mw` is what the farm could give, and is sent while it is curtailed."""

    time_s: float
    power_mw: float
    available_mw: float | None = None


class BatteryReading(NamedTuple):
    """`power_mw` stands for the time since the previous reading.

    A battery that is not `available` may give NaN for its energy and its power. The controller
    adds `called_mw`, the part of that power which each ancillary service called for.
    """

    time_s: float
    energy_mwh: float
    power_mw: float
    available: bool = True
    charge_limit_mw: float | None = None
    discharge_limit_mw: float | None = None
    called_mw: Mapping[str, float] | None = None

    @property
    def own_mw(self) -> float:
        """The power that answers to the setpoint."""
        return self.power_mw - sum(self.called_mw.values()) if self.called_mw else self.power_mw


class MeterReading(NamedTuple):
    """Power at the grid connection. Export is positive."""

    time_s: float
    power_mw: float


class LimitOrder(NamedTuple):
    """The system operator's limit on export. It holds until an order with None lifts it.

    `signal` names the mapped signal that brought it, if it did not come on Windkeel's own topic.
    """

    time_s: float
    export_mw: float | None
    signal: str | None = None


class Activation(NamedTuple):
    """What the plant is delivering of each ancillary service, upward positive.

    Like the battery's power, it stands for the time since the one before.
    """

    time_s: float
    mw: Mapping[str, float]


class PriceReading(NamedTuple):
    """An imbalance price, or `up` and `down`, for the interval that starts at `time_s`."""

    time_s: float
    imbalance: float | None = None
    up: float | None = None
    down: float | None = None


class Fill(NamedTuple):
    """An intraday trade that was made at `time_s`. A sale is positive."""

    time_s: float
    id: str
    start_s: float
    minutes: float
    mw: float
    price: float


class Command(NamedTuple):
    time_s: float
    action: Literal["pause", "resume", "replan"]


class Tick(NamedTuple):
    """The simulator's clock: the time now, and the wait until its next readings."""

    time_s: float
    step_s: float


class Setpoint(NamedTuple):
    """`reason` is a fixed word for programs, and `detail` a sentence for people.

    `ancillary_mw` is the capacity that the plant is to serve on top, where any service is set up.
    """

    time_s: float
    valid_until_s: float
    battery_mw: float
    wind_limit_mw: float | None
    reason: str
    detail: str = ""
    ancillary_mw: Mapping[str, float] | None = None


class Trouble(NamedTuple):
    """Why the battery must go to zero, or a sensor does not count."""

    reason: str
    detail: str


Message: TypeAlias = (
    WindReading
    | BatteryReading
    | MeterReading
    | LimitOrder
    | Activation
    | PriceReading
    | Fill
    | Command
)


class RejectedError(Exception):
    """A message that must not be acted on. `cause` is a fixed word to count it under."""

    def __init__(self, cause: str, detail: str) -> None:
        super().__init__(detail)
        self.cause = cause
