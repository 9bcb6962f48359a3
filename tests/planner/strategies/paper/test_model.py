"""The objective (2), (3) and its gradient (12), against other ways to compute them."""

import numpy as np
import pytest
from scipy.integrate import quad

from planner.model.rule import dispatch
from planner.model.settlement import settle
from planner.strategies.paper.best_bid import best_offers
from planner.strategies.paper.model import Offer, build_model
from sim.paper.cases import case_1
from tests.support.paper import random_problem, varied

TABLE_III = Offer(np.array([63.7, 47, 48.5]), np.array([5.6, 0, 4.4]), np.array([0, 8.1, 0]))
CURTAILED = {"wind": {"curtailable": True}, "battery": {"wear_cost_per_mwh": 20}}
SETTINGS = [
    {},
    {"market": {"imbalance_fee_per_mwh": 15, "interval_minutes": 15}},
    CURTAILED | {"grid": {"export_mw": 70}},
    CURTAILED | {"grid": {"export_mw": 70, "bus": "separate"}},
]


def random_offer(seed, count):
    random = np.random.default_rng(seed)
    return Offer(random.uniform(5, 60, count), *random.uniform(0, 10, (2, count)))


def test_equation_3_is_equation_25_for_uniform_wind():
    problem = case_1()
    prices, top = problem.forecast.prices, np.array([90, 60, 75])
    bid, charge, discharge = TABLE_III
    expected = (
        prices.day_ahead * bid
        - prices.up / (2 * top) * (bid - discharge) ** 2
        + prices.down / (2 * top) * (top - bid - charge) ** 2
    )
    assert build_model(problem).interval_profits(TABLE_III) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("seed", range(10))
def test_equation_3_matches_quadrature(seed):
    problem = random_problem(seed)
    wind, prices = problem.forecast.wind, problem.forecast.prices
    offer = random_offer(seed, len(wind))

    def profit(level, t):
        bid, charge, discharge = (values[t] for values in offer)
        power = np.interp(level, wind.levels, wind.power_mw[t])
        short, over = min(power - bid + discharge, 0), max(power - bid - charge, 0)
        return prices.day_ahead[t] * bid + prices.up[t] * short + prices.down[t] * over

    expected = [
        quad(profit, 0, 1, (t,), points=wind.levels, limit=200)[0] for t in range(len(wind))
    ]
    assert build_model(problem).interval_profits(offer) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("settings", SETTINGS)
def test_equation_3_is_the_rule_on_a_battery_that_never_runs_out(settings):
    problem = varied(**settings)
    offer = TABLE_III._replace(bid_mw=TABLE_III.bid_mw - 5)
    plant, market = problem.plant.with_battery(min_mwh=0, max_mwh=1000), problem.market
    wind_mw = problem.forecast.wind.samples(20_000).T
    done = dispatch(offer.bands, plant, wind_mw, 500, market.hours)
    wear = plant.battery.wear_cost_per_mwh * offer.discharge_mw
    money = settle(problem.forecast.prices, market, offer.bid_mw, done.output_mw, wear)
    assert build_model(problem).interval_profits(offer) == pytest.approx(money.profit.mean(axis=0))


@pytest.mark.parametrize("settings", SETTINGS)
@pytest.mark.parametrize("seed", range(5))
def test_gradient_12_matches_finite_differences(seed, settings):
    model = build_model(varied(random_problem(seed), **settings))
    at = np.array(random_offer(seed, len(model)))
    for slopes, step in zip(model.gradient(Offer(*at)), 1e-5 * np.eye(3)[..., None], strict=True):
        above, below = (model.interval_profits(Offer(*(at + s))) for s in (step, -step))
        assert slopes == pytest.approx((above - below) / 2e-5, abs=1e-4)


@pytest.mark.parametrize("seed", range(30))
def test_no_bid_on_a_fine_grid_beats_the_best_bid(seed):
    model = build_model(random_problem(seed))
    storage = model.storage
    gains_mwh = np.linspace(storage.least_gain_mwh, storage.most_gain_mwh, 7).T
    best = best_offers(model, gains_mwh)
    lowest_mw, highest_mw = model.bid_range(best.charge_mw, best.discharge_mw)
    assert (lowest_mw - 1e-9 <= best.bid_mw).all() and (best.bid_mw <= highest_mw + 1e-9).all()
    bids_mw = np.linspace(lowest_mw, highest_mw, 500, axis=2)
    reserves_mw = (np.broadcast_to(mw[..., None], bids_mw.shape) for mw in best[1:])
    tried = model.interval_profits(Offer(bids_mw, *reserves_mw)).max(axis=2)
    assert (tried <= model.interval_profits(best) + 1e-7).all()


@pytest.mark.parametrize(
    ("bid", "charge", "discharge", "breach"),
    [
        ([60, 40, 40], [5, 0, 0], [0, 4.05, 0], 0),
        ([88, 40, 40], [5, 0, 0], [0, 4.05, 0], 3),  # (4)
        ([60, 2.05, 40], [5, 0, 0], [0, 4.05, 0], 2),  # (5)
        ([60, 40, 40], [0, 0, 1], [0, 0, 0.81], 0.81),  # (8)
        ([60, 40, 40], [0, 0, 6 / 0.9], [5.4, 0, 0], 2),  # (10)
        ([60, 40, 40], [0, 0, 1], [0, 0, 0], 0.9),  # (11)
    ],
)
def test_each_constraint_shows_as_a_breach(bid, charge, discharge, breach):
    offer = Offer(*np.array([bid, charge, discharge], dtype=float))
    assert build_model(case_1()).breach(offer) == pytest.approx(breach, abs=1e-9)
