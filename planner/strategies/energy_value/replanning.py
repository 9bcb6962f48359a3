"""The steps that `deterministic` and `adaptive` share."""

from collections.abc import Sequence

import numpy as np

from planner.arrays import Floats
from planner.forecast import Forecast
from planner.forecasting.intraday import expected_prices, wind_states
from planner.forecasting.outlook import Outlook
from planner.plan import Decision, Problem
from planner.settlement import Prices
from planner.strategies.energy_value.cells import cut_into_cells
from planner.strategies.energy_value.steering import closing_worth, free_trade, steer
from planner.strategies.energy_value.terms import Terms
from planner.strategies.energy_value.worth import marginal_worth
from planner.times import DAY_S


def next_day(forecast: Forecast) -> tuple[Floats, Floats]:
    n = DAY_S // forecast.step_s
    return np.resize(forecast.wind.mean_mw[-n:], n), np.resize(forecast.prices.day_ahead[-n:], n)


def solve(terms: Terms, outlook: Outlook, last: Forecast, energy_mwh: float, fine: int) -> Decision:
    cells = cut_into_cells(terms.plant.connected_battery, terms.market.hours, fine)
    closing = closing_worth(terms.plant, terms.market, *next_day(last), cells)
    return steer(terms, outlook, marginal_worth(terms, outlook, cells, closing), energy_mwh)


def refresh(terms, forecasts, prices, start_s, wind_mw, energy_mwh, states, fine):
    wind, transition = wind_states(forecasts, start_s, wind_mw, states)
    outlook = Outlook(wind, Prices(*(p[:, None, None] for p in vars(prices).values())), transition)
    return solve(terms, outlook, forecasts[-1], energy_mwh, fine)
