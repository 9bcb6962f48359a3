"""From a problem to a decision, through the paper's model."""

import numpy as np

from planner.arrays import Floats
from planner.strategies.paper.exact import solve_exact
from planner.strategies.paper.model import Offer, PaperModel, build_model
from planner.strategies.protocol import BiddingProblem, Decision

TIE_PER_INTERVAL = 1e-7


def optimise(problem: BiddingProblem, quantile_mw: Floats, *, fixed: bool) -> Decision:
    """Solve (2)-(11), with the bids free or fixed at the wind's own best quantile."""
    model = build_model(problem, quantile_mw if fixed else None)
    if problem.solver == "gradient":
        from planner.strategies.paper.gradient import solve_gradient  # brings scipy's MILP solver

        offer = solve_gradient(model, quantile_mw)
    else:
        offer = solve_exact(model)
    market, grid = problem.market, problem.plant.grid
    lots = model.bid_range(offer.charge_mw, offer.discharge_mw).in_lots(market, grid)
    offer = Offer(
        np.clip(market.tradable(_untied(model, offer, quantile_mw), grid), *lots),
        np.minimum(np.round(offer.charge_mw, 9), model.battery.charge_mw),
        np.minimum(np.round(offer.discharge_mw, 9), model.battery.discharge_mw),
    )
    return Decision(offer.bands, model_profit=model.profit(offer))


def model_profit(problem: BiddingProblem, offer: Offer) -> float:
    """The objective (2) of any offer, whether or not it meets the constraints."""
    return build_model(problem).profit(offer)


def _untied(model: PaperModel, offer: Offer, usual_mw: Floats) -> Floats:
    """Under equal prices every bid earns the same: take the usual one, not an extreme."""
    usual_mw = np.clip(usual_mw, *model.bid_range(offer.charge_mw, offer.discharge_mw))
    loss = model.interval_profits(offer) - model.interval_profits(offer._replace(bid_mw=usual_mw))
    return np.where(loss <= TIE_PER_INTERVAL, usual_mw, offer.bid_mw)
