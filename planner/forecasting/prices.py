"""A span's expected prices: as given where they are, and from history where they are not."""

import numpy as np

from planner.arrays import Floats, filled
from planner.forecasting.history import DayGrid, history_note, known_days, row_mean
from planner.forecasting.price_model import OwnPrices
from planner.forecasting.spread_model import DEFAULT_SPREAD, forecast_loss, forecast_premium
from planner.model.market import MarketRules
from planner.model.settlement import IntervalPrices, imbalance_columns, imbalance_prices
from planner.model.table import Table

NOMINAL_PRICE = 50.0
"""Stands in when no price is known at all. It is flat, so that nothing is traded on it."""


def expected_prices(
    known: Table, start_s: int, wind_share: Floats, own: OwnPrices, market: MarketRules
) -> tuple[IntervalPrices, list[str]]:
    """Prices from `start_s` to the table's end, and notes on what was assumed.

    `wind_share` is the point forecast of each of the table's rows, as a share of capacity.
    """
    span = slice((start_s - known.start_s) // known.step_s, None)
    names = ("day_ahead", *imbalance_columns(market))
    given = IntervalPrices(*(known.column(f"{name}_forecast") for name in names))[span]
    if not np.isnan(given.day_ahead + given.up + given.down).any():
        return given, []

    notes: list[str] = []
    day_ahead = _day_ahead(known, span, own, notes)
    if market.settlement == "one-price":
        up, down = _one_price(known, span, market, day_ahead[span], notes)
    else:
        grid = DayGrid.of(known, market)
        up, down = _two_prices(known, span, grid, day_ahead, wind_share, notes)
    return IntervalPrices(day_ahead[span], up, down), notes


def _day_ahead(known: Table, span: slice, own: OwnPrices, notes: list[str]) -> Floats:
    """The forecast for every row, past ones too, since the spreads are fitted to those."""
    forecast = known.column("day_ahead_forecast")
    if not np.isnan(forecast[span]).any():
        return forecast
    up, down, single = (known.column(f"{name}_forecast") for name in ("up", "down", "imbalance"))
    implied = filled((up + down) / 2, single)
    if (np.isnan(forecast) & ~np.isnan(implied))[span].any():
        notes.append("no day_ahead_forecast: it is taken from the imbalance price forecasts")
    forecast = filled(forecast, implied)
    if not np.isnan(forecast[span]).any():
        return forecast

    past = known.column("day_ahead")
    days = known_days(past, known.step_s)
    if days == 0:
        stated = forecast[span][~np.isnan(forecast[span])]
        flat = float(stated.mean()) if len(stated) else NOMINAL_PRICE
        notes.append(
            "no day_ahead_forecast and no recent day_ahead prices: a flat price stands in, so "
            "nothing is traded on its shape and the expected profit is only nominal"
        )
        return filled(forecast, flat)
    notes.append(history_note("day-ahead prices are forecast from past prices", days))
    built = own.grid.by_row(own.forecast)[: len(known)]
    return filled(forecast, filled(built, float(np.nanmean(past))))


def _one_price(
    known: Table, span: slice, market: MarketRules, day_ahead: Floats, notes: list[str]
) -> list[Floats]:
    """The sides differ only in a market that has at times priced them apart, as the Dutch does."""
    past_up, past_down = imbalance_prices(known, market)
    half_gap = max(float(filled(row_mean((past_up - past_down)[None]))[0, 0]) / 2, 0)
    up, down = (side[span] for side in imbalance_prices(known, market, "_forecast"))
    if not half_gap:
        stated = known.column("imbalance_forecast")[span]
        up = down = filled(stated, _single_price(day_ahead, up, down))
        if _has_more(up, stated):
            notes.append(
                "the market has one imbalance price: up_forecast and down_forecast are merged"
            )
    if not np.isnan(up + down).any():
        return [up, down]

    premiums = (past_up + past_down) / 2 - known.column("day_ahead")
    notes.append(_spread_note(known_days(premiums, known.step_s), "no spread is assumed"))
    middle = day_ahead + forecast_premium(premiums, known.step_s)
    return [filled(up, middle + half_gap), filled(down, middle - half_gap)]


def _two_prices(
    known: Table,
    span: slice,
    grid: DayGrid,
    day_ahead: Floats,
    wind_share: Floats,
    notes: list[str],
) -> list[Floats]:
    cleared, single = known.column("day_ahead"), known.column("imbalance")
    premium = (known.column("imbalance_forecast") - day_ahead)[span]
    prices, wind = grid.by_day(day_ahead), grid.by_day(wind_share)
    losses, stated = [], [known.column(f"{name}_forecast")[span] for name in ("up", "down")]
    for name, sign in (("up", 1), ("down", -1)):
        published = known.column(name)
        past = np.maximum(sign * (filled(published, single) - cleared), 0)
        if _has_more(past, published):
            notes.append("the market has two imbalance prices: past single prices are split")
        days = known_days(past, known.step_s)
        notes.append(
            _spread_note(days, f"a deviation is assumed to lose {DEFAULT_SPREAD:.0%} of the price")
        )
        losses.append(grid.by_row(forecast_loss(grid, grid.by_day(past), prices, wind))[span])

    if _has_more(premium, stated[0] + stated[1]):
        notes.append("the market has two imbalance prices: imbalance_forecast is split")
    # One price says which side loses more. What both sides lose comes from the past.
    both = np.minimum(*losses)
    return [
        filled(given, day_ahead[span] + sign * filled(both + np.maximum(sign * premium, 0), loss))
        for given, loss, sign in zip(stated, losses, (1, -1), strict=True)
    ]


def _single_price(day_ahead: Floats, up: Floats, down: Floats) -> Floats:
    """The price of the side that was regulated: the other one stays at the day-ahead price."""
    return np.where(up == down, up, up + down - day_ahead)


def _has_more(values: Floats, than: Floats) -> bool:
    return bool((np.isnan(than) & ~np.isnan(values)).any())


def _spread_note(days: float, default: str) -> str:
    if days == 0:
        return f"no imbalance price forecast and no recent imbalance prices: {default}"
    return history_note("imbalance prices are forecast from past spreads", days)
