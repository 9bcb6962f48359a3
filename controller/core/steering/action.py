"""From the dispatch band and the plant's state to power: the rule, gentleness, then protection."""

import math
from typing import NamedTuple

import numpy as np

from controller.core.messages import Setpoint
from controller.core.sensing.sensors import WindState
from controller.core.steering.gentle import GentleControl, remaining_band
from controller.core.steering.open_interval import OpenInterval
from planner.model.envelope import Envelope
from planner.model.plant import PlantSpec
from planner.model.rule import DispatchBands, connection_mw, dispatch, follow
from planner.times import HOUR_S, iso

NOTICEABLE_MW = 0.05
AT_LIMIT_SHARE = 0.01
"""A battery this near a limit of its energy, as a share of what is usable, is empty or full."""


class Situation(NamedTuple):
    """All that a setpoint depends on.

    `offset_mw` is what the meter shows beyond wind plus battery. `disputed_gauge_mwh` is a second
    opinion on the energy, and `allowance_mwh` is what may still be discharged today.
    `doubt` says why the gap to the position is not to be closed.
    """

    now_s: float
    valid_s: float
    bands: DispatchBands
    interval: OpenInterval
    plant: PlantSpec
    envelope: Envelope
    wind: WindState
    offset_mw: float
    energy_mwh: float
    disputed_gauge_mwh: float | None
    allowance_mwh: float
    doubt: str | None

    @property
    def left_s(self) -> float:
        """The plant may hold a setpoint until it expires, so this never shrinks to none."""
        return max(self.interval.end_s - self.now_s, self.valid_s)

    @property
    def ahead_mw(self) -> float:
        """The surplus delivered so far, spread over the time that is left."""
        return self.interval.to_make_up_mws(float(self.bands.position_mw)) / self.left_s

    @property
    def gap_mw(self) -> float:
        """How far the wind, as the meter will see it, is above the position."""
        return self.wind.available_mw + self.offset_mw - float(self.bands.position_mw)

    @property
    def shared_offset_mw(self) -> float:
        """The offset that counts against the export limit, which on separate buses is none."""
        return self.offset_mw if self.plant.grid.bus == "shared" else 0.0


class Action(NamedTuple):
    battery_mw: float
    wind_limit_mw: float | None
    curtailed_mw: float


def follow_rule(now: Situation) -> Action:
    """Answer the newest wind in full."""
    return _protected(now, now.bands, now.left_s)


def follow_gently(
    now: Situation, gentle: GentleControl, last: Setpoint | None, pace_s: float
) -> Action:
    """Steer by the smoothed wind, and then hold the limits on the wind as it is."""
    last_mw, seconds = gentle.since(last, now.now_s, pace_s)
    wind_mw = gentle.smoothed_mw(now.wind.available_mw + now.offset_mw, now.now_s)
    if pace_s >= now.left_s:  # a replay's last step in the interval can put nothing off
        target_mw = _target_mw(now, now.gap_mw + now.ahead_mw)
    else:
        imbalance_mw = gentle.beyond_deadband_mw(
            wind_mw - float(now.bands.position_mw) + now.ahead_mw
        )
        target_mw = gentle.held_mw(_target_mw(now, imbalance_mw), last_mw)
    step_mw = gentle.ramped_mw(target_mw, last_mw, seconds)
    # The target has seen to the bounds on energy, which are for the interval's end.
    owed_mw, _ = now.envelope.power_to_energy(
        now.plant.battery, now.energy_mwh, now.left_s / HOUR_S
    )
    now = now._replace(envelope=now.envelope.without_energy())
    return _protected(now, fixed_band(now.bands, step_mw), now.valid_s, float(owed_mw))


def _target_mw(now: Situation, imbalance_mw: float) -> float:
    """The rule's answer to an imbalance, as far as the battery can keep it up to the end."""
    bands, hours = remaining_band(now.bands, now.interval, now.left_s), now.left_s / HOUR_S
    battery, envelope = now.plant.battery, now.envelope
    target_mw = follow(
        -imbalance_mw,
        bands.span_mw,
        envelope.power_to_energy(battery, now.energy_mwh, hours),
        (envelope.lowest_mw, envelope.highest_mw),
        battery.power_range(now.energy_mwh, hours),
    )
    return min(float(target_mw), now.allowance_mwh / hours)


def missed_energy_limit(now: Situation) -> str | None:
    """Say so if even the battery's best cannot meet a limit on its energy, now or later."""
    battery, envelope = now.plant.battery, now.envelope
    if not envelope.bounds_energy:
        return None
    hours = now.left_s / HOUR_S
    low_mw, high_mw = connection_mw(now.plant, envelope, now.wind.available_mw, math.inf)
    reach_mw = low_mw, min(float(high_mw), now.allowance_mwh / hours)
    fullest, emptiest = (battery.energy_after(now.energy_mwh, mw, hours) for mw in reach_mw)
    wanted = envelope.lowest_mwh, envelope.highest_mwh
    best_mwh = follow(now.energy_mwh, wanted, (emptiest, fullest), (-math.inf, battery.max_mwh))
    if not envelope.missed_by(best_mwh, battery):
        return None
    side = "least" if best_mwh < envelope.lowest_mwh else "most"
    return (
        f"the stored energy cannot be brought to its limits in time: by {iso(now.interval.end_s)} "
        f"it should be at {side} {float(follow(best_mwh, wanted)):.1f} MWh"
    )


def _protected(
    now: Situation, bands: DispatchBands, seconds: float, owed_mw: float = 0.0
) -> Action:
    """What a band gives, within every limit, if it is held for some seconds."""
    shift_mw, hours = now.shared_offset_mw, seconds / HOUR_S
    wind_mw, ahead_mw = now.wind.available_mw + shift_mw, now.ahead_mw + (now.offset_mw - shift_mw)
    given = now.plant, wind_mw, now.energy_mwh, hours, ahead_mw
    done = dispatch(bands, *given, envelope=now.envelope, owed_mw=owed_mw)
    lowest_mw, highest_mw = _further_limits_mw(now, hours)
    battery_mw = min(max(float(done.battery_mw), lowest_mw), highest_mw)
    if battery_mw != done.battery_mw:  # the wind's limit must suit what the battery really does
        fixed, only = fixed_band(bands, battery_mw), now.envelope.without_energy()
        done = dispatch(fixed, *given, envelope=only, owed_mw=battery_mw)
    limit_mw = float(done.wind_limit_mw)
    wind_limit_mw = None if math.isinf(limit_mw) else max(limit_mw - shift_mw, 0.0)
    return Action(battery_mw + 0.0, wind_limit_mw, wind_mw - float(done.wind_mw))


def _further_limits_mw(now: Situation, hours: float) -> tuple[float, float]:
    """The limits on battery power that the rule does not know of. Zero is always inside."""
    lowest_mw, highest_mw = -math.inf, now.allowance_mwh / hours
    if now.doubt == "curtailed-by-others":
        highest_mw = 0.0
    if now.wind.limit_mw is None:  # wind that someone else holds back cannot feed the battery
        lowest_mw = min(-now.plant.grid.import_mw - now.wind.reading.power_mw - now.offset_mw, 0)
    if now.disputed_gauge_mwh is not None:
        low_mw, high_mw = now.plant.battery.power_range(now.disputed_gauge_mwh, hours)
        lowest_mw, highest_mw = max(lowest_mw, float(low_mw)), min(highest_mw, float(high_mw))
    return lowest_mw, highest_mw


def fixed_band(bands: DispatchBands, battery_mw: float) -> DispatchBands:
    """A band that is one power."""
    zero_mw = np.zeros(())
    return DispatchBands(
        bands.position_mw, zero_mw + battery_mw, zero_mw, zero_mw, bands.ceiling_mw
    )


def idle_cause(now: Situation, battery_mw: float) -> str | None:
    """Why the battery is idle although the wind is off the position, if it is."""
    if abs(battery_mw) >= NOTICEABLE_MW or abs(now.gap_mw) < NOTICEABLE_MW:
        return None
    if now.doubt:
        return now.doubt
    needed_mw = -now.gap_mw - now.ahead_mw
    if abs(needed_mw) < NOTICEABLE_MW or needed_mw * now.gap_mw > 0:
        return "made-up"
    battery, grid, bands = now.plant.battery, now.plant.grid, now.bands
    energies_mwh = (
        now.energy_mwh,
        now.energy_mwh if now.disputed_gauge_mwh is None else now.disputed_gauge_mwh,
    )
    margin_mwh, hours = AT_LIMIT_SHARE * battery.usable_mwh, now.left_s / HOUR_S
    wind_mw = now.wind.reading.power_mw + now.offset_mw
    envelope = now.envelope
    lowest_mw, highest_mw = envelope.power_to_energy(battery, now.energy_mwh, hours)
    if needed_mw > 0:
        room_mw = {
            "limited": float(envelope.highest_mw),
            "empty": (min(energies_mwh) - battery.min_mwh - margin_mwh) / hours,
            "energy-limit": float(highest_mw),
            "cycle-limit": now.allowance_mwh / hours,
            "grid-limit": float(envelope.highest_export_mw) - wind_mw
            if grid.bus == "shared"
            else math.inf,
            "not-worth-it": float(bands.scheduled_mw + bands.discharge_reserve_mw),
        }
    else:
        room_mw = {
            "limited": -float(envelope.lowest_mw),
            "full": (battery.max_mwh - max(energies_mwh) - margin_mwh) / hours,
            "energy-limit": -float(lowest_mw),
            "grid-limit": wind_mw - float(envelope.lowest_export_mw),
            "not-worth-it": float(bands.charge_reserve_mw - bands.scheduled_mw),
        }
    return next((cause for cause, mw in room_mw.items() if mw < NOTICEABLE_MW), "gentle")
