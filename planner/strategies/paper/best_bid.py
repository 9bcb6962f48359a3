"""The best bid for given reserves, found exactly.

(3) is quadratic in the bid until either end of the reserve crosses a knot of the forecast. So the
best bid is the end or the vertex of one of those stretches, whether (3) is concave or not.
"""

import numpy as np

from planner.arrays import Floats
from planner.model.settlement import IntervalPrices
from planner.strategies.paper.model import Offer, PaperModel, Range
from planner.strategies.paper.shortfall import ShortfallCurve

STRETCHES_AT_ONCE = 16_000
"""Arrays of this size stay in the processor's cache."""


def best_offers(model: PaperModel, gain_mwh: Floats) -> Offer:
    """For a row of candidate gains in each interval, their reserves and their best bids."""
    charge_mw, discharge_mw = model.reserves_mw(gain_mwh)
    lowest_mw, highest_mw = model.bid_range(charge_mw, discharge_mw)
    if np.array_equal(lowest_mw, highest_mw):
        return Offer(lowest_mw, charge_mw, discharge_mw)
    bid_mw = np.empty_like(gain_mwh)
    count = max(STRETCHES_AT_ONCE // (2 * gain_mwh.shape[1] * model.curve.knots_mw.shape[1]), 1)
    for first in range(0, len(model), count):
        rows = slice(first, first + count)
        bids = Range(lowest_mw[rows, :, None], highest_mw[rows, :, None])
        reserves_mw = charge_mw[rows, :, None], discharge_mw[rows, :, None]
        bid_mw[rows] = _best_bids(model.curve[rows], model.prices[rows], bids, *reserves_mw)
    return Offer(bid_mw, charge_mw, discharge_mw)


def _best_bids(
    curve: ShortfallCurve,
    prices: IntervalPrices,
    bids: Range,
    charge_mw: Floats,
    discharge_mw: Floats,
) -> Floats:
    """Axes are interval, candidate and stretch."""
    day_ahead, up, down = (p[:, None, None] for p in (prices.day_ahead, prices.up, prices.down))
    knots_mw = curve.knots_mw[:, None]
    below_all = np.full_like(charge_mw, -np.inf)
    edges_mw = np.concatenate([below_all, knots_mw + discharge_mw, knots_mw - charge_mw], axis=2)
    order = edges_mw.argsort(axis=2, kind="stable")
    upper_piece = (order > knots_mw.shape[2]).cumsum(axis=2)
    lower_piece = np.arange(order.shape[2]) - upper_piece
    from_mw = np.take_along_axis(edges_mw, order, axis=2)
    to_mw = np.concatenate([from_mw[..., 1:], -below_all], axis=2)
    from_mw, to_mw = np.maximum(from_mw, bids.lowest_mw), np.minimum(to_mw, bids.highest_mw)
    length_mw = to_mw - from_mw

    lower = curve.on_piece(lower_piece, from_mw - discharge_mw)
    upper = curve.on_piece(upper_piece, from_mw + charge_mw)
    value, slope, bend = (down * high - up * low for low, high in zip(lower, upper, strict=True))
    value += (day_ahead - down) * from_mw
    slope += day_ahead - down
    step_mw = length_mw * (slope + bend * length_mw / 2 > 0)
    np.divide(slope, -bend, out=step_mw, where=bend < 0)
    step_mw = np.minimum(np.maximum(step_mw, 0), length_mw)
    value += step_mw * (slope + bend * step_mw / 2)
    best = np.where(length_mw < 0, -np.inf, value).argmax(axis=2)[..., None]
    return np.take_along_axis(from_mw + step_mw, best, axis=2)[..., 0]
