"""Closed intervals become money."""

import numpy as np

from planner.model.ledger import settle_intervals
from planner.model.table import Table
from tests.support.sites import MIDNIGHT_S, make_settings, planned_site, read


def test_wear_is_charged_on_all_that_was_discharged_though_as_much_was_charged():
    settings = make_settings(controller={"stale_after_seconds": 3600})
    site = planned_site(settings)
    for after_s, power_mw in ((0, 0), (1800, 10), (3600, -10)):
        read(site, after_s, 50, power_mw=power_mw)
    prices = Table(MIDNIGHT_S, 3600, {"day_ahead": np.array([50.0])})
    ledger = settle_intervals(site.closed, prices, settings.market, wear_cost_per_mwh=6)
    assert (ledger.battery_mw[0], ledger.money.wear[0]) == (0, 5 * 6)
