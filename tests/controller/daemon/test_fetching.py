"""The daemon and a price service."""

import asyncio
import time
from contextlib import closing

import pytest

from controller.daemon.inputs import PriceFetcher
from controller.store.database import open_for_writing
from controller.store.ledger import save_intervals
from planner.model.ledger import ClosedInterval
from tests.support.price_services import TOKEN, PriceServices
from tests.support.processes import wait_for
from tests.support.trading import Desk


@pytest.mark.parametrize("service", ["energinet", "entsoe"])
def test_fetched_prices_settle_an_interval_and_a_revision_settles_it_again(site, plant, service):
    market = site.settings.market
    start_s = market.interval_start_s(time.time()) - 7200
    with closing(open_for_writing(site.store, market)) as store, store:
        save_intervals(store, [ClosedInterval(start_s, 40, 45, 45, 0, 0, 20, 40, 45, 1)])

    def settles_at(profit, provisional):
        sql = "SELECT sum(amount), provisional FROM settlements NATURAL JOIN money GROUP BY start_s"
        wait_for(lambda: site.query(sql)[:1] == [(profit, provisional)], f"a profit of {profit}")

    with PriceServices() as services:
        services.day_ahead, services.imbalance = lambda _: 50.0, lambda _: None
        prices = {"service": service, "area": "DK1", "url": services.url, "retries": 0}
        site.configure(
            prices=prices | {"poll_minutes": 0.01, "history_days": 1},
            market={"settlement": "one-price"},
        )
        site.start(WINDKEEL_ENTSOE_TOKEN=TOKEN)
        settles_at(50 * 45, True)
        services.imbalance = lambda _: 30.0
        settles_at(50 * 40 + 30 * 5, False)
        services.imbalance = lambda _: -100.0
        settles_at(50 * 40 - 100 * 5, False)
        services.script += [(503, f"down for {TOKEN}", {})] * 99
        message = plant.alarm("prices")
        plant.setpoint()
    assert "503" in message
    assert service == "energinet" or TOKEN not in message + site.log_text()


def test_a_service_that_answers_with_no_prices_is_a_trouble_until_it_has_some(tmp_path):
    with PriceServices() as services:
        prices = {"service": "energinet", "area": "DK1", "url": services.url, "history_days": 4}
        with Desk(tmp_path, prices=prices, market={"settlement": "one-price"}) as desk:
            fetcher = PriceFetcher(desk.settings, desk.jobs.inputs)
            services.day_ahead, services.imbalance = lambda _: 50.0, lambda _: None
            asyncio.run(fetcher.fetch(time.time()))
            assert "no imbalance prices" in fetcher.trouble
            services.imbalance = lambda _: 30.0
            asyncio.run(fetcher.fetch(time.time()))
            assert fetcher.trouble is None
