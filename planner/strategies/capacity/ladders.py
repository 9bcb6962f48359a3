"""From the day's programme to offers: how much of each product, and at what prices."""

from collections.abc import Collection
from itertools import compress, pairwise

import numpy as np

from planner.arrays import Floats
from planner.model.capacity import Capacity
from planner.model.offers import Ladder, Ladders, blocks
from planner.strategies.capacity.programme import Programme, Slot
from planner.strategies.protocol import BiddingProblem

STEPS = 3
FLEXIBILITY_SHARE = 0.02
"""A free MW also earns from imbalances, which the programme does not see. It is taken to earn this
share of the day-ahead prices' standard deviation in an hour."""
MISSED_SHARE = 0.005
"""Of the capacity sold, this much is expected to be missing, and fined."""
LEAST_GAIN = 0.01
PRICE_TICK = 0.01


class CapacityChoice:
    """The products that are still to be sold, and what each MW of them would bring."""

    def __init__(
        self,
        problem: BiddingProblem,
        names: Collection[str],
        start_mwh: tuple[float, float],
        planned_mw: Floats | None = None,
    ) -> None:
        forecast, market = problem.forecast, problem.market
        day, self._problem = market.day_of(forecast.start_s), problem
        self.slots = [
            Slot(service, *span_s)
            for service in market.services
            if service.name in names and forecast.services[service.name].prices is not None
            for span_s in blocks(service, market, day)
        ]
        if self.slots:
            self._programme = Programme(problem, self.slots, start_mwh, planned_mw)
            self._prices, self._besides = map(
                np.array, zip(*map(self._expected, self.slots), strict=True)
            )
            self._most_mw = self._of_services("max_mw")
            self._kept = 1 - MISSED_SHARE * (1 + self._of_services("penalty"))
            self._is_as_bid = self._of_services("pricing") == "as-bid"

    def intended(self) -> Capacity:
        """What would be sold at the expected prices."""
        sold = {slot.service.name: np.zeros(len(self._problem.forecast)) for slot in self.slots}
        if self.slots:
            value = self._value(np.zeros(len(self.slots)))[0]
            chosen_mw = self._in_lots(self._programme.solve(value, 0, self._most_mw).mw)
            for slot, mw in zip(self.slots, chosen_mw, strict=True):
                sold[slot.service.name][self._rows(slot)] = mw
        return sold

    def ladders(self, names: Collection[str]) -> Ladders:
        """Offers for some of the products, with the rest kept in mind for their later gates.

        All steps together fit the battery, and so does any mix of them. Each is priced at what
        the battery would otherwise earn with that MW, if every block were sold as far. A product
        whose price cannot be forecast is left out.
        """
        is_now = np.array([slot.service.name in names for slot in self.slots], dtype=np.bool_)
        if not is_now.any():
            return {}
        offers: dict[str, list[Ladder]] = {s.service.name: [] for s in compress(self.slots, is_now)}
        plain, solve = self._value(np.zeros(len(self.slots)))[0], self._programme.solve

        def costs_at(mw: Floats) -> Floats:
            later_mw = np.where(is_now, mw, self._most_mw)
            return solve(plain, np.where(is_now, mw, 0), later_mw).cost

        # A step that is not accepted leaves its MW to other uses, so an offer is worth the better.
        first_mw = solve(plain, 0, self._most_mw).mw
        otherwise = np.maximum(costs_at(first_mw / 2), 0)
        value = np.where(is_now, self._value(otherwise)[0], plain)
        gains = ~is_now | (value > otherwise + LEAST_GAIN)
        offered_mw = self._in_lots(solve(value, 0, self._most_mw * gains).mw) * is_now

        edges_mw = [self._in_lots(offered_mw * step / STEPS) for step in range(STEPS + 1)]
        costs = [costs_at(offered_mw * (step + 0.5) / STEPS) for step in range(STEPS)]
        asked = np.maximum.accumulate([self._value(np.maximum(cost, 0))[1] for cost in costs])
        for index in np.flatnonzero(offered_mw):
            slot, steps = self.slots[index], dict[float, float]()
            for price, (below_mw, above_mw) in zip(
                asked[:, index].tolist(), pairwise(edges_mw), strict=True
            ):
                if (mw := float(above_mw[index] - below_mw[index])) and price < np.inf:
                    steps[price] = round(steps.get(price, 0) + mw, 9)
            if steps:
                offers[slot.service.name].append(
                    Ladder(slot.start_s, slot.end_s, tuple(steps.items()))
                )
        return {name: tuple(ladders) for name, ladders in offers.items()}

    def _value(self, otherwise: Floats) -> tuple[Floats, Floats]:
        """What a MW is expected to bring in an hour if it is offered, and the price to ask.

        Under a cleared price, it asks just what it would lose. Paid as bid, it asks the price
        with the largest product of its margin and its chance.
        """
        least = np.maximum((otherwise - self._besides) / self._kept, PRICE_TICK)
        margins = self._kept[:, None] * self._prices + (self._besides - otherwise)[:, None]
        cleared = np.where(self._prices >= least[:, None], margins, 0).mean(axis=1)
        states = self._prices.shape[1]
        chances = (np.arange(states, 0, -1) - 0.5) / states
        as_bid = np.where(self._prices >= least[:, None], margins * chances, 0)
        best = np.take_along_axis(self._prices, as_bid.argmax(axis=1)[:, None], axis=1)[:, 0]
        asked = np.where(self._is_as_bid, np.maximum(best, least), least)
        gain = np.where(self._is_as_bid, as_bid.max(axis=1), cleared)
        return otherwise + gain, np.round(np.ceil(asked / PRICE_TICK - 1e-6) * PRICE_TICK, 2)

    def _expected(self, slot: Slot) -> tuple[Floats, float]:
        """A block's prices, and what a MW of it brings besides: called energy, less its costs."""
        forecast, rows = self._problem.forecast, self._rows(slot)
        up_share, down_share, prices, premium = forecast.services[slot.service.name]
        assert prices is not None, "only a product with a forecast has slots"
        day_ahead, wear = forecast.prices.day_ahead, self._problem.plant.battery.wear_cost_per_mwh
        called = premium + (up_share - down_share) * day_ahead - up_share * wear
        besides = called[rows].mean() - FLEXIBILITY_SHARE * day_ahead.std()
        return prices[rows].mean(axis=0), float(besides)

    def _rows(self, slot: Slot) -> slice:
        forecast = self._problem.forecast
        return slice(
            *((t - forecast.start_s) // forecast.step_s for t in (slot.start_s, slot.end_s))
        )

    def _in_lots(self, mw: Floats) -> Floats:
        lot_mw = self._of_services("lot_mw")
        rounded_mw: Floats = np.round(np.floor(mw / lot_mw + 1e-6) * lot_mw, 9)
        return rounded_mw

    def _of_services(self, key: str) -> Floats:
        return np.array([getattr(slot.service, key) for slot in self.slots])
