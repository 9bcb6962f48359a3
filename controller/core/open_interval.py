"""Adding readings up to an interval's totals."""

import math
from dataclasses import dataclass

from planner.model.ledger import ClosedInterval
from planner.model.plant import PlantSpec
from planner.model.rule import DispatchBands, dispatch

DECIMALS = 6
"""Totals are rounded, so that the order in which readings were summed cannot sway a decision."""


@dataclass
class OpenInterval:
    """The open interval, counted up to `at_s`. Sums are in MW·s, over `covered_s` alone."""

    start_s: int
    step_s: int
    at_s: float
    covered_s: float = 0.0
    wind_mws: float = 0.0
    available_mws: float = 0.0
    battery_mws: float = 0.0
    discharge_mws: float = 0.0
    available_is_guess: bool = False

    @property
    def end_s(self) -> int:
        return self.start_s + self.step_s

    def add(self, seconds: float, wind_mw: float, available_mw: float, battery_mw: float) -> None:
        self.covered_s += seconds
        self.wind_mws += seconds * wind_mw
        self.available_mws += seconds * available_mw
        self.battery_mws += seconds * battery_mw
        self.discharge_mws += seconds * max(battery_mw, 0)

    def surplus_mws(self, bid_mw: float) -> float:
        """Energy delivered beyond the bid so far. Time without readings counts as on bid."""
        return self.wind_mws + self.battery_mws - bid_mw * self.covered_s

    def closed(
        self, bands: DispatchBands, baseline: DispatchBands, plant: PlantSpec, energy_mwh: float
    ) -> ClosedInterval:
        """The interval's totals, beside what the farm would have done with no battery."""
        coverage = round(self.covered_s / self.step_s, DECIMALS)
        blind_s = self.step_s - self.covered_s
        available_mw = baseline_mw = self.available_mws / (self.covered_s or 1)
        if plant.wind.curtailable:
            baseline_mw = float(dispatch(baseline, plant.derated(0, 0), available_mw, 0, 1).wind_mw)
        bid_mw = float(bands.bid_mw)
        # For time without readings the baseline is booked as the farm is, so no gain is invented.
        baseline_bid_mw = self._mean_mw(float(baseline.bid_mw) * self.covered_s + bid_mw * blind_s)
        wind_is_known = coverage == 1 and not self.available_is_guess
        return ClosedInterval(
            start_s=self.start_s,
            bid_mw=bid_mw,
            wind_mw=self._mean_mw(self.wind_mws + bid_mw * blind_s),
            available_mw=self._mean_mw(self.available_mws) if wind_is_known else math.nan,
            battery_mw=self._mean_mw(self.battery_mws),
            discharge_mw=self._mean_mw(self.discharge_mws),
            energy_mwh=round(energy_mwh, DECIMALS),
            baseline_bid_mw=baseline_bid_mw,
            baseline_mw=self._mean_mw(baseline_mw * self.covered_s + bid_mw * blind_s),
            coverage=coverage,
            scheduled_mw=float(bands.scheduled_mw),
            charge_reserve_mw=float(bands.charge_reserve_mw),
            discharge_reserve_mw=float(bands.discharge_reserve_mw),
        )

    def _mean_mw(self, sum_mws: float) -> float:
        return round(sum_mws / self.step_s, DECIMALS) + 0.0
