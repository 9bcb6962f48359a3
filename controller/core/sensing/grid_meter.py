"""What the grid meter adds to wind plus battery, and whether the two accounts agree.

The meter is used through its offset from the other two sensors, which is the site's losses and own
load. That changes slowly, so a meter that is slower than they are still serves.
"""

from typing import NamedTuple

from controller.core.messages import MeterReading
from controller.core.sensing.evidence import NO_EVIDENCE, PROOF, Evidence
from planner.model.plant import PlantSpec

FILTER_S = 15
"""The sensors are not read at one instant, so a gust shows in the offset for a moment."""
LAG_S, SAMPLE_S = 130, 10
"""A meter that averages shows what the others gave up to this long ago. They are kept so often."""
PLAUSIBLE_SHARES = (-0.1, 0.05)
"""The offset's range, as shares of the farm's and the battery's power. Losses make it negative."""
NOISE_SHARE = 0.005
SURPRISE_SHARE, SURPRISE_S = 0.0025, 100
"""Noise and own load may take a meter this far from all that the others have lately shown. Twice
as far for so long is a wind that they missed.
"""
PATIENCE_S, PROBATION_S = 60, 300
"""How long it takes to find that they disagree, and that they agree again."""
STUCK_S, STUCK_SHARE = 75, 0.02
"""A meter is stuck if it repeats for over a minute, while the others have moved by this share."""


class MeterState(NamedTuple):
    """`offset_mw` is the newest plausible one, and `mean_offset_mw` is filtered, to steer by.

    While `doubt` stands the accounts disagree, and `fault` says so if the meter is shown wrong.
    `surprise` builds while the wind repeats and the meter leaves the range that they had `lately`.
    """

    reading: MeterReading
    compared_s: float
    changed_s: float
    offset_mw: float = 0.0
    mean_offset_mw: float | None = None
    offset_at_change_mw: float = 0.0
    fault: str | None = None
    apart_mw: float = 0.0
    doubt: Evidence = NO_EVIDENCE
    lately: tuple[tuple[float, float], ...] = ()
    surprise: Evidence = NO_EVIDENCE
    stuck: Evidence = NO_EVIDENCE

    @property
    def dispute(self) -> str:
        return (
            f"the meter read {abs(self.apart_mw):.1f} MW {'more' if self.apart_mw > 0 else 'less'} "
            "than wind plus battery, and either may be wrong: the battery keeps to its schedule, "
            "and the export limit is held on the higher"
        )


def judge_meter(
    before: MeterState | None,
    reading: MeterReading,
    sensed_mw: float | None,
    sensed_s: float,
    plant: PlantSpec,
) -> MeterState:
    """The state after a reading. `sensed_mw` is wind plus battery, if both are known.

    `sensed_s` is when the older of them was read. The accounts are compared at the pace of the
    slowest sensor, since in between they differ by whatever it has missed.
    """
    now_s, metered_mw = reading
    if before is None or now_s < before.reading.time_s:
        before = MeterState(reading, now_s, now_s)
    if sensed_mw is None:
        return before._replace(reading=reading, compared_s=now_s, changed_s=now_s)
    changed_s = before.changed_s if metered_mw == before.reading.power_mw else now_s
    state = before._replace(reading=reading, changed_s=changed_s)
    if before.lately and sensed_s <= before.compared_s:
        return state

    size_mw = plant.wind.capacity_mw + plant.battery.discharge_mw
    offset_mw, seconds = metered_mw - sensed_mw, now_s - before.compared_s
    if changed_s > before.compared_s or not before.lately:
        state = state._replace(offset_at_change_mw=offset_mw, stuck=NO_EVIDENCE)
    else:
        has_parted = abs(offset_mw - state.offset_at_change_mw) > STUCK_SHARE * size_mw
        stuck = state.stuck.after(min(seconds, PATIENCE_S), has_parted, STUCK_S, PROBATION_S)
        state = state._replace(stuck=stuck)
    return _compared(state, sensed_mw, seconds, size_mw)


def _compared(state: MeterState, sensed_mw: float, seconds: float, size_mw: float) -> MeterState:
    (now_s, metered_mw), doubt, fault = state.reading, state.doubt, state.fault
    offset_mw, mean_mw = metered_mw - sensed_mw, state.mean_offset_mw
    is_plausible = PLAUSIBLE_SHARES[0] <= offset_mw / size_mw <= PLAUSIBLE_SHARES[1]
    if mean_mw is None:
        mean_mw = offset_mw * is_plausible

    lately = [sample for sample in state.lately if sample[0] >= now_s - LAG_S]
    shown_mw = [sensed_mw, *(mw for _, mw in lately)]
    if not lately or now_s >= lately[-1][0] + SAMPLE_S:
        lately.append((now_s, sensed_mw))
    gross_mw = metered_mw if doubt.stands else metered_mw - mean_mw
    beyond_share = max(min(shown_mw) - gross_mw, gross_mw - max(shown_mw), 0) / size_mw
    is_in_step = beyond_share <= NOISE_SHARE
    # Neither one wild reading nor a few rare ones are enough.
    surprise = min(beyond_share / SURPRISE_SHARE - 1, 3) * min(seconds, SAMPLE_S) / SURPRISE_S

    if state.stuck.stands:
        doubt, fault = PROOF, f"the meter repeats {metered_mw:g} MW while wind and battery move"
    elif not is_plausible and not is_in_step:
        doubt = doubt.plus(min(seconds / PATIENCE_S, 0.5))  # one reading alone is never enough
        if abs(metered_mw + sensed_mw) < abs(offset_mw) / 4:
            fault = f"the meter reads {metered_mw:.1f} MW for {sensed_mw:.1f} MW: a reversed sign"
    elif is_plausible or not doubt.stands:
        doubt = doubt.plus(-seconds / (PROBATION_S if doubt.stands else PATIENCE_S))

    if is_plausible or doubt.stands:
        # Steering by what may be only the meter's lag would make the battery swing.
        mean_mw += (offset_mw - mean_mw) * seconds / (seconds + (LAG_S if is_in_step else FILTER_S))
    return state._replace(
        compared_s=now_s,
        offset_mw=offset_mw if is_plausible else mean_mw,
        mean_offset_mw=mean_mw,
        fault=fault if doubt.stands else None,
        apart_mw=state.apart_mw if state.doubt.stands else offset_mw,
        doubt=doubt,
        lately=tuple(lately),
        surprise=state.surprise.plus(surprise),
    )
