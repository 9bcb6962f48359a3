"""The ancillary capacity that is sold for each day, as far as that is known."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

from controller.core.trading.blotter import Blotter
from controller.core.trading.input_history import InputHistory
from controller.core.trading.offering import Offering
from planner.model.capacity import Capacity
from planner.model.market import ONE_DAY, MarketRules
from planner.model.offers import Award, award


@dataclass(frozen=True, eq=False)
class DayAwards:
    """Each product's award in the intervals that begin at `starts_s`."""

    day: date
    starts_s: range
    awards: Mapping[str, Award]

    @cached_property
    def kept(self) -> Capacity:
        """Until its result is known, an offer is kept free as if it were sold."""
        return {name: each.sold_mw + each.open_mw for name, each in self.awards.items()}

    def row(self, time_s: float) -> int:
        return int(time_s - self.starts_s.start) // self.starts_s.step

    def sold_mw(self, time_s: float) -> dict[str, float]:
        row = self.row(time_s)
        return {name: float(each.sold_mw[row]) for name, each in self.awards.items()}


class AwardBook:
    """A day's awards are kept with all that they follow from."""

    def __init__(
        self, market: MarketRules, offering: Offering, history: InputHistory, blotter: Blotter
    ) -> None:
        self._market = market
        self._offering = offering
        self._history = history
        self._blotter = blotter
        self._kept: dict[date, tuple[object, DayAwards]] = {}
        self._coming: tuple[object, tuple[DayAwards, DayAwards]] | None = None

    def coming(self, now_s: float) -> tuple[DayAwards, DayAwards]:
        """Today's and tomorrow's. Control asks at each reading, and results come on the second."""
        stamp = (
            int(now_s) if self._market.services else self._market.day_of(now_s),
            self._history.tables_taken,
            self._offering.changes,
            self._blotter.recorded,
        )
        if self._coming is None or self._coming[0] != stamp:
            today = self._market.day_of(now_s)
            self._kept = {day: self._of(day, now_s) for day in (today, today + ONE_DAY)}
            self._coming = stamp, (self._kept[today][1], self._kept[today + ONE_DAY][1])
        return self._coming[1]

    def _of(self, day: date, now_s: float) -> tuple[object, DayAwards]:
        market, services = self._market, self._market.services
        offers = [self._offering.offers.get((day, service.name)) for service in services]
        basis = services and (
            self._history.tables_taken,
            self._blotter.count(day, now_s, intraday=False),
            [market.auction_of(service, day).has_results(now_s) for service in services],
            offers,
        )
        if day in self._kept and self._kept[day][0] == basis:
            return self._kept[day]
        starts_s = range(*market.day_span_s(day), market.step_s)
        known = self._history.outcomes(starts_s.start, starts_s.stop, now_s)
        known = replace(known, trades=self._blotter.known(day, now_s, intraday=False))
        awards = {
            service.name: award(service, each.ladders if each else (), known, starts_s)
            for service, each in zip(services, offers, strict=True)
        }
        return basis, DayAwards(day, starts_s, awards)
