"""Selling ancillary services in backtests, in markets and on plants of several kinds."""

import json
import subprocess
import sys
from datetime import date, time

import numpy as np
import pytest
from pydantic import ValidationError

from planner.model.columns import is_wind_forecast
from planner.model.offers import blocks
from sim.audit.checks import Auditor
from sim.audit.ledger_file import LedgerRow
from sim.studies.comparison import BacktestSetup
from tests.support.processes import windkeel
from tests.support.services import AFRR, FIRST_DAY, gain, played, selling, table_for, write_run
from tests.support.studies import changed, day

NORDIC_FCR = {name: {"max_mw": 12} for name in ("fcr_n", "fcr_d_up", "fcr_d_down")}
CASES = {
    "quarter-hours": (selling(market={"interval_minutes": 15}), FIRST_DAY),
    "as-bid-in-spring": (selling("DE-LU", AFRR | {"fcr": {"max_mw": 10}}), date(2025, 3, 27)),
    "blocks-in-autumn": (selling("DE-LU", AFRR | {"fcr": {"max_mw": 10}}), date(2025, 10, 23)),
    "two-gates": (selling("DK2", NORDIC_FCR | {"mfrr_up": {"max_mw": 10}}), FIRST_DAY),
    "gate-after-day-ahead": (selling("FI", NORDIC_FCR), FIRST_DAY),
    "tight-connection": (selling(grid={"export_mw": 70, "import_mw": 0}), FIRST_DAY),
    "no-curtailment": (selling(grid={"export_mw": 102}, wind={"curtailable": False}), FIRST_DAY),
    "with-trades": (selling(intraday={"max_mw": 40}), FIRST_DAY),
}


@pytest.mark.parametrize(("settings", "first_day"), CASES.values(), ids=CASES)
def test_services_pay_are_held_and_pass_both_audits(shared, tmp_path, settings, first_day):
    table = table_for(settings, first_day=first_day)
    run = played(settings, table, order="group")
    config, table_file, ledger, orders = paths = write_run(tmp_path, settings, table, run, "group")
    done = subprocess.run(
        [sys.executable, shared / "audit_ledger.py", *paths], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    outside = json.loads(done.stdout)
    assert outside["held_share"] >= 0.985
    assert outside["capacity_money"] > 5000

    plain = settings.market.trading({}, settings.intraday)
    assert gain(run) > 1.1 * gain(
        played(settings.model_copy(update={"market": plain}), table, order="group")
    )
    own = windkeel("audit", ledger, table_file, "--orders", orders, "--config", config, "--json")
    assert json.loads(own.stdout)["profit"] == pytest.approx(outside["profit"], abs=0.1)


def test_the_audit_finds_an_award_that_was_not_won_and_capacity_that_was_not_there():
    settings = selling(ancillary={"afrr_up": {"max_mw": 8}})
    table = changed(
        table_for(settings, 1),
        afrr_up_activation=np.zeros(24),
        afrr_up_accepted_mw=np.full(24, 8.0),
    )
    start_s = table.start_s
    wind_mw = table.value("wind_mw", table.start_s)
    price = table.value("day_ahead", table.start_s)
    pay = 8 * table.value("afrr_up_price", start_s)

    def faults(energy_mwh, sold_mw):
        row = LedgerRow(
            start_s,
            wind_mw,
            wind_mw,
            0,
            energy_mwh,
            wind_mw * price + pay,
            services={"afrr_up_mw": sold_mw},
        )
        return " ".join(
            fault
            for _, fault in Auditor(table, settings.plant, settings.market).audit([row]).faults
        )

    assert not faults(20, 8)
    assert "the auction gave 8" in faults(20, 9)
    assert "profit is" in faults(8, 8)


def test_a_service_that_pays_nothing_costs_nothing():
    settings = selling()
    table = table_for(settings)
    nothing = {
        name: np.zeros(len(table))
        for name in table.columns
        if name.endswith(("up_price", "down_price", "activation"))
    }
    with_them, without = (
        played(each, changed(table, **nothing)) for each in (settings, selling(ancillary={}))
    )
    assert not any(offers.ladders for offers in with_them.offers)
    assert with_them.ledger.money.profit.tolist() == without.ledger.money.profit.tolist()


@pytest.mark.parametrize("seed", range(3))
def test_any_mix_of_acceptances_is_held(seed):
    settings = selling("DK2", NORDIC_FCR | {"mfrr_up": {"max_mw": 20}})
    table, random = table_for(settings, 4), np.random.default_rng(seed)
    prices = {
        f"{name}_price": random.choice([0.0, 40.0, 900.0], len(table))
        for name in settings.ancillary
    }
    services = played(settings, changed(table, **prices)).ledger.services
    sold_mw = services.total(services.sold_mw)
    assert sold_mw.mean() > 4
    assert sold_mw @ services.held_share / sold_mw.sum() > 0.99


def test_no_offer_counts_on_a_start_that_todays_awards_put_out_of_reach():
    ancillary = {"mfrr_up": {"max_mw": 20, "offer": False}, "afrr_down": {"max_mw": 10}}
    settings = selling(ancillary=ancillary, battery={"initial_mwh": 40})
    table = changed(
        table_for(settings, 2),
        mfrr_up_accepted_mw=np.repeat([20.0, 0.0], 24),
        mfrr_up_activation=np.zeros(48),
        afrr_down_activation=np.zeros(48),
        afrr_down_price=np.full(48, 200.0),
    )
    services = played(settings, table).ledger.services
    assert services.sold_mw["afrr_down"][24:].tolist() == [0] + [10] * 23
    assert services.held_share.min() == 1


def test_a_calm_day_with_no_import_may_end_with_less_than_it_began():
    settings = selling(ancillary={"mfrr_up": {"max_mw": 10}}, grid={"import_mw": 0})
    table = table_for(settings, 3)
    calm = {name: np.zeros(72) for name in table.columns if is_wind_forecast(name)}
    calls = {"mfrr_up_activation": np.full(72, 0.005), "mfrr_up_price": np.full(72, 80.0)}
    services = played(
        settings, changed(table, wind_mw=np.zeros(72), **calm | calls)
    ).ledger.services
    assert services.sold_mw["mfrr_up"][24:48].min() >= 9


def test_capacity_one_way_leaves_the_power_to_restore_a_call_the_other_way():
    settings = selling("DK2", {"mfrr_up": {"max_mw": 16}, "fcr_d_down": {"max_mw": 20}})
    prices = {"mfrr_up_price": np.full(72, 400.0), "fcr_d_down_price": np.full(72, 200.0)}
    sold_mw = played(settings, changed(table_for(settings, 3), **prices)).ledger.services.sold_mw
    assert np.median(sold_mw["mfrr_up"][24:]) == 16
    assert (sold_mw["fcr_d_down"] + sold_mw["mfrr_up"] / 4).max() == pytest.approx(20)


def test_offers_keep_their_mean_calls_within_a_cap_on_cycles_and_a_busy_day_is_no_fault(tmp_path):
    settings = selling(ancillary={"afrr_up": {"max_mw": 10}}, battery={"max_cycles_per_day": 1})
    calls = {
        "afrr_up_activation": np.repeat([0.3, 0.3, 0.6], 24),
        "afrr_up_price": np.full(72, 90.0),
    }
    run = played(settings, table := changed(table_for(settings, 3), **calls))
    called_mwh = run.ledger.services.called_mw["afrr_up"].reshape(3, 24).sum(axis=1)
    assert 0.8 < called_mwh[1] / settings.battery.daily_discharge_mwh <= 1
    assert called_mwh[2] > settings.battery.daily_discharge_mwh
    assert any("a busy day passes the cap" in doubt for doubt in settings.doubts)
    config, table_file, ledger, orders = write_run(tmp_path, settings, table, run)
    windkeel("audit", ledger, table_file, "--orders", orders, "--config", config)


def test_paid_as_bid_it_asks_near_the_price_and_paid_as_cleared_only_its_cost():
    asked = {}
    for pricing in ("as-bid", "cleared"):
        settings = selling(ancillary={"afrr_up": {"max_mw": 8, "pricing": pricing}})
        table = changed(table_for(settings), afrr_up_price=np.full(144, 60.0))
        ladders = played(settings, table).offers[-2].ladders
        asked[pricing] = [price for ladder in ladders for price, _ in ladder.steps]
    assert 55 < min(asked["as-bid"]) <= max(asked["as-bid"]) <= 60
    assert np.median(asked["cleared"]) < 10


def test_a_users_forecast_serves_where_there_is_no_past():
    settings = selling(ancillary={"afrr_up": {"max_mw": 8}})
    table = changed(
        table_for(settings, 2), afrr_up_price=np.append(np.full(24, np.nan), np.full(24, 50.0))
    )
    assert not played(settings, table).ledger.services.sold_mw["afrr_up"].any()
    forecast = changed(table, afrr_up_price_forecast=np.full(48, 50.0))
    assert played(settings, forecast).ledger.services.sold_mw["afrr_up"][24:].min() == 8


@pytest.mark.parametrize("strategy", ["filter", "integrated"])
def test_the_papers_strategies_offer_nothing_and_keep_to_given_awards(strategy):
    settings = selling()
    given_mw = np.resize([0.0] * 6 + [8.0] * 12 + [0.0] * 6, 72)
    run = played(settings, changed(table_for(settings, 3), afrr_up_accepted_mw=given_mw), strategy)
    services = run.ledger.services
    assert (run.offers, services.sold_mw["afrr_up"].tolist()) == ((), given_mw.tolist())
    assert services.held_share[given_mw > 0].mean() > 0.99


@pytest.mark.parametrize(("clock", "open_products"), [(time(0, 15), 4), (time(7, 15), 1)])
def test_what_is_not_known_at_a_gate_changes_no_offer(clock, open_products):
    settings = selling("DK2", NORDIC_FCR | {"mfrr_up": {"max_mw": 20}})
    market, table, other = settings.market, table_for(settings, 9), table_for(settings, 9, seed=2)
    now_s, tomorrow_s = market.moment_s(day(7), clock), market.day_span_s(day(8))[0]
    columns = {}
    for name, values in table.columns.items():
        if name.endswith(("_activation", "energy_price")) or name in ("wind_mw", "imbalance"):
            unknown = table.times_s > now_s
        elif name.endswith("_price"):  # FCR's results come at 06:00
            unknown = (table.times_s >= tomorrow_s) & (name == "mfrr_up_price" or open_products > 1)
        else:
            unknown = (table.times_s >= tomorrow_s) & (name == "day_ahead")
        columns[name] = np.where(unknown, other.columns[name], values)
    runs = [
        played(settings, each, first_day=day(7), days=2)
        for each in (table, changed(table, **columns))
    ]
    before, after = (
        [o for o in run.offers if o.day == day(8) and o.made_s <= now_s] for run in runs
    )
    assert before == after
    assert len(before) == (3 if open_products > 1 else 4) and any(o.ladders for o in before)
    assert gain(runs[0]) != gain(runs[1])


@pytest.mark.parametrize(("first_day", "hours"), [(date(2025, 3, 30), 3), (date(2025, 10, 26), 5)])
def test_blocks_follow_the_markets_clock(first_day, hours):
    market = selling("DE-LU").market
    lengths = [
        (end_s - start_s) / 3600 for start_s, end_s in blocks(market.services[0], market, first_day)
    ]
    assert lengths == [hours, 4, 4, 4, 4, 4]


@pytest.mark.parametrize(
    ("area", "ancillary", "complaint"),
    [
        ("DK1", {"afrr_up": {"max_mw": 25}}, "discharge_mw of only 20"),
        ("DK1", {"fcr": {"max_mw": 20, "lot_mw": 20}}, "cannot hold even one lot"),
        ("DK1", {"fcr_n": {"max_mw": 5}}, "known in DK1 for mfrr_up"),
        ("GB", {"dynamic": {"max_mw": 5, "direction": "up"}}, "give energy_hours"),
        ("DK1", {"afrr_up": {"max_mw": 5, "block_minutes": 30}}, "whole intervals of 60"),
        ("DK1", {"afrr_up": {"max_mw": 5, "results_time": "07:00"}}, "in that order"),
        ("DK1", {"wind": {"max_mw": 5}}, "its name heads columns"),
    ],
)
def test_bad_settings_name_their_section_and_cause(area, ancillary, complaint):
    with pytest.raises(ValidationError, match=rf"\[ancillary\.\w+\].*{complaint}"):
        selling(area, ancillary)


def test_what_a_user_may_not_expect_is_said():
    settings = selling()
    notes = BacktestSetup(table_for(settings, 2), settings.plant, settings.market).notes
    assert "counts as known from 07:00" in notes[0]
    assert any("may not restore" in doubt for doubt in settings.doubts)
    assert not any("may not restore" in doubt for doubt in selling(intraday={}).doubts)
