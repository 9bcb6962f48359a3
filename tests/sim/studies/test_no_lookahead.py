"""No decision may depend on what was not yet known when it was made."""

from datetime import time

import numpy as np
import pytest

from planner.forecasting import day_ahead
from planner.model.knowledge import known_at
from planner.strategies.registry import STRATEGIES
from planner.trading.orders import OrderRules
from planner.trading.plan import plan_orders_json
from sim.backtest import run_backtest
from tests.support.studies import MARKET, ONE_PRICE, PLANT, changed, day, generated, history_only

TODAY, DAYS = 17, 20
CURTAILABLE = PLANT.model_copy(update={"wind": PLANT.wind.model_copy(update={"curtailable": True})})


def with_another_future(table, market, clock):
    """Replace all that is unknown at a time today. The rules are written out again on purpose."""
    now_s = market.moment_s(day(TODAY), clock)
    tomorrow_s, day_after_s = market.day_span_s(day(TODAY + 1))
    other, columns = generated(DAYS, market, seed=2), {}
    for name, values in table.columns.items():
        replacement = other.columns[name]
        if name == "wind_mw":
            unknown = table.times_s > now_s
        elif name in ("up", "down", "imbalance"):
            unknown, replacement = table.times_s + market.step_s + 3600 > now_s, 500 - replacement
        elif name == "day_ahead":
            unknown = table.times_s >= (day_after_s if clock >= time(13) else tomorrow_s)
            replacement = 200 - 2 * replacement
        else:
            unknown = table.times_s >= (day_after_s if clock >= time(11) else tomorrow_s)
        columns[name] = np.where(unknown, replacement, values)
    return changed(table, **columns)


def play(table, market, strategy):
    return run_backtest(table, CURTAILABLE, market, strategy, first_day=day(TODAY), days=2)


def decisions(backtest, market, clock):
    """All that was bid and commanded up to a time today, the interval that starts then included."""
    now_s, ledger = market.moment_s(day(TODAY), clock), backtest.ledger
    done = [ledger.day_ahead_mw, ledger.battery_mw, ledger.wind_mw, ledger.energy_mwh]
    plans = backtest.plans[: 2 if clock >= time(11) else 1]
    bands = [values for plan in plans for values in vars(plan.schedule.bands).values()]
    return np.concatenate([values[ledger.times_s <= now_s] for values in done] + bands)


CASES = [(MARKET, strategy) for strategy in STRATEGIES]
CASES += [(ONE_PRICE.model_copy(update={"interval_minutes": 30}), "adaptive")]


@pytest.mark.parametrize("source", [changed, history_only], ids=["given", "from-history"])
@pytest.mark.parametrize(("market", "strategy"), CASES, ids=lambda v: getattr(v, "settlement", v))
def test_changing_the_future_changes_no_earlier_decision(market, strategy, source):
    table = source(generated(DAYS, market))
    original = play(table, market, strategy)
    for clock in (time(10), time(12), time(19)):
        altered = play(with_another_future(table, market, clock), market, strategy)
        assert np.array_equal(decisions(altered, market, clock), decisions(original, market, clock))
        assert altered.ledger.money.profit.sum() != original.ledger.money.profit.sum()


def test_a_forecast_that_peeks_would_be_caught(monkeypatch):
    def peeking(table, *when):
        return changed(known_at(table, *when), wind_mw=table.column("wind_mw"))

    monkeypatch.setattr(day_ahead, "known_at", peeking)
    table, noon = history_only(generated(DAYS)), time(12)
    runs = (play(t, MARKET, "wind-only") for t in (table, with_another_future(table, MARKET, noon)))
    assert not np.array_equal(*(decisions(run, MARKET, noon) for run in runs))


@pytest.mark.parametrize("kind", ["curve", "group"])
def test_changing_a_days_prices_changes_no_order_for_that_day(kind):
    market, rules = ONE_PRICE.model_copy(update={"interval_minutes": 60}), OrderRules(kind)
    table = history_only(generated(DAYS, market))
    tomorrow = table.times_s >= market.day_span_s(day(TODAY + 1))[0]
    other = {
        name: np.where(tomorrow, 60 - table.column(name), table.column(name))
        for name in ("day_ahead", "imbalance")
    }
    original, altered = (
        run_backtest(
            each, CURTAILABLE, market, "adaptive", rules=rules, first_day=day(TODAY), days=2
        )
        for each in (table, changed(table, **other))
    )
    assert plan_orders_json(altered.plans[1], rules) == plan_orders_json(original.plans[1], rules)
    assert np.abs(altered.ledger.day_ahead_mw - original.ledger.day_ahead_mw)[24:].max() > 10
