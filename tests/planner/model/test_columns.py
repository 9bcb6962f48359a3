"""A column's declaration decides when it is known."""

import numpy as np
import pytest

from planner.model.columns import COLUMNS, Known, declared
from planner.model.knowledge import known_at
from planner.model.market import MarketRules
from planner.model.table import Table
from tests.support.sites import MIDNIGHT_S

HOURS_KNOWN_AT_TEN = {
    Known.AHEAD: 48,
    Known.AT_AUCTION_RESULTS: 24,
    Known.AT_DELIVERY: 10,
    Known.AT_IMBALANCE_PRICING: 9,
}


@pytest.mark.parametrize("name", [*COLUMNS, "q50", "s001"])
def test_each_column_is_known_when_it_says(name):
    table = Table(MIDNIGHT_S, 3600, {name: np.ones(48)})
    known = known_at(table, MarketRules(), MIDNIGHT_S + 10 * 3600)
    assert np.nansum(known.column(name)) == HOURS_KNOWN_AT_TEN[declared(name).known]


def test_an_undeclared_column_gets_no_default():
    with pytest.raises(KeyError):
        declared("spot_price")
