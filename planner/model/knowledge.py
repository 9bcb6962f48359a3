"""What is known when. Every decision sees outcomes through `known_at` alone."""

import numpy as np

from planner.model.columns import COLUMNS, OUTCOME_COLUMNS, Known
from planner.model.market import ONE_DAY, MarketRules
from planner.model.table import Table
from planner.times import DAY_S

HISTORY_S = 120 * DAY_S
"""No decision looks further back, so that its cost does not grow with the plant's age."""


def known_at(table: Table, market: MarketRules, now_s: float) -> Table:
    """The table with every outcome blanked that is not yet known at a moment.

    Forecast columns pass through: callers cut the table at the last day that they bid for.
    """
    today = market.day_of(now_s)
    tomorrow = today + ONE_DAY
    last_cleared_day = tomorrow if now_s >= market.results_time_s(tomorrow) else today
    cleared_until_s = market.day_span_s(last_cleared_day)[1]
    known_until_s = {
        Known.AT_AUCTION_RESULTS: cleared_until_s,
        Known.AT_DELIVERY: now_s,
        Known.AT_IMBALANCE_PRICING: now_s - market.imbalance_delay_s,
    }

    columns = dict(table.columns)
    for name in columns.keys() & OUTCOME_COLUMNS:
        until_s = known_until_s[COLUMNS[name].known]
        columns[name] = columns[name].copy()
        columns[name][max(int((until_s - table.start_s) // table.step_s), 0) :] = np.nan
    return Table(table.start_s, table.step_s, columns)
