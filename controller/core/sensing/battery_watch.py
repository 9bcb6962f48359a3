"""What the battery holds, whether it does what it is told, and what it can be asked for."""

import math
from dataclasses import dataclass, field

from controller.core.alarms import Alarms
from controller.core.messages import BatteryReading
from controller.core.sensing.energy_balance import Flow, SignWatch, tolerance_mwh
from controller.core.sensing.following import NO_LIMITS, FollowWatch, healthy_mw
from controller.core.sensing.stored_energy import SPARSE_S, StoredEnergy, Unread
from controller.settings.control import ControllerSettings
from planner.model.derating import STEP_SHARE, Derating
from planner.model.envelope import UNBOUNDED, Envelope
from planner.model.plant import PlantSpec
from planner.times import HOUR_S


@dataclass
class BatteryRecord:
    """What is known of the battery, and must outlive a restart.

    `discharged_mwh` is today's, as of the last reading. `reversal` stands until `resume`.
    """

    energy: StoredEnergy | None = None
    unread: Unread = field(default_factory=Unread)
    discharged_mwh: float = 0.0
    day_ordinal: int = 0
    reversal: str | None = None
    derating: Derating = field(default_factory=Derating)


class BatteryWatch:
    """Compares readings with setpoints. `limits` are what the battery reports or has shown."""

    def __init__(self, rated: PlantSpec, settings: ControllerSettings, alarms: Alarms) -> None:
        self.limits = UNBOUNDED
        self.record = BatteryRecord()
        self.is_on_change = "battery" in settings.publishes_on_change
        self._rated = rated
        self._settings = settings
        self._alarms = alarms
        self._limits_mw = NO_LIMITS
        self.following = FollowWatch(rated.battery, settings, alarms)

    @property
    def energy_mwh(self) -> float | None:
        """The tracked energy, which runs on between readings."""
        energy = self.record.energy
        return energy.counted_mwh + self.record.unread.stored_mwh if energy else None

    @property
    def assumed_mwh(self) -> float:
        """The tracked energy, or the config's until the battery has told its own."""
        energy_mwh = self.energy_mwh
        return self._rated.battery.start_mwh if energy_mwh is None else energy_mwh

    @property
    def disputed_gauge_mwh(self) -> float | None:
        """The gauge's own account, while it disagrees with the tracked energy."""
        energy = self.record.energy
        if energy and (energy.dispute or energy.incident):
            return energy.gauge_mwh + self.record.unread.stored_mwh
        return None

    @property
    def discharged_today_mwh(self) -> float:
        return max(self.record.discharged_mwh + self.record.unread.discharged_mwh, 0.0)

    def run(self, power_mw: float, seconds: float) -> None:
        """Let time pass with no reading, at the power that the battery should have."""
        self.record.unread.add(self._rated.battery, power_mw, seconds)

    def turn_to(self, day_ordinal: int) -> None:
        """Start a new market day's count. A clock that steps back earns no new cycles."""
        record = self.record
        if day_ordinal > record.day_ordinal:
            record.day_ordinal, record.discharged_mwh = day_ordinal, -record.unread.discharged_mwh

    def resume(self) -> None:
        """The operator has seen to a reversed battery, so it is judged afresh."""
        if self.record.reversal:
            self.record.reversal = None
            self.following = FollowWatch(self._rated.battery, self._settings, self._alarms)
            if energy := self.record.energy:
                energy.sign = SignWatch(energy.gauge_mwh)

    def observe(
        self, reading: BatteryReading, previous: BatteryReading | None, *, is_commanded: bool
    ) -> float:
        """Take a reading, with the fresh one before it. Returns the energy that is news."""
        record, battery, expected_mwh = self.record, self._rated.battery, self.energy_mwh
        asked = record.unread if previous and is_commanded else None
        if self.following.take(reading, asked, expected_mwh or reading.energy_mwh):
            record.reversal = "the battery's power mirrors its setpoint: a reversed sign"
        self.take_limits(reading)
        record.derating = record.derating.after(
            reading.time_s, self.limits, reading.energy_mwh, battery
        )
        flow = self._count_flow(reading, previous)
        # A battery that is away may well report zeros.
        gauge_mwh = reading.energy_mwh if reading.available else None
        if record.energy is None or expected_mwh is None:
            record.energy = None if gauge_mwh is None else StoredEnergy.first(gauge_mwh)
            return 0.0
        correction_mwh = record.energy.take(battery, gauge_mwh, flow)
        if record.energy.sign.is_reversed:
            record.reversal = (
                "the battery's energy moves against its power: a reversed sign, or a heavy loss"
            )
        was_heard = previous and previous.available
        return correction_mwh if was_heard else record.energy.counted_mwh - expected_mwh

    def take_limits(self, reading: BatteryReading) -> None:
        """Take what the battery reports into `limits`, which stay one object while they hold."""
        battery, message = self._rated.battery, None
        rated_mw = battery.charge_mw, battery.discharge_mw
        reported_mw = tuple(map(min, _reported_limits_mw(reading), rated_mw))
        charge_mw, discharge_mw = limits_mw = tuple(map(min, reported_mw, self.following.shown_mw))
        if limits_mw != self._limits_mw:
            self._limits_mw, self.limits = (charge_mw, discharge_mw), UNBOUNDED
            if limits_mw != rated_mw:
                self.limits = Envelope(-float(charge_mw), float(discharge_mw))
        if not reading.available:
            message = "the battery reports that it is unavailable"
        elif reported_mw != rated_mw and any(
            mw < healthy_mw(battery, reading.energy_mwh, way) - STEP_SHARE * rated_mw[way]
            for way, mw in enumerate(reported_mw)
        ):
            message = (
                f"the battery reports limits of {reported_mw[0]:g} MW charging "
                f"and {reported_mw[1]:g} MW discharging"
            )
        self._alarms.update("battery-derated", message, reading.time_s)

    def energy_trouble(self) -> str | None:
        """What is wrong with the stored energy, or with our knowledge of it."""
        battery, energy, energy_mwh = self._rated.battery, self.record.energy, self.energy_mwh
        if energy is None or energy_mwh is None or not battery.exists:
            return None
        if message := energy.dispute or energy.incident:
            return message
        if self.is_on_change and abs(energy_mwh - energy.counted_mwh) > tolerance_mwh(battery):
            return f"the battery is silent, though its setpoints lead to {energy_mwh:.1f} MWh"
        slack_mwh = tolerance_mwh(battery) / 2
        if battery.min_mwh - slack_mwh <= energy.counted_mwh <= battery.max_mwh + slack_mwh:
            return None
        return f"the battery holds {energy.counted_mwh:.1f} MWh, which is outside its band"

    def _count_flow(self, reading: BatteryReading, previous: BatteryReading | None) -> Flow:
        """Close the time since the last reading. In doubt, the day's discharge counts high."""
        unread, self.record.unread = self.record.unread, Unread()
        reported_mw = None
        if previous and previous.available:
            reported_mw = (previous if self.is_on_change else reading).power_mw
        discharged_mwh = max(reported_mw or 0.0, 0.0) * unread.seconds / HOUR_S
        is_sparse = unread.seconds > SPARSE_S
        if reported_mw is None or (is_sparse and (self.is_on_change or reported_mw)):
            discharged_mwh = max(discharged_mwh, unread.discharged_mwh)
        self.record.discharged_mwh += discharged_mwh
        is_unknown = is_sparse and self._settings.shadow
        return unread.flow(self._rated.battery, None if is_unknown else reported_mw)


def _reported_limits_mw(reading: BatteryReading) -> tuple[float, float]:
    if not reading.available:
        return 0.0, 0.0
    charge_mw, discharge_mw = reading.charge_limit_mw, reading.discharge_limit_mw
    return (
        math.inf if charge_mw is None else charge_mw,
        math.inf if discharge_mw is None else discharge_mw,
    )
