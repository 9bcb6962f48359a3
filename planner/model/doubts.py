"""Warnings for market rules that the area or the prices contradict. None changes a setting."""

from collections.abc import Iterator, Mapping
from datetime import date, time

import numpy as np

from planner.model.areas import AREA_RULES, CENTRAL_EUROPE, REFILLED_BY_TRADES
from planner.model.market import MarketRules
from planner.model.table import Table
from planner.times import DAY_S, MINUTE_S

OTHER_CLOCKS = {
    *("Europe/Helsinki", "Europe/Mariehamn", "Europe/Tallinn", "Europe/Riga", "Europe/Vilnius"),
    *("Europe/Athens", "Europe/Bucharest", "Europe/Sofia", "EET"),
    *("Europe/Lisbon", "Europe/Dublin", "Europe/London", "Europe/Belfast", "WET"),
    *("Portugal", "Eire", "GB"),
}
"""Zones of countries that trade on the Central European day, though their own clock differs."""
WINTER_AND_SUMMER = (date(2026, 1, 15), date(2026, 7, 15))
ROUNDING_SHARE = 0.01
"""Two prices count as equal if they differ by less than this share of the mean price."""
STRAY_SHARE = 0.05
"""This share of intervals may break a settlement's pattern without calling it into doubt."""


def rule_doubts(market: MarketRules, other_areas: Mapping[str, str]) -> list[str]:
    """Where the rules are not today's. `other_areas` are those that other keys name, by key."""
    named = ({"[market] area": market.area} if market.area else {}) | dict(other_areas)
    area = next(iter(named.values()), None)
    doubts = [
        f"{key} is {other}, but {next(iter(named))} is {area}: a site has one price area"
        for key, other in named.items()
        if other != area
    ]
    if area in AREA_RULES:
        doubts += _against_area(market, MarketRules(area=area))
    elif market.timezone in OTHER_CLOCKS:
        doubts.append(_wrong_zone(market, CENTRAL_EUROPE))
    if area in REFILLED_BY_TRADES and market.intraday is None and market.restoring_services:
        doubts.append(
            f"in {area}, a battery that sells {' or '.join(market.restoring_services)} may not "
            "restore its energy through imbalance. With no [intraday] section it has no other way"
        )
    return doubts


def _against_area(market: MarketRules, present: MarketRules) -> Iterator[str]:
    cure = (
        "remove that key to use the area's rule"
        if market.area
        else f'set area = "{present.area}" under [market], and remove that key'
    )
    if market.settlement != present.settlement:
        yield (
            f"[market] settlement is {market.settlement}, but {present.area} has one imbalance "
            f"price today, and under two no trading limit applies unless you set it: {cure}"
        )
    if market.interval_minutes != present.interval_minutes:
        yield (
            f"[market] interval_minutes is {market.interval_minutes}, but {present.area} settles "
            f"every {present.interval_minutes} minutes today: {cure}. That needs a new store"
        )
    if any(market.moment_s(d, time()) != present.moment_s(d, time()) for d in WINTER_AND_SUMMER):
        yield _wrong_zone(market, present.timezone)
    elif market.gate_closure > present.gate_closure:
        yield (
            f"[market] gate_closure is {market.gate_closure:%H:%M}, but the auction for "
            f"{present.area} closes at {present.gate_closure:%H:%M} Central European time: {cure}"
        )


def _wrong_zone(market: MarketRules, right_zone: str) -> str:
    return (
        f"[market] timezone is {market.timezone}, but the auction's day and gate follow Central "
        f'European time: set timezone = "{right_zone}". That needs a new store. The zone of your '
        "files' times is `timezone` under [inputs]"
    )


def price_doubts(table: Table, market: MarketRules, price_step_s: int | None = None) -> list[str]:
    """Where published prices do not look like the market's. `price_step_s` is their finest step.

    Under two prices no imbalance beats the day-ahead price. Under one, many do.
    """
    doubts = []
    if price_step_s and 15 * MINUTE_S <= price_step_s < market.step_s:
        doubts.append(
            f"prices are given every {price_step_s // MINUTE_S} minutes, and are averaged over "
            f"{market.interval_minutes}: check `interval_minutes` under [market]"
        )
    day_ahead, up, down = (table.column(name) for name in ("day_ahead", "up", "down"))
    settled = ~np.isnan(day_ahead + up + down)
    if market.settlement == "one-price":
        settled &= np.isnan(table.column("imbalance"))
    if settled.sum() * table.step_s < DAY_S:
        return doubts

    day_ahead, up, down = day_ahead[settled], up[settled], down[settled]
    rounding = ROUNDING_SHARE * np.abs(day_ahead).mean()
    paying = np.mean(np.maximum(down - day_ahead, day_ahead - up) > rounding)
    if market.settlement == "two-price" and paying > STRAY_SHARE:
        doubts.append(
            "an imbalance often beats the day-ahead price, as it does under one price, but "
            "settlement is two-price, so no trading limit applies unless you set it: "
            "check `settlement` under [market]"
        )
    if market.settlement == "one-price" and not paying and (up - down > rounding).any():
        doubts.append(
            "up and down never beat the day-ahead price, as under two prices, but settlement is "
            "one-price: check `settlement` under [market]"
        )
    return doubts
