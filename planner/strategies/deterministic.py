from dataclasses import replace
import numpy as np
from planner.plan import Decision, Problem
from planner.rule import Orders
from planner.strategies.energy_value import replanning
from planner.strategies.energy_value.steering import free_trade
from planner.strategies.wind_only import wind_share_mw


def bid(problem: Problem) -> Decision:
    share_mw = wind_share_mw(problem)
    terms, outlook = free_trade(
        problem.plant, problem.market, share_mw, problem.forecast.prices.day_ahead
    )
    d = replanning.solve(terms, outlook, problem.forecast, problem.energy_mwh, 48)
    bid_mw = problem.market.tradable(share_mw + d.orders.scheduled_mw, problem.plant.grid)
    return Decision(replace(Orders.idle(bid_mw), scheduled_mw=d.orders.scheduled_mw), d.energy_mwh)


def refresh(*args):
    return replanning.refresh(*args, 1, 32)
