"""The stored energy: counted from power, and corrected by a gauge that may be wrong.

A complementary filter. The count is right over seconds and drifts over hours, and the gauge is the
other way round. With `dt` the seconds since the last correction, and energy in MWh:

    energy = count + min(dt / FILTER_S, 1) * (gauge - count)
"""

import math
from dataclasses import dataclass, field

from controller.core.sensing.energy_balance import (
    EFFICIENCY_SLACK,
    DriftWatch,
    Flow,
    SignWatch,
    tolerance_mwh,
)
from planner.model.plant import Battery
from planner.times import HOUR_S

FILTER_S = 120
CONFIRM_S = 30
"""A jump is believed once the readings have agreed on it for this long."""
SPARSE_S = 60
"""Over a longer gap, one reading of power may not stand for all of it."""
ALARM_S = 1800
"""How long an alarm outlasts the jump or drift that raised it."""
STANDBY_SHARE = 0.02
"""Of rated power. What an idle battery draws up to this feeds its cooling, not its cells."""


def stored_mwh(battery: Battery, power_mw: float, seconds: float) -> float:
    """What holding a power adds to the stored energy."""
    return float(battery.energy_after(0.0, power_mw, seconds / HOUR_S))


@dataclass
class Unread:
    """What the battery is taken to have done since its last reading: what it was asked to."""

    seconds: float = 0.0
    stored_mwh: float = 0.0
    discharged_mwh: float = 0.0
    lowest_mw: float = math.inf
    highest_mw: float = -math.inf

    def add(self, battery: Battery, power_mw: float, seconds: float) -> None:
        if seconds > 0:
            self.seconds += seconds
            self.stored_mwh += stored_mwh(battery, power_mw, seconds)
            self.discharged_mwh += max(power_mw, 0) * seconds / HOUR_S
            self.lowest_mw = min(self.lowest_mw, power_mw)
            self.highest_mw = max(self.highest_mw, power_mw)

    def flow(self, battery: Battery, reported_mw: float | None) -> Flow:
        """What this time stored, given the power that is reported for it, or with none."""
        if reported_mw is None:
            least_mwh = stored_mwh(battery, battery.discharge_mw, self.seconds)
            most_mwh = stored_mwh(battery, -battery.charge_mw, self.seconds)
            return Flow(self.seconds, self.stored_mwh, least_mwh, most_mwh)
        standby_mw = STANDBY_SHARE * max(battery.charge_mw, battery.discharge_mw)
        if -standby_mw <= reported_mw < 0 and self.lowest_mw >= -standby_mw / 100:
            reported_mw = 0.0
        likely_mwh = stored_mwh(battery, reported_mw, self.seconds)
        return Flow(self.seconds, likely_mwh, *sorted((likely_mwh, self.stored_mwh)))


@dataclass
class Anchor:
    """A value of the gauge, and the range that the power since then leads to."""

    gauge_mwh: float
    least_mwh: float
    most_mwh: float
    age_s: float = 0.0

    @classmethod
    def at(cls, gauge_mwh: float) -> "Anchor":
        return cls(gauge_mwh, gauge_mwh, gauge_mwh)

    def follow(self, flow: Flow) -> None:
        self.least_mwh += flow.least_mwh - EFFICIENCY_SLACK * abs(flow.least_mwh)
        self.most_mwh += flow.most_mwh + EFFICIENCY_SLACK * abs(flow.most_mwh)
        self.age_s += flow.seconds

    def explains(self, gauge_mwh: float, within_mwh: float) -> bool:
        return self.least_mwh - within_mwh <= gauge_mwh <= self.most_mwh + within_mwh


@dataclass
class StoredEnergy:
    """`counted_mwh` is the estimate as of the last reading, and `gauge_mwh` what that one said.

    `believed` is the gauge's last value that power explains, and `doubted` one that it does not.
    `dispute` says how gauge and count disagree now, and `incident` how they did lately.
    """

    counted_mwh: float
    gauge_mwh: float
    believed: Anchor
    sign: SignWatch
    doubted: Anchor | None = None
    uncorrected_s: float = 0.0
    dispute: str | None = None
    incident: str | None = None
    incident_age_s: float = 0.0
    drift: DriftWatch = field(default_factory=DriftWatch)

    @classmethod
    def first(cls, gauge_mwh: float) -> "StoredEnergy":
        return cls(gauge_mwh, gauge_mwh, Anchor.at(gauge_mwh), SignWatch(gauge_mwh))

    def take(self, battery: Battery, gauge_mwh: float | None, flow: Flow) -> float:
        """Count a flow, and weigh the gauge's value after it. Returns the correction, in MWh."""
        before_mwh = self.counted_mwh
        self._count(flow)
        if gauge_mwh is None:
            return 0.0
        self.gauge_mwh, within_mwh = gauge_mwh, tolerance_mwh(battery)
        self.sign.take(battery, gauge_mwh, flow)
        is_near = abs(gauge_mwh - self.counted_mwh) <= within_mwh
        repeats = gauge_mwh == self.believed.gauge_mwh
        if not (is_near or repeats or self.believed.explains(gauge_mwh, within_mwh)):
            return self._doubt(gauge_mwh, within_mwh, flow)

        self.doubted = self.dispute = None
        if flow.seconds > SPARSE_S:
            moved_mwh = min(max(gauge_mwh - before_mwh, flow.least_mwh), flow.most_mwh)
            self.counted_mwh = before_mwh + moved_mwh
        # A gauge that stands still while power flows is coarse or stuck, and either way no news.
        if repeats and not self.believed.least_mwh == self.believed.most_mwh == gauge_mwh:
            self.drift.take(battery, 0.0, flow)
            if abs(gauge_mwh - self.counted_mwh) > within_mwh:
                self.dispute = (
                    f"the battery's energy stands at {gauge_mwh:.1f} MWh, where its power leads "
                    f"to {self.counted_mwh:.1f} MWh"
                )
            return 0.0
        correction_mwh = self._correct(gauge_mwh, min(self.uncorrected_s / FILTER_S, 1))
        if drifted := self.drift.take(battery, correction_mwh, flow):
            self.incident, self.incident_age_s = drifted, 0.0
        return correction_mwh

    def _count(self, flow: Flow) -> None:
        self.counted_mwh += flow.likely_mwh
        self.uncorrected_s += flow.seconds
        self.incident_age_s += flow.seconds
        if self.incident_age_s >= ALARM_S:
            self.incident = None
        self.believed.follow(flow)
        if self.doubted:
            self.doubted.follow(flow)

    def _doubt(self, gauge_mwh: float, within_mwh: float, flow: Flow) -> float:
        """One odd reading is passed over, unless the next is far off. More are a dispute."""
        jump_mwh = gauge_mwh - self.counted_mwh
        message = (
            f"the battery reports {abs(jump_mwh):.1f} MWh {'more' if jump_mwh > 0 else 'less'} "
            "than its power explains"
        )
        if self.doubted or flow.seconds > SPARSE_S:
            self.dispute = message
        if self.doubted is None or not self.doubted.explains(gauge_mwh, within_mwh):
            self.doubted = Anchor.at(gauge_mwh)
        elif self.doubted.age_s >= CONFIRM_S:
            self.doubted = self.dispute = None
            self.incident, self.incident_age_s = message, 0.0
            return self._correct(gauge_mwh, 1)
        return 0.0

    def _correct(self, gauge_mwh: float, gain: float) -> float:
        before_mwh = self.counted_mwh
        self.counted_mwh = gauge_mwh + (1 - gain) * (before_mwh - gauge_mwh)
        self.believed, self.uncorrected_s = Anchor.at(gauge_mwh), 0.0
        return self.counted_mwh - before_mwh
