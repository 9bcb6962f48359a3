"""The trades that the controller has been told of, from files and from the `trade` topic."""

from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Iterable
from datetime import date

from controller.core.messages import Fill, RejectedError
from controller.core.trading.input_history import check_price
from planner.model.knowledge import HISTORY_S
from planner.model.market import ONE_DAY, MarketRules
from planner.model.plant import PlantSpec
from planner.model.trades import INTRADAY, Trade
from planner.times import DAY_S, MINUTE_S, iso

FURTHEST_AHEAD_S = 3 * DAY_S
MOST_TRADES_A_DAY = 20_000


class Blotter:
    """Every version of every trade, by delivery day. News gathers in `unsaved` until taken."""

    def __init__(self, plant: PlantSpec, market: MarketRules) -> None:
        self.unsaved: list[Trade] = []
        self.recorded = 0
        self._market = market
        battery = plant.battery
        self._most_mw = 2 * (plant.wind.capacity_mw + battery.charge_mw + battery.discharge_mw)
        self._versions: dict[object, dict[float, Trade]] = defaultdict(dict)
        self._starts_s: dict[str, set[int]] = defaultdict(set)
        self._by_day: dict[tuple[date, bool], list[Trade]] = {}

    def known(self, day: date, now_s: float, *, intraday: bool) -> tuple[Trade, ...]:
        """A day's intraday trades, or those of its auctions, as far as they are known by now."""
        count = self.count(day, now_s, intraday=intraday)
        return tuple(self._by_day.get((day, intraday), [])[:count])

    def count(self, day: date, now_s: float, *, intraday: bool) -> int:
        return bisect_right(self._by_day.get((day, intraday), ()), now_s, key=_known_s)

    def record(self, trades: Iterable[Trade]) -> None:
        """Of two versions that became known at the same moment, the one recorded last counts."""
        for trade in {(t.key, t.known_s): t for t in trades}.values():
            versions = self._versions[trade.key]
            if (same := versions.get(trade.known_s)) and same.repeats(trade):
                continue
            versions[trade.known_s] = trade
            self._starts_s[trade.id].add(trade.start_s)
            self.unsaved.append(trade)
            self.recorded += 1
            day, last_day = map(self._market.day_of, (trade.start_s, trade.end_s - 1))
            while day <= last_day:
                insort(
                    self._by_day.setdefault((day, trade.product == INTRADAY), []),
                    trade,
                    key=_known_s,
                )
                day += ONE_DAY

    def take_fill(self, fill: Fill, now_s: float) -> None:
        """Take a fill, however late it is told, or raise RejectedError."""
        trade = self._checked(fill, now_s)
        # A correction may move a trade, which then no longer stands where it was.
        places = (trade._replace(start_s=start_s) for start_s in self._starts_s.get(trade.id, ()))
        standing = [last for place in places if (last := self._last(place))]
        if any(each.known_s > trade.known_s for each in standing):
            raise RejectedError("out-of-order", f"trade {fill.id!r} has been corrected since")
        if any(map(trade.repeats, standing)):
            raise RejectedError("duplicate", f"trade {fill.id!r} counts already")
        if (
            self.count(self._market.day_of(trade.start_s), now_s, intraday=True)
            >= MOST_TRADES_A_DAY
        ):
            raise RejectedError("refused", f"its day has {MOST_TRADES_A_DAY:,} trades already")
        called_off = (each._replace(mw=0.0, known_s=trade.known_s) for each in standing if each.mw)
        self.record([*called_off, trade])

    def forget_before(self, day: date) -> None:
        """The store keeps them, and settles them."""
        for old in [each for each in self._by_day if each[0] < day]:
            for trade in self._by_day.pop(old):
                if self._market.day_of(trade.end_s - 1) < day:
                    self._versions.pop(trade.key, None)
                    self._starts_s[trade.id].discard(trade.start_s)
                    if not self._starts_s[trade.id]:
                        del self._starts_s[trade.id]

    def _last(self, trade: Trade) -> Trade | None:
        versions = self._versions.get(trade.key)
        return versions[max(versions)] if versions else None

    def _checked(self, fill: Fill, now_s: float) -> Trade:
        if not now_s - HISTORY_S <= fill.start_s <= now_s + FURTHEST_AHEAD_S:
            raise RejectedError("out-of-range", f"start is {iso(fill.start_s)}: a wrong date?")
        if fill.start_s % MINUTE_S:
            raise RejectedError("bad-value", "start must be on a whole minute")
        if abs(fill.mw) > self._most_mw:
            raise RejectedError("out-of-range", f"mw is {fill.mw:g}: kW for MW?")
        check_price(fill.price, self._market)
        start_s, end_s = int(fill.start_s), int(fill.start_s + fill.minutes * MINUTE_S)
        known_s = min(fill.time_s, now_s)
        return Trade(fill.id, INTRADAY, start_s, end_s, fill.mw, fill.price, known_s, "user")


def _known_s(trade: Trade) -> float:
    return trade.known_s
