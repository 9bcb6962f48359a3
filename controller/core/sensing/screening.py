"""Which messages can be believed: possible in value, fresh, and in order."""

from controller.core.messages import (
    BatteryReading,
    LimitOrder,
    Message,
    MeterReading,
    RejectedError,
    WindReading,
)
from planner.model.plant import PlantSpec

WIND_RANGE = (-0.05, 1.2)
"""As shares of capacity. Idle turbines draw a little, and gusts pass the rating."""
BATTERY_MARGIN = 2.0
"""The configured limits may lie well inside the nameplate, but not a unit's factor inside."""
EMPTY_OFFSET = 0.01
"""An empty battery's gauge may read a little below zero."""


def check_values(message: Message, plant: PlantSpec) -> None:
    """Reject a reading that this plant cannot have produced."""
    if isinstance(message, WindReading):
        lowest_mw, highest_mw = (share * plant.wind.capacity_mw for share in WIND_RANGE)
        _check_range("power_mw", message.power_mw, lowest_mw, highest_mw)
        _check_range("available_mw", message.available_mw, lowest_mw, highest_mw)
    elif isinstance(message, BatteryReading):
        battery = plant.battery
        most_mw = BATTERY_MARGIN * max(battery.charge_mw, battery.discharge_mw) + 1
        most_mwh = BATTERY_MARGIN * max(battery.max_mwh, battery.start_mwh) + 1
        _check_range("energy_mwh", message.energy_mwh, -EMPTY_OFFSET * most_mwh, most_mwh)
        _check_range("power_mw", message.power_mw, -most_mw, most_mw)
        _check_range("charge_limit_mw", message.charge_limit_mw, 0, 50 * most_mw)
        _check_range("discharge_limit_mw", message.discharge_limit_mw, 0, 50 * most_mw)
    elif isinstance(message, MeterReading):
        battery_mw = max(plant.battery.charge_mw, plant.battery.discharge_mw)
        most_mw = WIND_RANGE[1] * plant.wind.capacity_mw + BATTERY_MARGIN * battery_mw + 1
        _check_range("power_mw", message.power_mw, -most_mw, most_mw)
    elif isinstance(message, LimitOrder):  # one in kW would lift the limit
        most_mw = 10 * (plant.wind.capacity_mw + plant.battery.discharge_mw)
        _check_range("export_mw", message.export_mw, 0, most_mw)


def _check_range(name: str, value: float | None, lowest: float, highest: float) -> None:
    if value is not None and not lowest <= value <= highest:
        hint = "kW for MW" if lowest <= value / 1000 <= highest else "a no-data marker"
        raise RejectedError(
            "out-of-range", f"{name} is {value:g}, outside {lowest:g} to {highest:g}: {hint}?"
        )


def check_time(
    message: Message, newest: Message | None, now_s: float, *, max_age_s: float, max_skew_s: float
) -> None:
    """Reject a message that is from the future, too old, repeated or overtaken."""
    age_s = now_s - message.time_s
    if -age_s > max_skew_s:
        raise RejectedError("clock-skew", f"clock skew: dated {-age_s:.0f} s in the future")
    if age_s >= max_age_s:
        raise RejectedError("old", f"dated {age_s:.0f} s ago: retained, delayed, or clock skew")
    if message == (
        newest._replace(called_mw=None) if isinstance(newest, BatteryReading) else newest
    ):
        raise RejectedError("duplicate", "the same message again")
    # A predecessor from the future means that our clock stepped back; it must not block the rest.
    if newest is not None and message.time_s < newest.time_s <= now_s + max_skew_s:
        raise RejectedError("out-of-order", "older than the message before it")
