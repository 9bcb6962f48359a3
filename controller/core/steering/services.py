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
from planner.model.capacity import Needs
from planner.model.envelope import UNBOUNDED, rated
from planner.times import HOUR_S, MINUTE_S, iso

ENDS_SERVICES = ("paused", "shutdown", "battery-reversed", "battery-unavailable")
"""Under a setpoint with any other reason, the plant goes on serving."""
NO_ACTIVATION_HEARD = (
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
        wind, battery, grid = settings.wind, settings.battery, settings.grid
        may_crowd = (
            not wind.curtailable and wind.capacity_mw + battery.discharge_mw > grid.export_mw
        )
        self._hangs_on_wind = may_crowd or grid.import_mw < battery.charge_mw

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
        """Find sold capacity that limits or the wind leave no room for, or that has no result."""
        now_s, market, desk, plant = state.now_s, self._market, self._desk, self._plant
        if not market.services:
            return
        days = desk.awards.coming(now_s)
        is_fickle = self._lacking or state.reported is not UNBOUNDED or self._hangs_on_wind
        every_s = 15 * MINUTE_S if is_fickle else HOUR_S
        basis = now_s // every_s, days, desk.history.edition(now_s), state.condition, state.order
        if basis == self._looked_for:
            return
        self._looked_for, self._lacking = basis, None
        self._alarms.update("awards-unconfirmed", _unconfirmed(days, now_s), now_s)
        starts_s = range(days[0].starts_s.start, days[1].starts_s.stop, market.step_s)
        span_s, present = (starts_s.start, starts_s.stop), days[0].row(now_s)
        own = desk.limits.expected(*span_s, now_s, state.reported, state.derating, state.order)
        owed = desk.limits.obligations(*span_s, now_s, now_s, own)
        if (needs := Needs.of(owed.sold, market, plant.battery)) is None:
            return
        wind_mw = np.full(len(starts_s), np.nan)
        for day_plan in desk.bidding.standing(now_s) if self._hangs_on_wind else ():
            forecast = day_plan.plan.forecast
            wind_mw[days[0].row(forecast.start_s) :][: len(forecast)] = forecast.wind.quantile(0.5)
        wind_mw[present] = np.nan if state.wind_mw is None else state.wind_mw
        lacks = needs.outgrow(rated(plant) & owed.limits, plant, wind_mw)
        if (rows := present + np.flatnonzero(lacks[present:])).size:
            self._lacking = (
                f"the plant's limits{' and the wind' * self._hangs_on_wind} leave too little for "
                f"it in {rows.size} intervals, first at {iso(starts_s[rows[0]])}"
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
        self._alarms.update("activation-missing", NO_ACTIVATION_HEARD if is_silent else None, now_s)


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
