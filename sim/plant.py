"""A physical wind farm and battery that obey setpoints."""

import math
import random
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from controller.core.messages import Activation, BatteryReading, MeterReading, Setpoint, WindReading
from planner.model.plant import PlantSpec
from planner.times import DAY_S, HOUR_S
from sim.settings import SimulatorSettings

RAMP_STEP_S = 1.0
TRICKLE = 0.05
"""The share of its power at which a taper ends."""


class Readings(NamedTuple):
    """What the plant's sensors say at a moment. A sensor that is silent or absent gives None."""

    battery: BatteryReading | None
    meter: MeterReading | None
    wind: WindReading | None


@dataclass
class Delivered:
    """Energy that flowed, in MW·s, and the energy stored afterwards."""

    wind_mws: float = 0.0
    battery_mws: float = 0.0
    energy_mwh: float = math.nan
    meter_mws: float = 0.0


class SimulatedPlant:
    """The battery has losses, limits, a ramp and a delay, and stops once its setpoint expires.

    The farm keeps its last limit. Faults set `power_share`, the share of rated power that the
    battery can really give; `sign`, which is -1 if it counts charging as positive; `leak_mw`;
    `turbines_mw`, the most that the running turbines give; and `held_mw`, another's curtailment.
    On top of its setpoint, it gives `called_shares` of the capacity that it is told to serve.
    """

    def __init__(self, plant: PlantSpec, settings: SimulatorSettings, now_s: float) -> None:
        self.now_s = now_s
        self.energy_mwh = plant.battery.start_mwh
        self.power_share = 1.0
        self.sign = 1
        self.leak_mw = 0.0
        self.capacity_mw = plant.wind.capacity_mw
        self.held_mw = self.turbines_mw = math.inf
        self._sent_s: dict[str, float] = {}
        self._metered_mws = 0.0
        self._meter_counts: deque[tuple[float, float]] = deque()
        self.called_shares: Mapping[str, float] = {}
        self._called_mws: dict[str, float] = {}
        self._reported_at_s = now_s
        self._plant = plant
        self._battery = plant.connected_battery
        self._settings = settings
        self._waiting: deque[tuple[float, Setpoint]] = deque()
        self._setpoint: Setpoint | None = None
        self._newest_s = -math.inf
        self._power_mw = self._flowing_mw = 0.0
        self._read_at_s = now_s
        self._unread_mws = 0.0
        self._limit_mw = math.inf
        self._dice = random.Random(settings.seed)
        self._gust, self._gust_at_s = 0.0, now_s

    def obey(self, setpoint: Setpoint) -> None:
        """Take a setpoint, unless a newer one that still holds came before it."""
        if setpoint.time_s >= self._newest_s or not (self._waiting or self._in_force()):
            self._newest_s = setpoint.time_s
            self._waiting.append((self.now_s + self._settings.delay_seconds, setpoint))

    def run(self, until_s: float, available_mw: float, delivered: Delivered | None = None) -> None:
        """Let time pass under a steady wind, and add what flows to a meter."""
        delivered = delivered or Delivered()
        while self.now_s < until_s:
            while self._waiting and self._waiting[0][0] <= self.now_s:
                self._setpoint = self._waiting.popleft()[1]
                limit_mw = self._setpoint.wind_limit_mw if self._plant.wind.curtailable else None
                self._limit_mw = math.inf if limit_mw is None else limit_mw
            if self._setpoint and self.now_s >= self._setpoint.valid_until_s:
                self._setpoint = None
            next_change_s = min(
                until_s,
                self._waiting[0][0] if self._waiting else math.inf,
                self._setpoint.valid_until_s if self._setpoint else math.inf,
            )
            self._hold(next_change_s, available_mw, delivered)

    def gusty_mw(self, mean_mw: float) -> float:
        """The wind now: a mean, and a gust that follows an Ornstein-Uhlenbeck process.

            gust = kept * gust + sqrt(1 - kept²) * N(0, 1),  kept = exp(-seconds / gust_seconds)

        Gusts fade towards calm and rated output, where the power curve is flat.
        """
        settings, capacity_mw = self._settings, self._plant.wind.capacity_mw
        if not settings.turbulence:
            return min(mean_mw, self.turbines_mw)
        kept = math.exp((self._gust_at_s - self.now_s) / settings.gust_seconds)
        self._gust = kept * self._gust + math.sqrt(1 - kept**2) * self._dice.gauss()
        self._gust_at_s = self.now_s
        room_mw = max(min(mean_mw, capacity_mw - mean_mw), 0)
        gust_mw = (
            self._gust * 2 * settings.turbulence * math.sqrt(room_mw * (capacity_mw - room_mw))
        )
        return min(mean_mw + min(max(gust_mw, -room_mw), room_mw), self.turbines_mw)

    def take_readings(self, available_mw: float) -> Readings:
        """What each sensor says now. The meter is there only if the settings give it."""
        settings, wind = self._settings, self.wind_reading(available_mw)
        meter = self._meter_reading(wind.power_mw) if settings.meter else None
        return Readings(
            self.take_battery_reading()
            if self._is_due("battery", settings.battery_seconds)
            else None,
            meter if self._is_due("meter", settings.meter_seconds) else None,
            wind if self._is_due("wind", settings.wind_seconds) else None,
        )

    def wind_reading(self, available_mw: float) -> WindReading:
        limit_mw = min(self._limit_mw, self.held_mw)
        curtailed = available_mw if limit_mw < math.inf else None
        return WindReading(self.now_s, min(available_mw, limit_mw), curtailed)

    def take_battery_reading(self) -> BatteryReading:
        """The energy now, and the mean power since the reading before."""
        settings, seconds = self._settings, self.now_s - self._read_at_s
        mean_mw = self._unread_mws / seconds if seconds > 0 else self._power_mw
        self._read_at_s, self._unread_mws = self.now_s, 0.0
        noise_mwh = self._dice.gauss(0, settings.energy_noise * self._battery.max_mwh)
        energy_mwh = max(self.energy_mwh + noise_mwh, 0.0)
        if step_mwh := settings.energy_step * self._battery.max_mwh:
            energy_mwh = round(energy_mwh / step_mwh) * step_mwh
        limits_mw = self._tapered_mw() if settings.reports_limits else (None, None)
        return BatteryReading(self.now_s, energy_mwh, self.sign * mean_mw, True, *limits_mw)

    def take_activation(self) -> Activation:
        """The mean of what it has given of each service, since the report before."""
        seconds = (self.now_s - self._reported_at_s) or 1
        called_mw = {name: mws / seconds for name, mws in self._called_mws.items()}
        self._reported_at_s, self._called_mws = self.now_s, {}
        return Activation(self.now_s, called_mw)

    def _is_due(self, sensor: str, every_s: float) -> bool:
        if is_due := not 0 <= self.now_s - self._sent_s.get(sensor, -math.inf) < every_s:
            self._sent_s[sensor] = self.now_s
        return is_due

    def _meter_reading(self, wind_mw: float) -> MeterReading:
        settings, counts = self._settings, self._meter_counts
        counts.append((self.now_s, self._metered_mws))
        while counts[0][0] < self.now_s - settings.meter_mean_seconds:
            counts.popleft()
        power_mw = self._metered_mw(wind_mw + self._flowing_mw)
        if seconds := self.now_s - counts[0][0]:
            power_mw = (self._metered_mws - counts[0][1]) / seconds
        if settings.meter_noise_mw:
            power_mw += self._dice.gauss(0, settings.meter_noise_mw)
        return MeterReading(self.now_s, power_mw)

    def _tapered_mw(self) -> tuple[float, float]:
        """What taper and fade leave of the power to charge and to discharge."""
        battery, taper, fade = self._battery, self._settings.taper_share, self._settings.fade_share
        if not taper and not fade:
            return battery.charge_mw, battery.discharge_mw
        rooms_mwh = (
            (1 - fade) * battery.max_mwh - self.energy_mwh,
            self.energy_mwh - battery.min_mwh,
        )
        charge, discharge = (
            min(max(mwh / (taper * battery.usable_mwh or 1e-9), TRICKLE), 1) * (mwh > 0)
            for mwh in rooms_mwh
        )
        return charge * battery.charge_mw, discharge * battery.discharge_mw

    def _called_mw(self, own_mw: float, wind_mw: float) -> dict[str, float]:
        """What is called of each service, as far as the connection carries it."""
        served_mw, grid = self._setpoint and self._setpoint.ancillary_mw, self._plant.grid
        if not served_mw:
            return {}
        called_mw = {name: mw * self.called_shares.get(name, 0) for name, mw in served_mw.items()}
        net_mw, output_mw = sum(called_mw.values()), wind_mw + own_mw
        room_mw = grid.export_mw - output_mw if grid.bus == "shared" else math.inf
        room_mw = max(room_mw if net_mw > 0 else grid.import_mw + output_mw, 0)
        share = min(room_mw / abs(net_mw), 1) if net_mw else 1
        return {name: share * mw for name, mw in called_mw.items()}

    def _hold(self, until_s: float, available_mw: float, delivered: Delivered) -> None:
        """Run towards a moment with no change of setpoint; while ramping, one small step of it."""
        battery, ramp = self._battery, self._settings.ramp_mw_per_second
        own_mw = self.sign * self._setpoint.battery_mw if self._setpoint else 0.0
        wind_mw = min(available_mw, self._limit_mw, self.held_mw)
        net_mw = sum((called_mw := self._called_mw(own_mw, wind_mw)).values())
        target_mw = max(own_mw + net_mw, -self.power_share * battery.charge_mw)
        mean_mw = end_mw = min(target_mw, self.power_share * battery.discharge_mw)
        if ramp and abs(gap_mw := end_mw - self._power_mw) > 1e-9:
            until_s = min(until_s, self.now_s + max(min(RAMP_STEP_S, abs(gap_mw) / ramp), 1e-3))
            reach_mw = ramp * (until_s - self.now_s)
            end_mw = self._power_mw + max(min(gap_mw, reach_mw), -reach_mw)
            mean_mw = (self._power_mw + end_mw) / 2

        charge_mw, discharge_mw = self._tapered_mw()  # which no ramp delays
        mean_mw, end_mw = (min(max(mw, -charge_mw), discharge_mw) for mw in (mean_mw, end_mw))
        seconds = until_s - self.now_s
        hours = seconds / HOUR_S
        lowest_mw, highest_mw = battery.power_range(self.energy_mwh, hours)
        mean_mw = min(max(mean_mw, float(lowest_mw)), float(highest_mw))
        kept = (1 - self._settings.self_discharge_per_day) ** (seconds / DAY_S)
        after_mwh = float(battery.energy_after(self.energy_mwh, mean_mw, hours))
        self.energy_mwh = max(kept * after_mwh - self.leak_mw * hours, 0.0)
        self._unread_mws += mean_mw * seconds
        given = min(max((mean_mw - own_mw) / net_mw, 0), 1) if net_mw else 1
        for name, mw in called_mw.items():
            self._called_mws[name] = self._called_mws.get(name, 0.0) + given * mw * seconds
        delivered.energy_mwh = self.energy_mwh
        delivered.battery_mws += mean_mw * seconds
        delivered.wind_mws += wind_mw * seconds
        metered_mws = self._metered_mw(wind_mw + mean_mw) * seconds
        delivered.meter_mws += metered_mws
        self._metered_mws += metered_mws
        self._power_mw, self._flowing_mw, self.now_s = end_mw, mean_mw, until_s

    def _metered_mw(self, output_mw: float) -> float:
        return output_mw - self._settings.loss_share * abs(output_mw) - self._settings.own_load_mw

    def _in_force(self) -> Setpoint | None:
        expired = self._setpoint is None or self.now_s > self._setpoint.valid_until_s
        return None if expired else self._setpoint
