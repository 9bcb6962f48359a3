"""The system operator's live limit on export."""

import math
from collections.abc import Iterable

from controller.core.messages import LimitOrder
from controller.core.sensing.screening import check_time, check_values
from controller.settings import Settings


class LimitOrders:
    """The topic and the signal each lift only their own order. `tightest` is the one that holds."""

    def __init__(self, settings: Settings) -> None:
        self.newest: dict[str | None, LimitOrder] = {}
        self.tightest: LimitOrder | None = None
        self.export_mw = math.inf
        self._plant, self._skew_s = settings.plant, settings.controller.max_skew_seconds
        self._channels = {None, *settings.signals.given}

    def take(self, order: LimitOrder, now_s: float) -> None:
        """Take an order of any age, or raise RejectedError."""
        check_values(order, self._plant)
        if order.signal is None:  # a signal is dated as it arrives
            if order.time_s > now_s + self._skew_s and _mw(order) < self.export_mw:
                order = order._replace(time_s=now_s)  # a wrong clock is no reason to disobey
            before = self.newest.get(None)
            check_time(order, before, now_s, max_age_s=math.inf, max_skew_s=self._skew_s)
        # A signal that is no longer mapped could never lift its order, so the next one does.
        self.keep(
            [*(each for each in self.newest.values() if each.signal in self._channels), order]
        )

    def keep(self, orders: Iterable[LimitOrder]) -> None:
        """Let the last order of each channel stand."""
        self.newest = {order.signal: order for order in orders}
        self.export_mw = min(map(_mw, self.newest.values()), default=math.inf)
        self.tightest = min(self.newest.values(), key=_mw) if self.export_mw < math.inf else None


def _mw(order: LimitOrder) -> float:
    return math.inf if order.export_mw is None else float(order.export_mw)
