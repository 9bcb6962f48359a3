"""Adding readings up to an interval's totals."""

import math
from dataclasses import dataclass, field

from controller.core.messages import BatteryReading
from planner.model.capacity import drawn_mwh
from planner.model.envelope import Envelope
from planner.model.ledger import ClosedInterval
from planner.model.plant import Battery, PlantSpec
from planner.model.rule import DispatchBands, dispatch
from planner.times import HOUR_S

DECIMALS = 6
"""Totals are rounded, so that the order in which readings were summed cannot sway a decision."""


@dataclass
class OpenInterval:
    """The open interval, counted up to `at_s`. Sums are in MW·s, over `covered_s` alone.

    `offset_mws` is what the meter showed beyond wind plus battery. The `meter_only` sums are for
    time in which it alone was heard.
    """

    start_s: int
    step_s: int
    at_s: float
    covered_s: float = 0.0
    wind_mws: float = 0.0
    available_mws: float = 0.0
    battery_mws: float = 0.0
    discharge_mws: float = 0.0
    available_is_guess: bool = False
    is_metered: bool = False
    offset_mws: float = 0.0
    meter_only_s: float = 0.0
    meter_only_mws: float = 0.0
    # The plant as the interval began, which every refresh in it starts from.
    start_mwh: float | None = None
    first_wind_mw: float | None = None
    discharged_before_mwh: float = 0.0
    # The gauge's corrections that are not in `start_mwh`, and how often some were put in.
    unexplained_mwh: float = 0.0
    corrections: int = 0
    # Ancillary services: each one's part of `battery_mws`, the time in which they were called off,
    # and what they drew in the intervals before, newest first.
    called_mws: dict[str, float] = field(default_factory=dict)
    forfeited_s: float = 0.0
    drawn_lately_mwh: tuple[float, ...] = ()
    had_last_call: bool = False
    # Time whose imbalance is not to be made up, with its output; and wind above an ordered limit.
    excused_s: float = 0.0
    excused_mws: float = 0.0
    ordered_off_mws: float = 0.0

    @property
    def end_s(self) -> int:
        return self.start_s + self.step_s

    @property
    def own_mws(self) -> float:
        """The battery's energy without activation, which is no imbalance to correct."""
        return self.battery_mws - sum(self.called_mws.values())

    def drawn_mwh(self, battery: Battery) -> float:
        """What activation has taken from the store in this interval."""
        called_mws = sum(self.called_mws.values())
        return (
            round(float(drawn_mwh(called_mws, battery, 1 / HOUR_S)), DECIMALS)
            if called_mws
            else 0.0
        )

    def add(
        self, seconds: float, wind_mw: float, available_mw: float, battery: BatteryReading
    ) -> None:
        battery_mw = battery.power_mw
        for name, mw in (battery.called_mw or {}).items():
            self.called_mws[name] = self.called_mws.get(name, 0.0) + seconds * mw
        self.covered_s += seconds
        self.wind_mws += seconds * wind_mw
        self.available_mws += seconds * available_mw
        self.battery_mws += seconds * battery_mw
        self.discharge_mws += seconds * max(battery_mw, 0)

    def add_meter(self, seconds: float, offset_mw: float, alone_s: float, meter_mw: float) -> None:
        self.is_metered = True
        self.offset_mws += seconds * offset_mw
        self.meter_only_s += alone_s
        self.meter_only_mws += alone_s * meter_mw

    def correct_start(self, correction_mwh: float, tolerance_mwh: float) -> None:
        """Energy that power does not explain moves the start, once there is too much for noise."""
        self.unexplained_mwh += correction_mwh
        if self.start_mwh is not None and abs(self.unexplained_mwh) > tolerance_mwh / 2:
            self.start_mwh = max(self.start_mwh + self.unexplained_mwh, 0.0)
            self.unexplained_mwh, self.corrections = 0.0, self.corrections + 1

    def count_back(self, energy_mwh: float, battery: Battery) -> None:
        """Find the energy at the start from the energy now, by undoing what has flowed."""
        flows_mws = (self.discharge_mws, self.battery_mws - self.discharge_mws)
        stored_mwh = sum(float(battery.energy_after(0.0, mws, 1 / HOUR_S)) for mws in flows_mws)
        self.start_mwh = energy_mwh - stored_mwh

    def surplus_mws(self, position_mw: float) -> float:
        """Energy delivered beyond a position so far. Time without readings counts as on it."""
        metered_mws = self.offset_mws + self.meter_only_mws - position_mw * self.meter_only_s
        return self.wind_mws + self.own_mws - position_mw * self.covered_s + metered_mws

    def to_make_up_mws(self, position_mw: float) -> float:
        """The surplus that steering answers."""
        return self.surplus_mws(position_mw) - (self.excused_mws - position_mw * self.excused_s)

    def closed(
        self,
        bands: DispatchBands,
        baseline: DispatchBands,
        plant: PlantSpec,
        envelope: Envelope,
        energy_mwh: float,
    ) -> ClosedInterval:
        """The interval's totals, beside what the farm would have done with no battery."""
        coverage = round(self.covered_s / self.step_s, DECIMALS)
        blind_s = self.step_s - self.covered_s
        available_mw = baseline_mw = self.available_mws / (self.covered_s or 1)
        if plant.wind.curtailable:
            alone = envelope.without_battery()
            available_mw -= self.ordered_off_mws / (self.covered_s or 1)
            done = dispatch(
                baseline, plant, available_mw, plant.battery.start_mwh, 1, envelope=alone
            )
            baseline_mw = float(done.wind_mw)
        position_mw = float(bands.position_mw)
        # For time without readings the baseline is booked as the farm is, so no gain is invented.
        baseline_volume_mw = self._mean_mw(
            float(baseline.position_mw) * self.covered_s + position_mw * blind_s
        )
        wind_is_known = coverage == 1 and not self.available_is_guess
        meter_mw = self._mean_mw(
            self.surplus_mws(position_mw)
            + position_mw * self.step_s
            + sum(self.called_mws.values())
        )
        unheard_share = round((blind_s - self.meter_only_s) / self.step_s, DECIMALS) + 0.0
        return ClosedInterval(
            start_s=self.start_s,
            volume_mw=position_mw,
            wind_mw=self._mean_mw(self.wind_mws + position_mw * blind_s),
            available_mw=self._mean_mw(self.available_mws) if wind_is_known else math.nan,
            battery_mw=self._mean_mw(self.battery_mws),
            discharge_mw=self._mean_mw(self.discharge_mws),
            energy_mwh=round(energy_mwh, DECIMALS),
            baseline_volume_mw=baseline_volume_mw,
            baseline_mw=self._mean_mw(baseline_mw * self.covered_s + position_mw * blind_s),
            coverage=coverage,
            scheduled_mw=float(bands.scheduled_mw),
            charge_reserve_mw=float(bands.charge_reserve_mw),
            discharge_reserve_mw=float(bands.discharge_reserve_mw),
            meter_mw=meter_mw if self.is_metered else math.nan,
            meter_blind_share=unheard_share if self.is_metered else 0.0,
            served_share=round(1 - self.forfeited_s / self.step_s, DECIMALS),
            called_mw={name: self._mean_mw(mws) for name, mws in self.called_mws.items()},
        )

    def _mean_mw(self, sum_mws: float) -> float:
        return round(sum_mws / self.step_s, DECIMALS) + 0.0
