"""What an ancillary service is expected to pay, and how much of it will be called."""

from functools import partial
from typing import NamedTuple

import numpy as np

from planner.arrays import Floats, Numbers, filled
from planner.forecasting.wind_sources import point_forecast_mw
from planner.model.capacity import RECOVERY_S
from planner.model.market import MarketRules
from planner.model.settlement import published_prices
from planner.model.table import Table
from planner.times import DAY_S, HOUR_S

PRICE_STATES = 24
HALF_LIVES_DAYS = (1, 4, 16)
FIT_HALF_LIFE_DAYS = 40
CALLS_HALF_LIFE_DAYS = 15
PREMIUM_HALF_LIFE_DAYS = 60
RIDGE = 0.2
ERROR_DAYS, ERRORS_HALF_LIFE_DAYS = 60, 15
NEAR_SPREADS = 0.3
"""A past error counts 1/e as much if its forecast was this many standard deviations away."""
USUAL_ERRORS = np.linspace(-1, 1, PRICE_STATES)
"""Of a price's logarithm, until its own errors have been seen."""


class ServiceForecast(NamedTuple):
    """For each interval: the mean share of the capacity that is called up, and down.

    `prices` and `premium` are there while the product's gate is still to come.
    """

    up_share: Floats
    down_share: Floats
    prices: Floats | None = None
    premium: Numbers = 0.0


def forecast_service(
    known: Table, start_s: int, name: str, market: MarketRules, day_ahead: Floats | None
) -> ServiceForecast:
    """From `start_s` to the table's end. Given day-ahead prices, its own are forecast too."""
    past = _with_quiet_times(known.column(f"{name}_activation", known.start_s, start_s))
    given = known.column(f"{name}_activation_forecast", start_s)
    usual = partial(_usual, step_s=known.step_s, count=len(given))
    up, down = (
        filled(np.maximum(way * given, 0), usual(np.maximum(way * past, 0), CALLS_HALF_LIFE_DAYS))
        for way in (1, -1)
    )
    if day_ahead is None:
        return ServiceForecast(up, down)
    premium = usual(_premiums(known, past, name, market), PREMIUM_HALF_LIFE_DAYS)
    return ServiceForecast(up, down, _price_states(known, start_s, name, day_ahead), premium)


def _with_quiet_times(shares: Floats) -> Floats:
    """Between two figures, a blank is no call."""
    if (told := np.flatnonzero(~np.isnan(shares))).size:
        shares[told[0] : told[-1]] = filled(shares[told[0] : told[-1]])
    return shares


def _premiums(known: Table, shares: Floats, name: str, market: MarketRules) -> Floats:
    """What called energy earned for each MW sold and hour, beyond the price of undoing it.

    Calls come with dear prices, and a battery with energy to spare waits for them to fade. So that
    is the mean imbalance price of the last hour in which it may be restored.
    """
    prices, past = published_prices(known, market)[0], slice(len(shares))
    unpriced = np.where(shares > 0, prices.down[past], prices.up[past])
    paid = filled(known.column(f"{name}_energy_price")[past], unpriced)
    last, span = RECOVERY_S // known.step_s, HOUR_S // known.step_s
    sides = (np.append(side, np.full(last, np.nan)) for side in (prices.up, prices.down))
    up, down = (np.convolve(side, np.ones(span) / span)[last:][past] for side in sides)
    return np.where(shares == 0, 0, shares * (paid - np.where(shares > 0, up, down)))


def _price_states(known: Table, start_s: int, name: str, day_ahead: Floats) -> Floats | None:
    """Equally likely capacity prices (columns), rising, for each interval from `start_s` on.

    The logarithm of the price is fitted to that of earlier days, to the day-ahead price and to the
    wind. The fit's own errors give the spread. A user's forecast takes the fit's place. With
    neither that nor a past price, there is no forecast.
    """
    step_s, count = known.step_s, (known.end_s - start_s) // known.step_s
    past = np.maximum(known.column(f"{name}_price", known.start_s, start_s), 0)
    given = np.maximum(known.column(f"{name}_price_forecast"), 0)
    seen = np.append(past[~np.isnan(past)], given[-count:][~np.isnan(given[-count:])])
    if not seen.size:
        return None
    offset = 0.2 * seen.mean() + 1e-9  # so that a price near zero is no outlier
    logs, given = np.log(past + offset), np.log(given + offset)
    if np.isnan(given[-count:]).any() and not np.isnan(past).all():
        energy = np.append(known.column("day_ahead", known.start_s, start_s), day_ahead)
        given = filled(given, _fitted(logs, [energy, point_forecast_mw(known)], step_s, count))
    hourly = HOUR_S // step_s
    then, coming = given[:-count][::-hourly], given[-count:]
    ratios = _ratios(logs[::-hourly], then, coming[::hourly]).repeat(hourly, axis=0)[:count]
    states: Floats = np.maximum(filled(np.exp(coming))[:, None] * ratios - offset, 0)
    return states


def _ratios(logs: Floats, forecast: Floats, coming: Floats) -> Floats:
    """For each coming forecast (rows), equally likely ratios of the price to it.

    They are those of past hours, which come newest first. An hour counts the more, the more recent
    it is and the nearer its forecast was: a cheap night is seldom a surprise, and a peak often.
    """
    errors = (logs - forecast)[: 24 * ERROR_DAYS]
    ages_hours = errors.argsort()[: np.count_nonzero(~np.isnan(errors))]
    if len(ages_hours) < 48:
        return np.tile(np.exp(USUAL_ERRORS) / np.exp(USUAL_ERRORS).mean(), (len(coming), 1))
    ratios, forecast = np.exp(errors[ages_hours]), forecast[ages_hours]
    apart = np.abs(filled(coming)[:, None] - forecast) / (NEAR_SPREADS * forecast.std() + 1e-6)
    apart -= apart.min(axis=1, keepdims=True)
    weights = np.exp(-apart) * 0.5 ** (ages_hours / (24 * ERRORS_HALF_LIFE_DAYS))
    weights = np.pad(weights / weights.sum(axis=1, keepdims=True), ((0, 0), (1, 0)))
    edges = np.linspace(0, 1, PRICE_STATES + 1)
    sums = [np.interp(edges, w.cumsum(), (w * np.append(0, ratios)).cumsum()) for w in weights]
    return np.diff(sums) * PRICE_STATES


def _by_day(past: Floats, step_s: int) -> Floats:
    """Rows of 24 hours that end where the past does."""
    per_day = DAY_S // step_s
    return np.append(np.full(-len(past) % per_day, np.nan), past).reshape(-1, per_day)


def _usual(past: Floats, half_life_days: float, step_s: int, count: int) -> Floats:
    """The mean around each time of day, halfway to that of all times. With no past it is zero."""
    days = _by_day(past, step_s)
    weights = 0.5 ** (np.arange(len(days))[::-1, None] / half_life_days) * ~np.isnan(days)
    sums = np.array([(weights * filled(days)).sum(axis=0), weights.sum(axis=0)])
    if not sums[1].any():
        return np.zeros(count)
    reach, overall = 3 * HOUR_S // (2 * step_s), sums[0].sum() / sums[1].sum()
    near = np.sum([np.roll(sums, shift, axis=1) for shift in range(-reach, reach + 1)], axis=0)
    by_time = np.divide(near[0], near[1], out=np.full(days.shape[1], overall), where=near[1] > 0)
    return np.resize((by_time + overall) / 2, count)


def _fitted(logs: Floats, causes: list[Floats], step_s: int, count: int) -> Floats:
    """A ridge regression's values for the past and for `count` intervals more.

    Each day is told from the days before it alone, by how it differs from their mean.
    """
    days = _by_day(logs, step_s)
    short, usual, long = (_means_before(days, half_life) for half_life in HALF_LIVES_DAYS)
    week_ago = np.vstack([np.full((7, days.shape[1]), np.nan), days])[: len(usual)]
    yesterday = np.vstack([np.full(days.shape[1], np.nan), days])
    terms = [yesterday - usual, short - usual, long - usual, week_ago - usual]
    for cause in causes:
        before = _by_day(cause[: len(logs)], step_s)
        apart = np.vstack([before, np.resize(cause[len(logs) :], days.shape[1])])
        apart = filled(apart - _means_before(before, HALF_LIVES_DAYS[1]))
        terms.append(np.arcsinh(apart / (np.abs(apart).mean() + 1e-9)) / 3)
    terms = [filled(term) for term in terms]
    levels = [term.mean(axis=1, keepdims=True) + 0 * term for term in terms]
    features = np.array([*terms, *levels]).reshape(2 * len(terms), -1)

    target = (days - usual[:-1]).ravel()
    ages_days = np.arange(len(target))[::-1] / days.shape[1]
    weights = 0.5 ** (ages_days / FIT_HALF_LIFE_DAYS) * ~np.isnan(target) / days.shape[1]
    weighted = features[:, : len(target)] * weights
    gram = weighted @ features[:, : len(target)].T + RIDGE * np.eye(len(features))
    slopes = np.linalg.solve(gram, weighted @ filled(target))
    fit = usual.ravel() + slopes @ features
    coming = np.resize(filled(fit[len(target) :], float(np.nanmean(logs))), count)
    return np.append(fit[len(target) - len(logs) : len(target)], coming)


def _means_before(days: Floats, half_life_days: float) -> Floats:
    """For each day and the next one, the weighted mean of the days before it, at each time."""
    ages = np.arange(len(days) + 1)[:, None] - np.arange(len(days))
    weights = np.where(ages > 0, 0.5 ** (np.abs(ages) / half_life_days), 0)
    totals = weights @ ~np.isnan(days)
    means: Floats = weights @ filled(days) / np.where(totals > 0, totals, np.nan)
    return means
