"""What the grid meter adds to wind plus battery, and whether it can be believed.

The meter is used through its offset from the other two sensors, which is the site's losses and own
load. That changes slowly, so a meter that is slower than they are still serves.
"""

from typing import NamedTuple

from controller.core.messages import MeterReading
from planner.model.plant import PlantSpec

FILTER_S = 15
"""The sensors are not read at one instant, so a gust shows in the offset for a moment."""
PLAUSIBLE_SHARE = 0.1
"""The largest offset, as a share of the farm's and the battery's power together."""
PATIENCE_S = 60
"""A larger one is passed over, and is a fault once it has lasted this long."""
STUCK_S, STUCK_SHARE = 120, 0.02
"""A meter is stuck if it repeats for this long, while the others move by this share."""
PROBATION_S = 300
"""After a fault, the meter must agree for this long before it counts again."""


class MeterState(NamedTuple):
    """`offset_mw` is the newest plausible one, and `mean_offset_mw` is filtered, to steer by."""

    reading: MeterReading
    agreed_s: float
    changed_s: float
    offset_mw: float = 0.0
    mean_offset_mw: float | None = None
    offset_at_change_mw: float = 0.0
    fault: str | None = None
    fault_s: float = 0.0


def judge_meter(
    before: MeterState | None, reading: MeterReading, sensed_mw: float | None, plant: PlantSpec
) -> MeterState:
    """The state after a reading. `sensed_mw` is wind plus battery, if both are known."""
    now_s, metered_mw = reading
    if before is None or now_s < before.reading.time_s:
        before = MeterState(reading, agreed_s=now_s, changed_s=now_s)
    if sensed_mw is None:
        return before._replace(reading=reading, agreed_s=now_s, changed_s=now_s)

    state, offset_mw = before._replace(reading=reading), metered_mw - sensed_mw
    size_mw = plant.wind.capacity_mw + plant.battery.discharge_mw
    if metered_mw != before.reading.power_mw or before.mean_offset_mw is None:
        state = state._replace(changed_s=now_s, offset_at_change_mw=offset_mw)
    has_parted = abs(offset_mw - state.offset_at_change_mw) > STUCK_SHARE * size_mw
    if now_s - state.changed_s >= STUCK_S and (has_parted or state.fault):
        fault = f"the meter repeats {metered_mw:g} MW while wind and battery move"
        return state._replace(fault=fault, fault_s=now_s) if has_parted else state
    if abs(offset_mw) > PLAUSIBLE_SHARE * size_mw:
        if now_s - state.agreed_s < PATIENCE_S and not state.fault:
            return state
        fault = f"the meter reads {metered_mw:.1f} MW where wind and battery give {sensed_mw:.1f}"
        return state._replace(fault=fault, fault_s=now_s)

    mean_mw = offset_mw if before.mean_offset_mw is None else before.mean_offset_mw
    gain = min((now_s - before.reading.time_s) / FILTER_S, 1)
    return state._replace(
        agreed_s=now_s,
        offset_mw=offset_mw,
        mean_offset_mw=mean_mw + gain * (offset_mw - mean_mw),
        fault=state.fault if now_s - state.fault_s < PROBATION_S else None,
    )
