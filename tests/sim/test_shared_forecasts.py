from unittest.mock import patch

import numpy as np

from controller.core.trading import jobs
from sim.backtest import run_backtest
from sim.shared_forecasts import SharedForecasts
from tests.support.studies import MARKET, PLANT, changed, generated, history_only

TABLE = history_only(generated(5))


def test_strategies_and_sizes_share_forecasts_and_earn_what_they_would_alone():
    forecaster, small = SharedForecasts(), PLANT.with_battery(charge_mw=5, max_mwh=12)
    run_backtest(TABLE, PLANT, MARKET, "filter", forecaster=forecaster)
    with patch.object(jobs, "forecast_span", wraps=jobs.forecast_span) as forecasting:
        shared = run_backtest(TABLE, small, MARKET, "adaptive", forecaster=forecaster, days=4)
    assert not forecasting.called
    alone = run_backtest(TABLE, small, MARKET, "adaptive", days=4)
    assert np.array_equal(shared.ledger.money.profit, alone.ledger.money.profit)


def test_other_data_gets_forecasts_of_its_own():
    forecaster, prices = SharedForecasts(), TABLE.column("day_ahead")
    prices[30] += 100
    runs = [
        run_backtest(table, PLANT, MARKET, "wind-only", forecaster=forecaster)
        for table in (TABLE, changed(TABLE, day_ahead=prices))
    ]
    before, after = (run.plans[3].forecast.prices.day_ahead for run in runs)
    assert not np.array_equal(before, after)
