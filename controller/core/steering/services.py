"""What the plant is told to serve, and the alarms about capacity that is sold."""

from collections.abc import Mapping
from datetime import date

import numpy as np

from controller.core.alarms import Alarms
from controller.core.steering.standing_limits import StandingLimits
from controller.core.trading.awards import DayAwards
from controller.core.trading.desk import TradingDesk
from controller.core.trading.scheduler import PlantState
from controller.settings import Settings
from planner.model.capacity import ROUNDING, Needs
from planner.model.envelope import UNBOUNDED, rated
from planner.times import HOUR_S, MINUTE_S, iso

ENDS_SERVICES = ("paused", "shutdown", "battery-reversed", "battery-unavailable")
"""Under a setpoint with any other reason, the plant goes on serving."""
UNREPORTED = (
    "the plant reports no activation, or less often than `stale_after_seconds` allows: power "
    "beyond the setpoint is taken for it"
)
UNCONFIRMED_AHEAD_S = 6 * HOUR_S


class ServiceDuty:
    def __init__(
        self, settings: Settings, desk: TradingDesk, limits: StandingLimits, alarms: Alarms
    ) -> None:
        self._plant, self._market = settings.plant, settings.market
        self._desk, self._limits = desk, limits
        self._alarms = alarms
        self._looked_for: object = None
        self._lacking: str | None = None

    def served_mw(self, reason: str, now_s: float) -> Mapping[str, float] | None:
        """What a setpoint with a reason tells the plant to serve. A limit on export outranks it."""
        if not self._market.services:
            return None
        sold_mw = self._desk.awards.coming(now_s)[0].sold_mw(now_s)
        if reason in ENDS_SERVICES:
            return dict.fromkeys(sold_mw, 0.0)
        share = self._limits.servable_share(now_s)
        return {
            s.name: sold_mw[s.name] * (share if s.goes_up else 1) for s in self._market.services
        }

    def forfeit(self, now_s: float) -> str | None:
        """What it costs to serve nothing from now until the awards end, if anything is sold."""
        lost, names = 0.0, dict[str, None]()
        for day in self._desk.awards.coming(now_s):
            rows = slice(max(day.row(now_s), 0), None)
            for service in self._market.services:
                if (won := day.awards[service.name]).sold_mw[rows].any():
                    lost += (
                        np.nansum(won.pay_per_hour[rows])
                        * (1 + service.penalty)
                        * self._market.hours
                    )
                    names[service.name] = None
        if not names:
            return None
        return (
            f"{' and '.join(names)} will not be served, which forfeits up to {lost:,.0f} "
            f"{self._market.currency} in pay and penalties"
        )

    def look_ahead(self, state: PlantState) -> None:
        """Find sold capacity that the known limits leave no room for, or that has no result."""
        now_s, market, desk = state.now_s, self._market, self._desk
        if not market.services:
            return
        days = desk.awards.coming(now_s)
        every_s = 15 * MINUTE_S if self._lacking or state.reported is not UNBOUNDED else HOUR_S
        basis = (
            now_s // every_s,
            days,
            desk.history.edition(now_s),
            state.condition,
            state.order,
        )
        if basis == self._looked_for:
            return
        self._looked_for, self._lacking = basis, None
        self._alarms.update("awards-unconfirmed", _unconfirmed(days, now_s), now_s)
        start_s, end_s = days[0].starts_s.start, days[1].starts_s.stop
        own = desk.limits.expected(
            start_s, end_s, now_s, state.reported, state.derating, state.order
        )
        owed, battery = (
            desk.limits.obligations(start_s, end_s, now_s, now_s, own),
            self._plant.battery,
        )
        if needs := Needs.of(owed.sold, market, battery):
            left = rated(self._plant) & owed.limits
            usable_mwh = np.minimum(left.highest_mwh, battery.max_mwh) - np.maximum(
                left.lowest_mwh, battery.min_mwh
            )
            lacks = (needs.up_mw > left.highest_mw + ROUNDING) | (
                needs.down_mw > ROUNDING - left.lowest_mw
            )
            if self._plant.grid.bus == "shared":
                lacks |= needs.up_mw > left.highest_export_mw + ROUNDING
            lacks |= needs.stock_mwh + needs.room_mwh > usable_mwh + ROUNDING
            lacks[: days[0].row(now_s)] = False
            if lacks.any():
                self._lacking = (
                    f"the plant's limits leave too little for it in {lacks.sum()} intervals, "
                    f"first at {iso(start_s + int(lacks.argmax()) * market.step_s)}"
                )

    def watch(
        self, reason: str, missed_energy: str | None, is_reported: bool, now_s: float
    ) -> None:
        """Keep the alarms true for a setpoint."""
        if not self._market.services:
            return
        forfeit = self.forfeit(now_s) if reason in ENDS_SERVICES else None
        cause = forfeit or self._lacking or missed_energy
        self._alarms.update(
            "capacity-at-risk", cause and f"sold capacity is at risk: {cause}", now_s
        )
        served_mw = self.served_mw(reason, now_s) or {}
        is_silent = any(served_mw.values()) and not is_reported
        self._alarms.update("activation-missing", UNREPORTED if is_silent else None, now_s)


def _unconfirmed(days: tuple[DayAwards, DayAwards], now_s: float) -> str | None:
    open_days: dict[str, date] = {
        name: day.day
        for day in days
        for name, won in day.awards.items()
        if won.open_mw[max(day.row(now_s), 0) : max(day.row(now_s + UNCONFIRMED_AHEAD_S), 0)].any()
    }
    messages = (
        f"the offer of {name} for {day} has no result, so it is kept free but not served: give "
        f"{name}_price or {name}_accepted_mw"
        for name, day in open_days.items()
    )
    return "; ".join(messages) or None
