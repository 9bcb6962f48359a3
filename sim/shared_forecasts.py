"""Forecasts that several backtests of one table have in common."""

import hashlib
from collections.abc import Hashable
from dataclasses import replace
from functools import lru_cache

from controller.core.trading.jobs import ForecastJob
from planner.forecasting.forecast import HorizonForecast
from planner.model.plant import Battery

NO_BATTERY = Battery(max_mwh=0, charge_mw=0, discharge_mw=0)


class SharedForecasts:
    """A forecast depends on neither the strategy nor the battery, so it is made just once.

    It is found by all that it was made from, so a run never gets one that it would not have made.
    """

    def __init__(self) -> None:
        self._made: dict[Hashable, HorizonForecast] = {}

    def __call__(self, job: ForecastJob) -> HorizonForecast:
        farm, digest = job.plant.model_copy(update={"battery": NO_BATTERY}), hashlib.sha256()
        for values in job.table.columns.values():
            digest.update(values.tobytes())
        key = job.span_s, job.table.start_s, *job.table.columns, digest.digest(), farm, job.market
        if key not in self._made:
            self._made[key] = replace(job, plant=farm).run()
        return self._made[key]


@lru_cache(maxsize=1)
def shared_in_this_process(_study: Hashable) -> SharedForecasts:
    """A worker keeps the forecasts of its latest study from one job to the next."""
    return SharedForecasts()
