import shutil
import sqlite3
from contextlib import closing
from datetime import date
from pathlib import Path

import numpy as np
import pytest

from controller.core.messages import Command
from controller.store import PriceCache, read_history
from controller.store.database import open_for_writing, verify
from controller.store.ledger import load_ledger, save_intervals, settle_since
from controller.store.live import load_checkpoint, save_checkpoint
from controller.store.plans import load_plans, load_revisions, save_plan, save_revision
from controller.store.schema import MIGRATIONS
from controller.store.series import load_series
from planner.errors import InputError
from planner.io.services.settings import PriceSettings
from planner.model.ledger import ClosedInterval
from planner.model.market import MarketRules
from planner.model.table import Table
from planner.trading.bids import same_offer
from planner.trading.plan import plan_json
from tests.support.environment import ROOT
from tests.support.sites import MIDNIGHT_S, make_settings, planned_site, read, steady_plan

MARKET = MarketRules()
VERSION_1 = ROOT / "tests" / "released" / "store-version-1.db"
INTERVAL = ClosedInterval(MIDNIGHT_S, 40, 45, 45, 0, 0, 20, 40, 45, 1)


@pytest.fixture
def store(tmp_path):
    with closing(open_for_writing(tmp_path / "store.db", MARKET, "north")) as connection:
        yield connection


def prices(**values):
    return Table(MIDNIGHT_S, 3600, {name: np.array([v], float) for name, v in values.items()})


def test_every_revision_is_kept_as_it_was_made_and_one_stands(store):
    first, second = steady_plan(MARKET, bid=50), steady_plan(MARKET, bid=60)._replace(revision=2)
    save_plan(store, first)
    save_plan(store, steady_plan(MARKET, bid=70))
    save_revision(store, second)
    (stored,) = load_plans(store)
    assert (stored[:3], plan_json(stored.plan)) == (first[:3], plan_json(first.plan))
    save_plan(store, second)
    assert [day_plan.revision for day_plan in load_plans(store)] == [2]
    bids_mw = [
        day_plan.plan.schedule.bands.position_mw[0] for day_plan in load_revisions(store, first.day)
    ]
    assert bids_mw == [50, 60]


def test_a_checkpoint_comes_back_whole(store):
    site = planned_site()
    read(site, 0, 56)
    read(site, 10, 57, charge_limit_mw=8)
    site.observe(Command(MIDNIGHT_S + 10, "pause"), MIDNIGHT_S + 10)
    save_checkpoint(store, site.checkpoint())
    assert load_checkpoint(store) == site.checkpoint()


def test_prices_settle_provisionally_then_finally_then_again_and_never_go_back(store):
    save_intervals(store, [INTERVAL])
    seen = []
    for table in (
        prices(),
        prices(day_ahead=50),
        prices(day_ahead=50, up=60, down=30),
        prices(day_ahead=50, up=60, down=10),
        prices(day_ahead=50),
        prices(),
    ):
        settle_since(store, 0, table, make_settings())
        ledger = load_ledger(store)
        seen.append((np.nan_to_num(ledger.money.profit[0], nan=-1), ledger.provisional[0]))
    assert seen == [(-1, True), (2250, True), (2150, False), *[(2050, False)] * 3]


def test_an_interval_closed_twice_keeps_the_fuller_count(store):
    for wind_mw, coverage in ((1, 0.2), (2, 1), (3, 0.5), (4, 1)):
        save_intervals(store, [INTERVAL._replace(wind_mw=wind_mw, coverage=coverage)])
        settle_since(store, 0, prices(day_ahead=50), make_settings())
    assert load_ledger(store).wind_mw.tolist() == [2]


def test_a_blank_price_does_not_erase_a_cached_one(tmp_path):
    with PriceCache(tmp_path / "store.db", MARKET, PriceSettings()) as cache:
        cache.write(prices(day_ahead=50, up=60))
        cache.write(prices(day_ahead=np.nan, up=61))
        cached = cache.read(MIDNIGHT_S, MIDNIGHT_S + 3600)
    assert (cached.value("day_ahead", MIDNIGHT_S), cached.value("up", MIDNIGHT_S)) == (50, 61)


def test_a_store_of_version_1_opens_whole(tmp_path):
    path = Path(shutil.copy(VERSION_1, tmp_path))
    with closing(open_for_writing(path, MARKET, "example")) as connection:
        checkpoint = load_checkpoint(connection)
        archive = load_series(connection, "files", 3600, 0)
        readings = connection.execute("SELECT count(*) FROM readings").fetchone()
    ledger, plans = read_history(path, MARKET)
    assert (len(ledger), len(plans), len(archive), readings) == (24, 2, 48, (50,))
    assert ledger.money.profit.sum() == pytest.approx(74904.79, abs=0.01)
    assert ledger.day_ahead_mw.tolist() == plans[0].schedule.bands.position_mw.tolist()
    assert (checkpoint.command.action, checkpoint.interval.start_s) == ("pause", MIDNIGHT_S + 86400)


def test_a_store_of_version_2_opens_whole(tmp_path):
    path = Path(shutil.copy(VERSION_1.with_name("store-version-2.db"), tmp_path))
    with closing(open_for_writing(path, MARKET, "example")) as connection:
        checkpoint = load_checkpoint(connection)
        revisions = load_revisions(connection, date(2025, 6, 11))
        as_bid = load_series(connection, "as-bid", 3600, 0)
        events = connection.execute("SELECT count(*) FROM events").fetchone()
    ledger, plans = read_history(path, MARKET)
    assert (len(ledger), len(revisions), len(as_bid), events) == (13, 2, 48, (6,))
    assert ledger.money.profit.sum() == pytest.approx(47936.35, abs=0.01)
    assert (ledger.position_mw[3], ledger.output_mw[3]) == pytest.approx((34.7, 43.57))
    assert [same_offer(day_plan.plan, plans[1]) for day_plan in revisions] == [False, True]
    assert plans[1].orders.group
    assert checkpoint.interval.start_s == MIDNIGHT_S + 13 * 3600
    assert (checkpoint.grid_meter.mean_offset_mw, checkpoint.replan.action) == (-0.5, "replan")


def test_a_migration_keeps_the_rows_and_a_copy_of_the_old_file(tmp_path):
    path = Path(shutil.copy(VERSION_1, tmp_path))
    later = (*MIGRATIONS, "ALTER TABLE plans ADD COLUMN remark TEXT;")
    with closing(open_for_writing(path, MARKET, migrations=later)) as connection:
        assert connection.execute("SELECT count(*), max(remark) FROM plans").fetchone() == (2, None)
    assert verify(path.with_name(f"{path.name}.version-1"), MARKET, None) == 1
    with pytest.raises(InputError, match="newer than this release"):
        open_for_writing(path, MARKET)


def test_a_migration_that_fails_leaves_the_old_version(tmp_path):
    path = Path(shutil.copy(VERSION_1, tmp_path))
    with pytest.raises(sqlite3.OperationalError):
        open_for_writing(path, MARKET, migrations=(*MIGRATIONS, "DROP TABLE plans; nonsense;"))
    assert len(read_history(path, MARKET).plans) == 2


@pytest.mark.parametrize(
    ("market", "site", "key"),
    [
        (MARKET, "south", "name = north"),
        (MarketRules(interval_minutes=15), "north", "minutes = 60"),
    ],
)
def test_a_store_written_for_other_settings_is_refused(store, tmp_path, market, site, key):
    with pytest.raises(InputError, match=key):
        open_for_writing(tmp_path / "store.db", market, site)


def test_another_programs_database_is_left_alone(tmp_path):
    with closing(sqlite3.connect(path := tmp_path / "other.db")) as other:
        other.execute("CREATE TABLE theirs (x)")
    before = path.read_bytes()
    with pytest.raises(InputError, match="another program"):
        open_for_writing(path, MARKET)
    assert path.read_bytes() == before


def test_fetching_leaves_the_upgrade_to_the_daemon_and_keeps_to_one_area(tmp_path):
    path, seen = Path(shutil.copy(VERSION_1, tmp_path)), []
    for area, price in (("DK1", 50), ("dk1", 60), ("DK2", 70), ("DK1", 80)):
        with PriceCache(path, MARKET, PriceSettings(area=area)) as cache:
            seen.append(cache.read(MIDNIGHT_S, MIDNIGHT_S + 3600).value("day_ahead", MIDNIGHT_S))
            cache.write(prices(day_ahead=price))
    np.testing.assert_equal(seen, [np.nan, 50, np.nan, np.nan])
    assert verify(path, MARKET, None) == 1


def test_an_interval_that_is_revised_to_two_prices_loses_its_single_one(tmp_path):
    with PriceCache(tmp_path / "store.db", MARKET, PriceSettings()) as cache:
        cache.write(prices(imbalance=50, up=50, down=50))
        cache.write(prices(imbalance=np.nan, up=50, down=20))
        assert set(cache.read(MIDNIGHT_S, MIDNIGHT_S + 3600).columns) == {"up", "down"}
