"""Which dispatch band holds at a moment: the last refresh's, or else the plan's."""

from collections.abc import Sequence

from controller.core.trading.book import PositionBook
from controller.core.trading.position import Position
from controller.core.trading.wanting import WantedTrades
from planner.model.rule import DispatchBands
from planner.trading.plan import Schedule


class StandingBands:
    """A refresh holds for a day only while the auction's result is the one that it was made for."""

    def __init__(self, book: PositionBook, wanted: WantedTrades) -> None:
        self._book = book
        self._wanted = wanted
        self.last_refresh: Schedule | None = None
        self._results: tuple[int, ...] = ()
        self._looked_up: tuple[object, tuple[DispatchBands, DispatchBands]] | None = None

    def take(self, schedule: Schedule, positions: Sequence[Position]) -> None:
        """Take a refresh, with the positions that it was given."""
        self.last_refresh, self._looked_up = schedule, None
        self._results = tuple(position.result for position in positions)

    def refreshed(self, now_s: float) -> Schedule | None:
        """The last refresh, as far as it still holds."""
        schedule = self.last_refresh
        for position in self._book.positions(now_s):
            if schedule and position.result not in self._results:
                schedule = schedule.before(position.plan.schedule.start_s)
        return schedule

    def at(self, time_s: float, now_s: float) -> tuple[DispatchBands, DispatchBands] | None:
        """The band and the baseline's for the interval that holds a moment, if it has a plan."""
        if (found := self._book.delivering(time_s, now_s)) is None:
            return None
        if self._looked_up is None or self._looked_up[0] != found:
            position, row = found
            owed, (schedule, index) = position.plan.schedule, self._holding(position, row, time_s)
            bands = schedule.bands[index].moved_to(owed.bands.position_mw.item(row))
            baseline = schedule.baseline[index].moved_to(owed.baseline.position_mw.item(row))
            traded_mw = float(position.mw[row] - position.clearing.day_ahead_mw[row])
            if not_its_mw := self._wanted.battery_mw(owed.starts_s[row], traded_mw):
                baseline = baseline.under(baseline.ceiling_mw - not_its_mw)
            self._looked_up = found, (bands, baseline)
        return self._looked_up[1]

    def expected_mwh(self, time_s: float, now_s: float) -> float | None:
        """The energy that is expected at the end of the interval that holds a moment."""
        if (found := self._book.delivering(time_s, now_s)) is None:
            return None
        schedule, index = self._holding(*found, time_s)
        return float(schedule.energy_mwh[index])

    def _holding(self, position: Position, row: int, time_s: float) -> tuple[Schedule, int]:
        schedule = self.last_refresh if position.result in self._results else None
        if schedule and (index := schedule.index(time_s)) is not None:
            return schedule, index
        return position.plan.schedule, row
