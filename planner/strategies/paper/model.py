"""The model (2)-(11): its objective and gradient, and its constraints with the grid's limits."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from planner.arrays import Floats
from planner.model.market import MarketRules
from planner.model.plant import Battery, Grid
from planner.model.rule import DispatchBands
from planner.model.settlement import IntervalPrices
from planner.strategies.paper.shortfall import ShortfallCurve
from planner.strategies.paper.storage import Corridor, corridor
from planner.strategies.protocol import BiddingProblem
from planner.strategies.trading_limits import wind_bid_range, withheld


class Offer(NamedTuple):
    """The paper's θ: a bid and two reserves for each interval."""

    bid_mw: Floats
    charge_mw: Floats
    discharge_mw: Floats

    @classmethod
    def of(cls, bands: DispatchBands) -> "Offer":
        return cls(bands.position_mw, bands.charge_reserve_mw, bands.discharge_reserve_mw)

    @property
    def bands(self) -> DispatchBands:
        return replace(
            DispatchBands.idle(self.bid_mw),
            charge_reserve_mw=self.charge_mw,
            discharge_reserve_mw=self.discharge_mw,
        )


class Range(NamedTuple):
    lowest_mw: Floats
    highest_mw: Floats

    def in_lots(self, market: MarketRules, grid: Grid) -> "Range":
        """The whole lots inside a range of bids, or the nearest one where there is none."""
        nudge_mw = market.lot_mw * (0.5 - 1e-6)
        lowest_mw = market.tradable(self.lowest_mw + nudge_mw, grid)
        highest_mw = market.tradable(self.highest_mw - nudge_mw, grid)
        nearest_mw = market.tradable((self.lowest_mw + self.highest_mw) / 2, grid)
        return Range(*np.where(lowest_mw <= highest_mw, [lowest_mw, highest_mw], nearest_mw))


@dataclass(frozen=True)
class PaperModel:
    """One horizon's objective and constraints.

    Methods take one value for each interval, or a row of candidates for each.
    """

    curve: ShortfallCurve
    prices: IntervalPrices
    hours: float
    battery: Battery
    wind: Range
    bids: Range
    storage: Corridor
    spill_above_mw: float | None
    """The export limit of a farm that is curtailed to keep it."""
    shared_bus: bool

    def __len__(self) -> int:
        return len(self.prices.day_ahead)

    def profit(self, offer: Offer) -> float:
        """The objective (2)."""
        return float(self.interval_profits(offer).sum())

    def interval_profits(self, offer: Offer) -> Floats:
        """(3), times the interval's length. Like (9), wear counts a reserve as fully used."""
        bid_mw, charge_mw, discharge_mw = offer
        shortfall_mw = self.curve.shortfall_mw(bid_mw - discharge_mw)
        surplus_mw = self.curve.surplus_mw(bid_mw + charge_mw)
        if self.spill_above_mw is not None:
            surplus_mw -= self.curve.surplus_mw(self.spill_above_mw + self.shared_bus * charge_mw)
        prices = self.prices
        sales = prices.day_ahead * bid_mw.T - prices.up * shortfall_mw.T
        sales += prices.down * surplus_mw.T
        return self.hours * (sales.T - self.battery.wear_cost_per_mwh * discharge_mw)

    def gradient(self, offer: Offer) -> Offer:
        """The partial derivatives (12) of the objective."""
        bid_mw, charge_mw, discharge_mw = offer
        up = self.prices.up * self.curve.chance_below(bid_mw - discharge_mw)
        down = self.prices.down * (1 - self.curve.chance_below(bid_mw + charge_mw))
        saved = np.zeros_like(down)
        if self.spill_above_mw is not None and self.shared_bus:
            spill_chance = 1 - self.curve.chance_below(self.spill_above_mw + charge_mw)
            saved = self.prices.down * spill_chance
        return Offer(
            self.hours * (self.prices.day_ahead - up - down),
            self.hours * (saved - down),
            self.hours * (up - self.battery.wear_cost_per_mwh),
        )

    def bid_range(self, charge_mw: Floats, discharge_mw: Floats) -> Range:
        """The bids that leave room for the reserves: (4) and (5), or (23) and (24)."""
        return Range(
            np.clip(self.wind.lowest_mw + discharge_mw.T, *self.bids).T,
            np.clip(self.wind.highest_mw - charge_mw.T, *self.bids).T,
        )

    def breach(self, offer: Offer) -> float:
        """By how much, in MW or MWh, an offer breaks the worst of (4)-(11) and the grid limits."""
        bid_mw, charge_mw, discharge_mw = offer
        storage, bids = self.storage, self.bid_range(charge_mw, discharge_mw)
        gain_mwh = self.gain_mwh(charge_mw, discharge_mw)
        energy_mwh = storage.lowest_mwh[0] + np.cumsum(gain_mwh)
        spans = (
            (bids.lowest_mw, bid_mw, bids.highest_mw),
            (0, np.minimum(charge_mw, discharge_mw), 0),
            (storage.least_gain_mwh, gain_mwh, storage.most_gain_mwh),
            (storage.lowest_mwh[1:], energy_mwh, storage.highest_mwh[1:]),
        )
        return max(float(np.abs(x - np.clip(x, low, high)).max()) for low, x, high in spans)

    def gain_mwh(self, charge_mw: Floats, discharge_mw: Floats) -> Floats:
        """The energy that (9) books for reserves."""
        return _gain_mwh(self.battery, self.hours, charge_mw, discharge_mw)

    def reserves_mw(self, gain_mwh: Floats) -> tuple[Floats, Floats]:
        """The charge and discharge reserves that book a gain. One of them is zero, as (8) asks."""
        return (
            np.maximum(gain_mwh, 0) / (self.battery.charge_efficiency * self.hours) + 0.0,
            np.maximum(-gain_mwh, 0) * self.battery.discharge_efficiency / self.hours + 0.0,
        )


def build_model(problem: BiddingProblem, fixed_bid_mw: Floats | None = None) -> PaperModel:
    """State a problem as the paper does, with the bids free or fixed. It is always feasible."""
    plant, market, forecast = problem.plant, problem.market, problem.forecast
    battery, grid, curtailable = plant.connected_battery, plant.grid, plant.wind.curtailable
    shared_bus = grid.bus == "shared"
    lowest_mw, highest_mw = forecast.wind.power_mw[:, 0], forecast.wind.power_mw[:, -1]
    spills = curtailable and highest_mw.max() > grid.export_mw
    if spills and not shared_bus:
        lowest_mw, highest_mw = np.minimum([lowest_mw, highest_mw], grid.export_mw)
    wind = Range(np.where(withheld(problem), 0, lowest_mw), highest_mw)

    if fixed_bid_mw is None:
        band = wind_bid_range(problem)
        bids = Range(*(np.minimum(np.clip(bound, *band), grid.export_mw) for bound in wind))
        bids = bids.in_lots(market, grid)
    else:
        bids = Range(fixed_bid_mw, fixed_bid_mw)

    none_mw = np.zeros(len(forecast))
    charge_mw = np.clip(wind.highest_mw - bids.lowest_mw, 0, battery.charge_mw)  # (4), (6)
    discharge_mw = np.clip(bids.highest_mw - wind.lowest_mw, 0, battery.discharge_mw)  # (5), (7)
    needed_mw = highest_mw - grid.export_mw if shared_bus and not curtailable else none_mw
    storage = corridor(
        battery,
        problem.energy_mwh,
        least_mwh=_gain_mwh(battery, market.hours, none_mw, discharge_mw),
        most_mwh=_gain_mwh(battery, market.hours, charge_mw, none_mw),
        needed_mwh=_gain_mwh(battery, market.hours, needed_mw, none_mw),
    )

    prices = forecast.prices.with_fee(market)
    if curtailable:
        prices = replace(prices, down=np.maximum(prices.down, 0))  # such a surplus is curtailed
    curve, spill_above_mw = ShortfallCurve.of(forecast.wind), grid.export_mw if spills else None
    return PaperModel(
        curve, prices, market.hours, battery, wind, bids, storage, spill_above_mw, shared_bus
    )


def _gain_mwh(battery: Battery, hours: float, charge_mw: Floats, discharge_mw: Floats) -> Floats:
    return battery.energy_after(battery.energy_after(0, -charge_mw, hours), discharge_mw, hours)
