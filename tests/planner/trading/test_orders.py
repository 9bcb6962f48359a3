"""Curves and exclusive groups, and what they clear to."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from planner.errors import InputError
from planner.model.rule import dispatch
from planner.model.table import Table
from planner.trading.clearing import clear
from planner.trading.orders import OrderRules
from planner.trading.plan import plan_orders_json
from planner.trading.planning import make_plan
from tests.support.strategies import MIDNIGHT_S, awkward_problem, problem_of, refreshed

CURVE, GROUP = OrderRules("curve"), OrderRules("group")
DAY = 60 + 35 * np.sin(np.arange(24) / 24 * 4 * np.pi)
ONE_PRICE = {"market": {"settlement": "one-price"}, "battery": {"wear_cost_per_mwh": 5}}


def problem(**wind):
    return problem_of([30, 50], DAY, DAY, DAY, wind={"curtailable": True} | wind, **ONE_PRICE)


def results(**columns):
    return Table(MIDNIGHT_S, 3600, {name: np.array(v, float) for name, v in columns.items()})


@pytest.fixture(scope="module")
def grouped():
    return make_plan(problem(), "adaptive", GROUP)


@pytest.mark.parametrize("floor", [0, -30])
def test_the_wind_is_sold_from_its_floor_up_and_not_delivered_below_it(floor):
    case = problem(floor_price=floor)
    plan = make_plan(case, "wind-only", CURVE)
    points = plan_orders_json(plan, CURVE)["curves"][0]["points"]
    assert points == [[-600, 0], [floor - 0.01, 0], [floor, 40], [4000, 40]]
    known = results(day_ahead=[floor - 0.01, floor, *DAY[2:]])
    cleared = clear(plan, known).plan
    assert cleared.schedule.bands.position_mw[:2].tolist() == [0, 40]
    for schedule in (cleared.schedule, refreshed(cleared, case, wind_mw=45, known=known)):
        assert dispatch(schedule.bands[0], case.plant, 45, 20, 1).output_mw == 0
        assert dispatch(schedule.bands[1], case.plant, 45, 20, 1).output_mw == 45


def test_a_curve_offers_wind_that_a_flat_bid_leaves_out_on_a_wrong_forecast():
    case = problem_of([30, 50], [-5], [-5], [-5], wind={"curtailable": True}, **ONE_PRICE)
    flat, curve = (make_plan(case, "wind-only", rules) for rules in (OrderRules(), CURVE))
    flat, curve = (
        clear(plan, results(day_ahead=[20])).plan.schedule.bands for plan in (flat, curve)
    )
    assert (flat.position_mw[0], curve.position_mw[0], curve.ceiling_mw[0]) == (0, 40, np.inf)


def test_a_farm_that_cannot_stop_sells_at_any_price():
    plan = make_plan(problem(curtailable=False), "wind-only", CURVE)
    assert plan_orders_json(plan, CURVE)["curves"][0]["points"] == [[-600, 40], [4000, 40]]
    assert clear(plan, results()).is_known.all()


@given(st.integers(0, 2**32), st.sampled_from([CURVE, GROUP, GROUP._replace(max_blocks=3)]))
def test_any_plants_orders_are_valid_and_each_block_can_be_run(seed, rules):
    case = awkward_problem(seed)
    plan = make_plan(case, "deterministic", rules)
    document = plan_orders_json(plan, rules)
    grid = case.plant.grid
    battery = case.plant.connected_battery
    for curve in document["curves"]:
        assert all(b[0] - a[0] > 0.0099 and b[1] >= a[1] for a, b in pairwise(curve["points"]))
    assert len(plan.orders.group) <= rules.max_blocks
    assert plan.orders.curves.low_mw.min() >= -grid.import_mw
    for block in plan.orders.group:
        assert rules.min_price <= block.price <= rules.max_price
        assert block.mw.min() >= 0
        assert (plan.orders.curves.high_mw + block.mw).max() <= grid.export_mw + 1e-9
        before_mwh = np.append(case.energy_mwh, block.energy_mwh[:-1])
        after_mwh = battery.energy_after(before_mwh, block.scheduled_mw, case.market.hours)
        assert after_mwh == pytest.approx(block.energy_mwh, abs=1e-6)
        assert block.energy_mwh.min() >= min(battery.min_mwh, case.energy_mwh) - 1e-6
        assert block.energy_mwh.max() <= max(battery.max_mwh, case.energy_mwh) + 1e-6
        assert -battery.charge_mw - 1e-6 <= block.scheduled_mw.min()
        assert block.scheduled_mw.max() <= battery.discharge_mw + 1e-6


def test_the_auction_picks_the_block_that_the_plant_would_and_beats_one_schedule(grouped):
    single = make_plan(problem(), "deterministic", CURVE).schedule
    random, leads = np.random.default_rng(1), []

    def earned(scheduled_mw, energy_mwh, prices):
        return prices @ scheduled_mw - 5 * scheduled_mw.clip(0).sum() + 60 * energy_mwh[-1]

    for prices in DAY + 25 * random.standard_normal((40, 26)).cumsum(axis=1)[:, 2:] / 3:
        clearing = clear(grouped, results(day_ahead=prices.round(2)))
        each = [earned(b.scheduled_mw, b.energy_mwh, prices) for b in grouped.orders.group]
        assert clearing.group == "accepted"
        assert each[clearing.block] > max(each) - 0.15 * np.ptp(each)
        leads.append(
            each[clearing.block] - earned(single.bands.scheduled_mw, single.energy_mwh, prices)
        )
    assert np.mean(leads) > 0


def test_all_blocks_leave_the_same_energy_for_the_next_day(grouped):
    assert np.ptp([block.energy_mwh[-1] for block in grouped.orders.group]) < 1e-6


def test_a_group_is_open_until_every_price_is_known(grouped):
    clearing = clear(grouped, results(day_ahead=[*DAY[:-1], np.nan]))
    assert (clearing.group, clearing.is_known.any()) == ("open", False)


@pytest.mark.parametrize("priced", [False, True])
def test_accepted_volumes_name_their_block_whatever_the_prices_say(grouped, priced):
    orders = grouped.orders
    other = (orders.best_block(DAY) + 1) % len(orders.group)
    accepted_mw = orders.curves.high_mw + orders.group[other].mw
    clearing = clear(
        grouped, results(accepted_mw=accepted_mw, **{"day_ahead": DAY} if priced else {})
    )
    schedule = clearing.plan.schedule
    assert (clearing.group, clearing.block) == ("accepted", other)
    assert schedule.bands.scheduled_mw.tolist() == orders.group[other].scheduled_mw.tolist()
    assert schedule.baseline.position_mw == pytest.approx(40)


@pytest.mark.parametrize("rules", [CURVE, GROUP])
@pytest.mark.parametrize("prices", [{}, {"day_ahead": DAY}])
def test_wind_that_missed_the_auction_is_not_curtailed_at_a_good_price(rules, prices):
    known = results(accepted_mw=np.zeros(24), **prices)
    cleared = clear(make_plan(problem(), "adaptive", rules), known).plan
    schedule = refreshed(cleared, problem(), wind_mw=40, known=known)
    assert np.isinf([cleared.schedule.bands.ceiling_mw, schedule.bands.ceiling_mw]).all()


def test_one_interval_with_no_wind_accepted_shows_a_price_below_the_floor():
    known = results(accepted_mw=[40, 0, *[40] * 22])
    cleared = clear(make_plan(problem(), "wind-only", CURVE), known).plan
    ceiling_mw = refreshed(cleared, problem(), wind_mw=40, known=known).bands.ceiling_mw
    assert ceiling_mw[:3].tolist() == [np.inf, 5, np.inf]


def test_a_rejected_group_leaves_the_battery_no_schedule_and_control_goes_on(grouped):
    known = results(accepted_mw=grouped.orders.curves.high_mw, day_ahead=DAY)
    clearing = clear(grouped, known)
    assert (clearing.group, clearing.block) == ("rejected", None)
    bands = refreshed(clearing.plan, problem(), wind_mw=40, known=known).bands
    assert bands.position_mw == pytest.approx(grouped.orders.curves.high_mw)
    assert bands.scheduled_mw.max() <= 5 + 1e-9  # the limit counts from an idle battery


def test_the_trading_limits_count_from_the_block_that_cleared(grouped):
    prices = np.roll(DAY, 2)
    cleared = clear(grouped, results(day_ahead=prices)).plan
    assert (
        np.abs(cleared.schedule.bands.scheduled_mw - grouped.schedule.bands.scheduled_mw).max() > 10
    )
    bands = refreshed(cleared, problem(), wind_mw=40, known=results(day_ahead=prices)).bands
    assert np.abs(bands.scheduled_mw - cleared.schedule.bands.scheduled_mw).max() <= 5 + 1e-6


def test_an_intraday_trade_is_the_baselines_too(grouped):
    traded = grouped.schedule.moved_to(grouped.bid_mw - 7 * (np.arange(24) == 1))
    for after, before in (
        (traded.bands, grouped.schedule.bands),
        (traded.baseline, grouped.schedule.baseline),
    ):
        assert (after.position_mw - before.position_mw)[:3] == pytest.approx([0, -7, 0])


def test_with_no_battery_or_no_schedule_a_group_is_just_curves():
    none = replace(problem(), plant=problem().plant.with_battery(charge_mw=0, discharge_mw=0))
    for plan in (make_plan(none, "adaptive", GROUP), make_plan(problem(), "filter", GROUP)):
        assert (plan.orders.group, plan.orders.curves.high_mw[0]) == ((), 40)


def test_a_group_is_for_one_day():
    with pytest.raises(InputError, match="one market day"):
        make_plan(problem_of([30, 50], np.tile(DAY, 2)), "adaptive", GROUP)
