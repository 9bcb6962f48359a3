"""Forecasts of what capacity will pay."""

import numpy as np
import pytest

from planner.forecasting.capacity import forecast_service
from planner.model.table import Table
from tests.support.services import selling
from tests.support.trading import at, hourly

DAYS = 40


def forecast(prices):
    known = hourly(24 * (DAYS + 1), afrr_up_price=[*prices, *[np.nan] * 24], day_ahead=50)
    return forecast_service(known, at(24 * DAYS), "afrr_up", selling().market, np.full(24, 50.0))


def test_a_steady_night_is_not_given_the_spread_of_a_wild_evening():
    evenings = 60 * np.random.default_rng(0).lognormal(0, 0.6, (DAYS, 12))
    states = forecast(np.hstack([np.full((DAYS, 12), 5.0), evenings]).ravel()).prices
    assert states[:12, 2:-2] == pytest.approx(5, abs=2)
    assert states[12:].mean() == pytest.approx(evenings.mean(), rel=0.25)
    assert (states[12:, -3] > 2.5 * states[12:, 2]).all()
    assert (np.diff(states) > -1e-9).all()


def test_a_price_that_never_moves_is_certain():
    assert forecast(np.full(24 * DAYS, 12.0)).prices == pytest.approx(12)


def test_a_plan_for_a_days_last_quarter_hour_gets_its_forecast():
    columns = {"afrr_up_price": 12.0, "afrr_up_activation": 0.1, "day_ahead": 50.0}
    known = Table(at(0), 900, {name: np.full(96, value) for name, value in columns.items()})
    market = selling(market={"interval_minutes": 15}).market
    found = forecast_service(known, at(23, 45), "afrr_up", market, np.array([50.0]))
    assert (found.prices.mean(), found.premium) == (pytest.approx(12), pytest.approx([0]))
