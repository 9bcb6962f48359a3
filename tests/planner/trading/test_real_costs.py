"""Announced limits, the cap on cycles, the tariff, the price impact, and quotes for a trader."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from planner.forecasting.day_ahead import forecast_span
from planner.model.envelope import Envelope
from planner.model.market import MarketRules
from planner.model.rule import dispatch
from planner.model.settlement import IntervalPrices, published_prices, settle
from planner.model.table import Table
from planner.strategies.registry import REFRESHING, STRATEGIES
from planner.trading.orders import OrderRules
from planner.trading.planning import make_plan
from tests.support.strategies import MIDNIGHT_S, problem_of, refreshed
from tests.support.studies import MARKET, PLANT, changed, day, generated

DAY = 60 + 35 * np.sin(np.arange(24) / 24 * 4 * np.pi) + np.arange(24) / 2
refreshing = pytest.mark.parametrize("strategy", REFRESHING)


def limited(problem, **limits):
    columns = {name: np.array(values, float) for name, values in limits.items()}
    announced = Envelope.announced(
        Table(MIDNIGHT_S, 3600, columns), MIDNIGHT_S, problem.forecast.end_s
    )
    return replace(problem, limits=announced)


def test_the_impact_and_the_tariff_are_settled():
    market = MarketRules(imbalance_price_impact=0.5, import_tariff_per_mwh=8, interval_minutes=30)
    prices = IntervalPrices(*np.full((3, 2), 50.0))
    money = settle(prices, market, np.array([10.0, 0]), np.array([20.0, -6]))
    assert money.of("imbalance").tolist() == [10 * 45 / 2, (-6 * 53 - 6 * 8) / 2]


def test_one_price_settles_each_side_at_its_own_where_the_sides_differ():
    columns = {"day_ahead": [50, 50], "imbalance": [70, np.nan], "up": [1, 200], "down": [1, -30]}
    table = Table(0, 3600, {name: np.array(values, float) for name, values in columns.items()})
    prices, provisional = published_prices(table, MarketRules(settlement="one-price"))
    assert (prices.up.tolist(), prices.down.tolist(), provisional.any()) == (
        [70, 200],
        [70, -30],
        False,
    )


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("kind", ["flat", "group"])
def test_every_plan_keeps_to_announced_limits(strategy, kind):
    morning = np.where(np.arange(24) < 12, 1, np.nan)
    case = limited(
        problem_of([30, 50], DAY, wind={"curtailable": True}),
        charge_limit_mw=3 * morning,
        discharge_limit_mw=5 * morning,
        export_limit_mw=25.55 * morning[::-1],
    )
    plan = make_plan(case, strategy, OrderRules(kind))
    for bands in (plan.schedule.bands, refreshed(plan, case, wind_mw=40).bands):
        assert (bands.scheduled_mw + bands.discharge_reserve_mw)[:12].max() <= 5 + 1e-9
        assert (bands.scheduled_mw - bands.charge_reserve_mw)[:12].min() >= -3 - 1e-9
        assert bands.position_mw[12:].max() <= 25.5


@refreshing
def test_the_battery_sells_before_an_outage_that_covers_the_dearest_hour(strategy):
    price = [20, 80, 100, 20]
    free = problem_of([40, 40], price, energy_mwh=20)
    for case, hour in (
        (free, 2),
        (limited(free, discharge_limit_mw=[np.nan, np.nan, 0, np.nan]), 1),
    ):
        assert make_plan(case, strategy).schedule.bands.position_mw.argmax() == hour


def test_an_outage_of_turbines_scales_the_forecast_and_is_no_error_to_learn_from():
    table = generated(30)
    table = Table(table.start_s, 3600, {n: table.column(n) for n in ("forecast_mw", "wind_mw")})
    share = np.where(table.times_s >= MARKET.day_span_s(day(20))[0], 0.5, np.nan)
    unseen = changed(table, wind_mw=np.where(share < 1, np.nan, table.column("wind_mw")))
    halved = changed(
        table, available_share=share, wind_mw=np.fmin(share, 1) * table.column("wind_mw")
    )
    whole, part = (
        forecast_span(t, *MARKET.day_span_s(day(25)), PLANT, MARKET) for t in (unseen, halved)
    )
    assert part.wind.power_mw == pytest.approx(whole.wind.power_mw / 2)


def best_capped_profit(prices, battery, allowed_mwh, start_mwh, end_mwh):
    """By linear programming. The variables are each hour's charge, and then its discharge."""
    count, before = len(prices), np.tril(np.ones((len(prices), len(prices))))
    stored = np.hstack([battery.charge_efficiency * before, -before / battery.discharge_efficiency])
    rows = [stored, -stored, np.repeat([[0, 1]], count, axis=1)]
    most = [
        [battery.max_mwh - start_mwh] * count,
        [start_mwh - battery.min_mwh] * count,
        [allowed_mwh],
    ]
    return -linprog(
        np.append(prices, -prices),
        np.vstack(rows),
        np.concatenate(most),
        stored[-1:],
        [end_mwh - start_mwh],
        (0, 20),
    ).fun


@pytest.mark.parametrize("cycles", [0.3, 1, 1.4])
def test_a_cap_on_cycles_is_used_in_full_and_where_it_pays_best(cycles):
    case = problem_of([40, 40], DAY, battery={"max_cycles_per_day": cycles})
    battery, allowed_mwh = case.plant.battery, cycles * 36 * 0.9
    schedule = make_plan(case, "deterministic").schedule
    power_mw = schedule.bands.scheduled_mw
    assert power_mw.clip(0).sum() == pytest.approx(allowed_mwh, rel=0.01)
    best = best_capped_profit(DAY, battery, allowed_mwh, 20, schedule.energy_mwh[-1])
    assert DAY @ power_mw == pytest.approx(best, rel=0.02)
    for block in make_plan(case, "adaptive", OrderRules("group")).orders.group:
        assert block.scheduled_mw.clip(0).sum() <= allowed_mwh + 1e-6


@refreshing
def test_a_refresh_keeps_what_is_left_of_the_cap_for_the_dearest_hour(strategy):
    price = np.array([90.0, 20, 200, 20])
    case = problem_of(
        [40, 40], price, price, price, energy_mwh=40, battery={"max_cycles_per_day": 1}
    )
    left = refreshed(make_plan(case, strategy), case, wind_mw=40, discharged_today_mwh=22.4)
    assert left.bands.scheduled_mw.clip(0) == pytest.approx([0, 0, 10, 0], abs=0.01)


@refreshing
@pytest.mark.parametrize(("tariff", "charged_mw"), [(0, 20), (60, 6)])
def test_a_tariff_stops_charging_from_the_grid_and_not_from_the_wind(strategy, tariff, charged_mw):
    price = np.array([20.0, *[70] * 23])
    market = {"import_tariff_per_mwh": tariff, "settlement": "one-price"}
    case = problem_of([6, 6], price, price, price, energy_mwh=4, market=market)
    plan = make_plan(case, strategy)
    for bands in (plan.schedule.bands, refreshed(plan, case, wind_mw=6).bands):
        assert dispatch(bands[0], case.plant, 6, 4, 1).battery_mw == pytest.approx(-charged_mw)


def helping(imbalance_price, impact, **sections):
    """What the plant does in an hour whose imbalance price is published live, among hours at 50."""
    price = np.full(8, 50.0)
    market = {"settlement": "one-price", "max_deviation_mw": 60, "imbalance_price_impact": impact}
    case = problem_of([70, 70], price, price, price, market=market, **sections)
    known = Table(
        MIDNIGHT_S, 3600, {"day_ahead": price[:1], "imbalance": np.array([imbalance_price])}
    )
    bands = refreshed(make_plan(case, "adaptive"), case, wind_mw=70, known=known).bands[0]
    return dispatch(bands, case.plant, 70, 20, 1)


def test_the_battery_stops_where_its_own_effect_eats_the_gain():
    lossless = {"battery": {"charge_efficiency": 1, "discharge_efficiency": 1}}
    assert helping(70.0, 0, **lossless).battery_mw == pytest.approx(16)
    assert helping(70.0, 2, **lossless).battery_mw == pytest.approx((70 - 50) / (2 * 2), abs=0.7)
    assert helping(30.0, 2, **lossless).battery_mw == pytest.approx(-5, abs=0.7)


def test_curtailment_stops_where_its_own_effect_eats_the_gain():
    farm = {"wind": {"curtailable": True}, "battery": {"charge_mw": 0, "discharge_mw": 0}}
    assert helping(-40.0, 0, **farm).output_mw == 70 - 60
    assert helping(-40.0, 1, **farm).output_mw == 70 - 40 / 2


def quotes(wind_mw, **sections):
    price = np.full(24, 50.0)
    case = problem_of([wind_mw, wind_mw], price, price + 40, price - 40, **sections)
    plan = make_plan(
        problem_of([40, 40], price, price + 40, price - 40, **sections), "deterministic"
    )
    found = refreshed(replace(plan, forecast=case.forecast), case, wind_mw=wind_mw, quoted=True)
    return [float(values[0]) for values in found.quotes]


def test_quotes_are_the_imbalance_prices_where_the_battery_cannot_help():
    none = {"battery": {"charge_mw": 0, "discharge_mw": 0}}
    assert quotes(30, **none) == pytest.approx([90, 90, -10])
    assert quotes(50, **none) == pytest.approx([10, 10, 10])
    assert quotes(40, **none) == pytest.approx([10, 90, 0])


def test_quotes_are_the_batterys_own_costs_where_it_can():
    buy_price, sell_price, imbalance_mw = quotes(40, battery={"wear_cost_per_mwh": 5})
    assert (buy_price, sell_price) == pytest.approx((50 * 0.9, 50 / 0.9 + 5))
    assert imbalance_mw == 0
