"""All that narrows the ratings on the days that are traded, as it is known at a moment."""

import numpy as np

from controller.core.messages import LimitOrder
from controller.core.trading.awards import AwardBook
from controller.core.trading.input_history import Edition, InputHistory
from controller.settings import Settings
from planner.model.capacity import Obligations
from planner.model.derating import Derating
from planner.model.envelope import UNBOUNDED, Envelope
from planner.times import MINUTE_S

MOST_SPANS = 16


class KnownLimits:
    """The same limits are the same object, by which the planner knows what it can use again."""

    def __init__(self, settings: Settings, history: InputHistory, awards: AwardBook) -> None:
        self._awards = awards
        self._obligations: dict[object, Obligations] = {}
        self._history = history
        self._step_s = settings.market.step_s
        self._lasting_s = settings.planner.lasting_derating_minutes * MINUTE_S
        self._edition: Edition | None = None
        self._announced: dict[tuple[int, int], Envelope] = {}

    def announced(self, start_s: int, end_s: int, now_s: float) -> Envelope:
        edition = self._history.edition(now_s)
        if edition != self._edition or len(self._announced) > MOST_SPANS:
            self._edition, self._announced = edition, {}
        if (span_s := (start_s, end_s)) not in self._announced:
            table = self._history.limits(start_s, end_s, now_s)
            self._announced[span_s] = Envelope.announced(table, start_s, end_s)
        return self._announced[span_s]

    def obligations(
        self, start_s: int, end_s: int, as_of_s: float, now_s: float, own: Envelope = UNBOUNDED
    ) -> Obligations:
        """The limits and the sold capacity of a span within today and tomorrow."""
        limits, days = self.announced(start_s, end_s, as_of_s) & own, self._awards.coming(now_s)
        if (basis := (start_s, end_s, limits, days)) not in self._obligations:
            if len(self._obligations) > MOST_SPANS:
                self._obligations.clear()
            rows = slice(days[0].row(start_s), days[0].row(end_s))
            both = {name: np.append(mw, days[1].kept[name]) for name, mw in days[0].kept.items()}
            sold = {name: mw[rows] for name, mw in both.items() if mw[rows].any()}
            self._obligations[basis] = Obligations(limits, sold)
        return self._obligations[basis]

    def lasting(self, derating: Derating) -> tuple[float, float] | None:
        """The limits on charging and discharging that count for tomorrow, if any does."""
        limits = derating.lasted(self._lasting_s)
        limits_mw = -float(limits.lowest_mw), float(limits.highest_mw)
        return limits_mw if min(limits_mw) < np.inf else None

    def expected(
        self,
        start_s: int,
        end_s: int,
        now_s: float,
        reported: Envelope,
        derating: Derating,
        order: LimitOrder | None = None,
    ) -> Envelope:
        """What the live limits leave of a span. Those `reported` hold for now alone.

        An order, like a derating, is expected to last as long again as it has lasted.
        """
        if reported is UNBOUNDED and not derating.charge and not derating.discharge and not order:
            return UNBOUNDED
        ahead_s = np.arange(start_s, end_s, self._step_s) - float(now_s)
        is_now, lasted_s = ahead_s <= 0, ahead_s.clip(0, self._lasting_s)
        limits = derating.lasted(lasted_s) & Envelope(
            np.where(is_now, reported.lowest_mw, -np.inf),
            np.where(is_now, reported.highest_mw, np.inf),
        )
        if order and order.export_mw is not None:
            holds = lasted_s <= max(now_s - order.time_s, 0)
            limits &= Envelope(highest_export_mw=np.where(holds, order.export_mw, np.inf))
        return limits
