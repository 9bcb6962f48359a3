"""Closing the gap before delivery."""

from datetime import time

import numpy as np
import pytest

from controller.core.messages import Command, Fill
from controller.core.site import SiteController
from sim.studies.comparison import BacktestSetup
from tests.support.services import gain, played, selling, table_for
from tests.support.sites import make_settings, read, steady_plan
from tests.support.studies import changed, day, only
from tests.support.trading import at, flat_table, hourly, work


def trading(**intraday):
    return selling(ancillary={}, intraday=intraday, market={"interval_minutes": 15})


def imbalance_mwh(run):
    return np.abs(run.ledger.output_mw - run.ledger.position_mw).sum() / 4


def test_trades_cut_the_imbalance_within_their_limit_and_only_where_there_is_an_index():
    settings = trading(lead_minutes=15, max_mw=12)
    table = table_for(settings, 4)
    run = played(settings, table)
    without = only(table, *table.columns.keys() - {"intraday_price"})
    untraded = played(settings, without)
    assert imbalance_mwh(run) < 0.75 * imbalance_mwh(untraded)
    assert np.abs(run.ledger.intraday_mw).max() == 12
    assert not untraded.ledger.intraday_mw.any()
    assert "nothing is traded" in BacktestSetup(without, settings.plant, settings.market).notes[0]


def test_a_farm_with_no_battery_trades_and_gains_nothing():
    battery = {"min_mwh": 0, "max_mwh": 0, "charge_mw": 0, "discharge_mw": 0}
    settings = selling(ancillary={}, intraday={}, battery=battery)
    run = played(settings, table_for(settings, 4))
    assert np.abs(run.ledger.intraday_mw).mean() > 3
    assert gain(run) == pytest.approx(0, abs=1e-3)


def test_the_future_changes_no_earlier_trade():
    settings = trading()
    table, other = table_for(settings, 4), table_for(settings, 4, seed=2)
    now_s = settings.market.moment_s(day(3), time(15))
    later = {"wind_mw": 0, "imbalance": -3600, "intraday_price": 3600}
    columns = {
        name: np.where(table.times_s > now_s + after_s, other.columns[name], table.columns[name])
        for name, after_s in later.items()
    }
    before, after = (
        played(settings, each, first_day=day(2)).ledger
        for each in (table, changed(table, **columns))
    )
    is_traded = before.times_s <= now_s + 3600
    assert before.intraday_mw[is_traded].tolist() == after.intraday_mw[is_traded].tolist()
    assert before.intraday_mw[~is_traded].tolist() != after.intraday_mw[~is_traded].tolist()


def test_sold_afrr_is_refilled_by_trades_and_not_by_imbalance():
    sold = {"afrr_up": {"max_mw": 10, "offer": False}}
    small = {"max_mwh": 16, "initial_mwh": 16}
    quarters = {"interval_minutes": 15}
    settings = selling(
        ancillary=sold, intraday={"battery_trades": False}, battery=small, market=quarters
    )
    steady = {"wind_mw": 50, "q00": 50, "q100": 50, "afrr_up_accepted_mw": 10, "afrr_up_price": 20}
    steady |= dict.fromkeys(
        (
            "day_ahead",
            "imbalance",
            "intraday_price",
            "day_ahead_forecast",
            "imbalance_forecast",
            "afrr_up_energy_price",
        ),
        50,
    )
    calls = np.zeros(192)
    calls[116:120] = calls[146:149] = 0.7  # a backtest's first day has no confirmed position
    table = only(table_for(settings, 2))
    table = changed(
        table, **{k: np.full(192, float(v)) for k, v in steady.items()}, afrr_up_activation=calls
    )
    run = played(settings, table)
    drawn_mwh = 10 * calls.sum() / 4
    assert -run.ledger.intraday_mw.sum() / 4 > 0.9 * drawn_mwh
    assert imbalance_mwh(run) < 0.05 * drawn_mwh
    assert run.ledger.services.held_share.min() == 1
    by_imbalance = played(selling(ancillary=sold, battery=small, market=quarters), table)
    assert imbalance_mwh(by_imbalance) > 0.9 * drawn_mwh


@pytest.fixture
def long_site():
    """It has sold 50 MW, and will surely have 70."""
    settings = make_settings(
        intraday={"battery_trades": False}, controller={"stale_after_seconds": 3000}
    )
    site = SiteController(settings)
    site.desk.bidding.adopt(steady_plan(settings.market))
    site.desk.take_inputs(flat_table(wind_mw=70, days=1))
    read(site, 600, 70)
    work(site, at(0, 10))
    return site


def wanted_mw(site, now_s, hour=2):
    return sum(trade.mw for trade in site.wanted_trades(now_s) if trade.start_s == at(hour))


def test_a_wanted_trade_shrinks_as_it_is_filled_and_expires(long_site):
    site, now_s = long_site, at(0, 10)
    assert [wanted_mw(site, now_s, hour) for hour in (1, 2, 23)] == [0, 20, 20]
    site.observe(Fill(now_s, "a", at(2), 60, 12, 50), now_s)
    assert wanted_mw(site, now_s) == 8
    work(site, now_s)
    assert wanted_mw(site, now_s) == 8
    assert (wanted_mw(site, at(1)), wanted_mw(site, at(1, 0, 1))) == (8, 0)
    site.observe(Fill(now_s, "b", at(2), 60, 9, 50), now_s)
    work(site, now_s)
    assert wanted_mw(site, now_s) == 0  # one MW too many is not worth buying back


def test_nothing_is_wanted_while_paused_stale_or_unconfirmed(long_site):
    site = long_site
    site.observe(Command(at(0, 11), "pause"), at(0, 11))
    site.decide(at(0, 11))
    assert not site.wanted_trades(at(0, 11))
    site.observe(Command(at(0, 12), "resume"), at(0, 12))
    site.decide(at(0, 12))
    assert site.wanted_trades(at(0, 12))
    site.desk.book.disputed_days = frozenset(site.desk.bidding.plans)
    assert not site.wanted_trades(at(0, 12))
    site.desk.book.disputed_days = frozenset()
    site.decide(at(1, 5))
    assert not site.wanted_trades(at(1, 5))


def test_what_an_outage_leaves_open_is_traded():
    settings = make_settings(intraday={"battery_trades": False})
    site = SiteController(settings)
    site.desk.bidding.adopt(steady_plan(settings.market, bid=51, scheduled=1))
    outage = hourly(3, 10, discharge_limit_mw=0)
    site.desk.take_inputs(flat_table(days=1).overlaid(outage))
    read(site, 0, 50, energy_mwh=40)
    work(site, at(0))
    assert [wanted_mw(site, at(0), hour) for hour in (1, 10, 12)] == [0, -1, -1]
