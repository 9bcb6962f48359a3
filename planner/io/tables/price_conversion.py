"""From a file's prices to prices per MWh in the market's currency."""

import re

import numpy as np

from planner.arrays import Floats
from planner.errors import InputError
from planner.io.tables.money import PriceUnit
from planner.io.tables.series import Source, option, quoted
from planner.model.columns import COLUMNS
from planner.model.plausibility import PER_EURO

HIGHEST_PRICE = 1e8
"""Above any market's limit in any currency, and below a 32-bit no-data marker."""
HIGHEST_PER_KWH_EUR = 1.0
HIGHEST_USUAL_EUR = 600.0


def to_price(values: Floats, unit_text: str, source: Source) -> tuple[Floats, str]:
    """Prices per MWh in the market's currency, and the unit that they were in."""
    if (wild := np.abs(values) > HIGHEST_PRICE).any():
        raise InputError(f"{values[wild][0]:.0f} is no price: if it means no data, empty the cell")
    unit = _choose_unit(PriceUnit.of(unit_text), values, source)
    currency, factor = _currency(unit, source), unit.factor
    energy = "kWh" if unit.energy == "kwh" else "MWh"
    name = f"{unit.coin or currency or source.currency or 'price'}/{energy}"
    if currency and source.currency and currency != source.currency:
        if currency not in source.settings.exchange_rates:
            cure = option("exchange_rates", f"{currency}=RATE")
            raise InputError(
                f"its prices are in {currency}, and the market's currency is {source.currency}: "
                f"correct `currency` under [market], or convert them with {cure}"
            )
        factor *= source.settings.exchange_rates[currency]
        name += f" at {source.settings.exchange_rates[currency]:g} {source.currency}"
    return values if factor == 1 else np.round(values * factor, 9), name


def is_capacity_price(column: str) -> bool:
    return column not in COLUMNS and bool(re.search("(?<!_energy)_price(_forecast)?$", column))


def capacity_unit(text: str) -> str:
    """A price per MW and hour converts as one per MWh does, and is often as low as one per kWh."""
    per = re.search(r"(?i)([km]w)h?\b(?:\W*(?:per |and )?(\w[\w ]*))?", text)
    if per and per[2] and per[2].strip().lower() not in ("h", "hr", "hour", "1h"):
        raise InputError(f"{quoted(text.strip())} is not per MW and hour: convert its prices")
    return f"{text[: per.start()]}{per[1]}h" if per else f"{text} MWh"


def looks_like_volume(values: Floats, beside_prices: bool) -> bool:
    """Whether a column headed just "Imbalance" or "Up" holds MW: prices lie well above zero."""
    values = values[~np.isnan(values)]
    if len(values) < 4:
        return False
    size = np.median(np.abs(values))
    return bool(np.median(values) <= size / 2 or (size < 10 and not beside_prices))


def _choose_unit(stated: PriceUnit, values: Floats, source: Source) -> PriceUnit:
    text = source.settings.price_unit
    if text and "price_unit" in source.own_keys:
        return PriceUnit.of(text)
    if stated.energy and stated.names_money:
        return stated
    if not text:
        return _checked(stated, values, source)
    given = PriceUnit.of(text)
    if stated.energy not in (None, given.energy):
        given = given._replace(coin=None)
    given = given._replace(
        currency=stated.currency or given.currency, energy=stated.energy or given.energy
    )
    usual_eur = np.median(np.abs(values)) * given.factor / _per_euro(given, source)
    if given.factor > 1 and usual_eur > HIGHEST_USUAL_EUR:  # meant for some other file
        source.warn(
            f"its prices are too high to be in {text}, and are read per MWh. "
            'To be sure of either, set `price_unit` under [inputs.files."NAME"]'
        )
        return _checked(stated, values, source)
    return given


def _checked(stated: PriceUnit, values: Floats, source: Source) -> PriceUnit:
    """A unit that is stated in part, or not at all, stands if the prices bear it out."""
    cure = f"give {option('price_unit', 'UNIT')}, such as EUR/MWh, EUR/kWh or c/kWh"
    if stated.unknown:
        raise InputError(f"its prices are in {quoted(stated.unknown)}, which is not known: {cure}")
    if stated.coin and not stated.energy:
        raise InputError(f"its prices are in {stated.coin}, but not per what: {cure}")
    highest = HIGHEST_PER_KWH_EUR * _per_euro(stated, source)
    size = np.abs(values[values != 0])
    if stated.factor > 1 and len(size) and np.median(size) > highest:
        raise InputError(f"its prices per kWh are about {np.median(size):g}, as if cents: {cure}")
    if not stated.energy and len(size) >= 3 and np.quantile(size, 0.9) < highest:
        doubt = f"its prices are about {np.median(size):g}, as if they were per kWh: {cure}"
        # Prices per MWh can be this low for a day, but exchanges round them to two decimals.
        if (np.round(size, 2) != size).mean() > 0.5:
            raise InputError(doubt)
        source.doubt(doubt)
    return stated


def _currency(unit: PriceUnit, source: Source) -> str | None:
    """The currency, where "kr", "cent" and "$" mean the one that the site deals in."""
    at_hand = [source.currency or "", *source.settings.exchange_rates]
    if unit.crowns and not unit.currency:
        return next((code for code in at_hand if code in ("DKK", "NOK", "SEK")), "DKK")
    if unit.coin and not unit.currency:
        return "USD" if source.currency == "USD" else "EUR"
    return unit.currency


def _per_euro(unit: PriceUnit, source: Source) -> float:
    return PER_EURO.get(_currency(unit, source) or source.currency or "EUR", np.nan)
