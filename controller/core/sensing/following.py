"""Whether the battery does what it is told, and what it has shown that it can."""

import math

from controller.core.alarms import Alarms
from controller.core.messages import BatteryReading
from controller.core.sensing.evidence import NO_EVIDENCE, PROOF, Approach
from controller.core.sensing.stored_energy import Unread
from controller.settings.control import ControllerSettings
from planner.model.derating import TAPER_SHARE
from planner.model.plant import Battery
from planner.times import DAY_S, MINUTE_S

POWER_TOLERANCE, STRIDE = 0.1, 0.02
"""How far power may miss, and how far it must move to be on its way, as shares of the rating."""
PATIENCE = 5
"""A battery that misses for this many times `follow_within_seconds` is slow, or asked for less."""
PROBATION_S = 1800
"""After this long, such a battery is asked for full power again."""
FULL_POWER_SHARE, ROOM_AGAIN_SHARE = 0.4, 0.01
"""Of the usable energy: the room below which power may taper, and the gain that ends a refusal."""
CHARGING, DISCHARGING = 0, 1
NO_LIMITS = (math.inf, math.inf)
SLOW = "the battery follows, but slowly: give its ramp as ramp_mw_per_minute under [controller]"


def healthy_mw(battery: Battery, energy_mwh: float, way: int) -> float:
    """The least that a sound battery gives. It tapers, and stops early once it has faded."""
    share = (_room(battery, energy_mwh, way) - TAPER_SHARE) / (FULL_POWER_SHARE - TAPER_SHARE)
    return min(max(share, 0), 1) * (battery.charge_mw, battery.discharge_mw)[way]


def _room(battery: Battery, energy_mwh: float, way: int) -> float:
    room_mwh = (battery.max_mwh - energy_mwh, energy_mwh - battery.min_mwh)[way]
    return room_mwh / (battery.usable_mwh or 1)


class FollowWatch:
    """`shown_mw` limit charging and discharging. `astray_mw` is its power, if it is too high."""

    def __init__(self, battery: Battery, settings: ControllerSettings, alarms: Alarms) -> None:
        self.shown_mw = list(NO_LIMITS)
        self.astray_mw: float | None = None
        self._battery, self._settings, self._alarms = battery, settings, alarms
        rated_mw = max(battery.charge_mw, battery.discharge_mw, 0.1)
        self._tolerance_mw = POWER_TOLERANCE * rated_mw
        self._approach = Approach(STRIDE * rated_mw)
        self._refusing = self._behind = self._slow = NO_EVIDENCE
        self._called_mw, self._called_s = 0.0, -math.inf
        self._shown: dict[int, tuple[float, float, bool]] = {}

    def take(self, reading: BatteryReading, asked: Unread | None, energy_mwh: float) -> bool:
        """A reading follows if it is near any power asked since the last, or on its way there.

        Returns whether the battery has been found to mirror its setpoint.
        """
        if asked and not asked.seconds:
            return False
        now_s, given_mw, tolerance_mw = reading.time_s, reading.own_mw, self._tolerance_mw
        asked_mw = min(max(given_mw, asked.lowest_mw), asked.highest_mw) if asked else given_mw
        misses = abs(asked_mw - given_mw) > tolerance_mw
        self.astray_mw = given_mw if misses and given_mw > asked_mw else None
        self._weigh(reading, (asked_mw - given_mw) * misses, asked.seconds if asked else 0.0)
        self._try_again(now_s, energy_mwh)
        way = DISCHARGING if asked_mw > 0 else CHARGING
        along_mw = given_mw if asked_mw > 0 else -given_mw
        falls_short = -tolerance_mw <= along_mw < abs(asked_mw) and asked_mw != 0
        is_fault = misses and not (
            falls_short and along_mw >= healthy_mw(self._battery, energy_mwh, way) - tolerance_mw
        )
        if is_fault and self._refusing.plus(1 - 1 / PATIENCE) == PROOF:
            message = f"the battery gives {given_mw:.1f} MW where {asked_mw:.1f} MW was asked"
            self._alarms.update("battery-not-following", message, now_s)
        elif not any(was_fault for *_, was_fault in self._shown.values()):
            self._alarms.update("battery-not-following", None, now_s)
        if self._refusing != PROOF:
            return False
        # A refusal costs its direction alone. Nothing is asked of one that overshoots or goes back.
        for each in (way,) if falls_short else (CHARGING, DISCHARGING):
            self.shown_mw[each] = max(along_mw, 0.0) * falls_short
            self._shown[each] = now_s, _room(self._battery, energy_mwh, each), is_fault
        return not falls_short and abs(given_mw + asked_mw) <= tolerance_mw

    def _weigh(self, reading: BatteryReading, lacking_mw: float, seconds: float) -> None:
        """Weigh a miss as a refusal, and as a ramp that the config does not allow for."""
        now_s, given_mw, ramp = reading.time_s, reading.own_mw, self._settings.ramp_mw_per_minute
        patience_s = PATIENCE * self._settings.follow_within_seconds
        if abs(reading.power_mw - given_mw - self._called_mw) > self._approach.stride_mw:
            self._called_mw, self._called_s = reading.power_mw - given_mw, now_s
        # An activation that moves may be told late or as a mean, so the miss may be the report's.
        share = seconds / patience_s / (PATIENCE if 0 <= now_s - self._called_s < patience_s else 1)
        is_known = ramp and abs(given_mw - self._approach.last_mw) > ramp / 2 * seconds / MINUTE_S
        progress = self._approach.take(given_mw, lacking_mw)
        if progress in ("met", "begun"):  # one reading alone is never enough
            share = min(share, 0.5 / PATIENCE) if lacking_mw else 0.0
            self._behind = self._refusing = NO_EVIDENCE
        self._behind = self._behind.plus(share)
        self._refusing = self._refusing.plus(-1 if progress == "nearing" else share)
        is_slow = progress == "nearing" and self._behind.stands and not is_known
        self._slow = PROOF if is_slow else self._slow.plus(-seconds / DAY_S)
        self._alarms.update("battery-slow", SLOW if self._slow.stands else None, now_s)

    def _try_again(self, now_s: float, energy_mwh: float) -> None:
        """A refusal holds for a time, or if it came near an end, until there is room again."""
        for way, (since_s, room, _) in list(self._shown.items()):
            gained = _room(self._battery, energy_mwh, way) - room
            has_room = room < FULL_POWER_SHARE and gained > ROOM_AGAIN_SHARE
            if has_room or not 0 <= now_s - since_s < PROBATION_S:
                self.shown_mw[way] = math.inf
                del self._shown[way]
