"""From a file's units to MW, and to prices per MWh in the market's currency."""

import re
from typing import NamedTuple, get_args

import numpy as np

from planner.arrays import Floats, Ints, Numbers
from planner.errors import InputError
from planner.io.tables.series import Source, option
from planner.io.tables.settings import PowerUnit
from planner.model.columns import declared
from planner.times import HOUR_S, iso

POWER_UNITS: dict[str, str] = {unit.lower(): unit for unit in get_args(PowerUnit)}
CURRENCIES = {
    **{code.lower(): code for code in ("EUR", "DKK", "NOK", "SEK", "GBP", "CHF", "PLN", "USD")},
    **{code.lower(): code for code in ("CZK", "HUF", "RON", "BGN")},
    "€": "EUR",
    "euro": "EUR",
    "£": "GBP",
    "$": "USD",
}
HUNDREDTHS = {"ct", "cent", "øre", "öre", "ore"}
CROWNS = {"kr", "øre", "öre", "ore"}
MONEY_WORDS = {*CURRENCIES, *HUNDREDTHS, *CROWNS}
HIGHEST_PRICE = 1e8
"""Above any market's limit in any currency, and below a 32-bit no-data marker."""
HEADROOM = 1.25
"""A farm can exceed its rating a little, but not by this factor."""
STRAY_SHARE = 0.01


class Stated(NamedTuple):
    """The unit in a header, and how high the file's columns with that unit go, strays aside.

    Columns are judged together, since a low quantile in kW passes for MW.
    """

    unit: str | None
    peak: float

    @classmethod
    def of(cls, unit: str | None, values: Floats) -> "Stated":
        highest = np.fmax.reduce(values, axis=1)
        highest = highest[~np.isnan(highest)]
        peak = np.quantile(highest, 1 - STRAY_SHARE, method="higher") if len(highest) else 0
        return cls(unit, float(peak))


def unit_words(text: str) -> list[str]:
    """A header's words and signs, in lower case, with `PowerKW` split as `Power KW`."""
    text = re.sub(r"(?<=[a-z]{2})(?=MW|[kK]W|[A-Z]{3}$)", " ", text).lower()
    text = re.sub(r"\bp\.u\b|\bper unit\b", "pu", re.sub(r"\b([km]) (?=wh?\b)", r"\1", text))
    return re.findall(r"[^\W_]+|[%€£$]", text)


def power_unit(text: str) -> str | None:
    return next((POWER_UNITS[w] for w in reversed(unit_words(text)) if w in POWER_UNITS), None)


def currency_of(text: str) -> str | None:
    if known := [CURRENCIES[word] for word in unit_words(text) if word in CURRENCIES]:
        return known[-1]
    other = re.search(r"\b([A-Z]{3}) ?/ ?[Mk]Wh", text)
    return other[1] if other else None


def to_price(values: Floats, unit_text: str, source: Source) -> tuple[Floats, str]:
    """Prices per MWh in the market's currency, and the unit that they were in."""
    if (wild := np.abs(values) > HIGHEST_PRICE).any():
        raise InputError(f"{values[wild][0]:.0f} is no price: if it means no data, empty the cell")
    words, currency = unit_words(unit_text), currency_of(unit_text)
    factor, energy = (1000.0, "kWh") if "kwh" in words else (1.0, "MWh")
    small = next((word for word in words if word in HUNDREDTHS), None)
    if small:
        factor /= 100
    if not currency and CROWNS & set(words):  # three countries have one
        currency = source.currency if source.currency in ("NOK", "SEK") else "DKK"
    elif small:
        currency = currency or "EUR"
    unit = f"{small or currency or source.currency or 'price'}/{energy}"
    if currency and source.currency and currency != source.currency:
        if currency not in source.settings.exchange_rates:
            cure = option("exchange_rates", f"{currency}=RATE", "--exchange-rate")
            raise InputError(
                f"its prices are in {currency}, and the market's currency is {source.currency}: "
                f"correct `currency` under [market], or convert them with {cure}"
            )
        factor *= source.settings.exchange_rates[currency]
        unit += f" at {source.settings.exchange_rates[currency]:g} {source.currency}"
    return values if factor == 1 else np.round(values * factor, 9), unit


def to_mw(
    column: str,
    values: Floats,
    stated: Stated,
    spans_s: tuple[Ints, Ints],
    source: Source,
) -> tuple[Floats, str]:
    """Powers in MW, NaN where a stray one cannot be true, and the unit that they were in."""
    hours = (spans_s[1] - spans_s[0]) / HOUR_S
    unit = _choose_unit(stated, float(hours.max()), source)
    power_mw = _converted(values, unit, hours, source)
    if source.plant is None:
        return power_mw, unit
    if declared(column).exact:
        return power_mw, unit
    capacity_mw = source.plant.wind.capacity_mw
    low_mw, high_mw = _range_mw(column, source)
    wild = (power_mw < low_mw) | (power_mw > high_mw)
    if wild.any():
        row = int(wild.argmax())
        fault = f"{column} is {power_mw[row]:g} MW at {iso(spans_s[0][row])}"
        if column == "accepted_mw" and power_mw[row] < 0:
            raise InputError(f"{fault}, more than the site can buy: give a sale as positive")
        if wild.mean() > STRAY_SHARE or column == "accepted_mw":
            raise InputError(
                f"{fault}, and the farm has {capacity_mw:g} MW: if the file is in kW, give "
                f"{option('unit', 'kW')}; else correct the value, or `capacity_mw` under [wind]"
            )
        source.warn(f"{fault}, which cannot be; {wild.sum()} such values are left out")
    if column == "accepted_mw":
        return power_mw, unit
    if not source.settings.unit and unit == "MW" and _looks_per_unit(stated, source):
        doubt = f"no power is above 1, and the farm has {capacity_mw:g} MW"
        cure = f"give {option('unit', 'pu')} for shares of capacity, or --unit MW"
        if stated.unit is None:
            raise InputError(f"{doubt}: {cure}")
        source.warn(f"{doubt}. If it is not just calm, {cure}")
    return np.where(wild, np.nan, power_mw), unit


def _choose_unit(header: Stated, hours: float, source: Source) -> str:
    given, stated = source.settings.unit, header.unit
    if not given and not stated:
        source.warn(f"a power with no unit is read as MW: confirm with {option('unit', 'MW')}")
    if not given or not stated or given == stated:
        return given or stated or "MW"
    if source.unit_is_for_this_file or source.plant is None:
        return given
    # A general setting is meant for some other file, unless this header cannot be right.
    peak_mw = _converted(np.array(header.peak), stated, hours, source)
    too_high = peak_mw > _range_mw("accepted_mw", source)[1]
    if too_high or (given == "pu" and _looks_per_unit(header, source)):
        source.warn(f"read as {given}, as set, though its headers mean {stated}")
        return given
    source.warn(
        f"read as {stated}, as its headers mean, and not as {given}. "
        'To be sure of either, set `unit` under [inputs.files."NAME"]'
    )
    return stated


def _converted(values: Floats, unit: str, hours: Numbers, source: Source) -> Floats:
    if unit == "MW":
        return values
    if unit in ("pu", "%"):
        if source.plant is None:
            raise InputError(f"powers in {unit} need the farm's capacity: give --config FILE")
        values = values * source.plant.wind.capacity_mw
    divisor = {"kW": 1e3, "kWh": 1e3, "W": 1e6, "%": 100}.get(unit, 1)
    return np.round(values / divisor / (hours if unit.endswith("h") else 1), 9)


def _range_mw(column: str, source: Source) -> tuple[float, float]:
    assert source.plant is not None
    wind, battery = source.plant.wind, source.plant.battery
    if column == "accepted_mw":
        bought_mw = max(source.plant.grid.import_mw, battery.charge_mw)
        return -HEADROOM * bought_mw, HEADROOM * (wind.capacity_mw + battery.discharge_mw)
    return -wind.capacity_mw / 2, HEADROOM * wind.capacity_mw


def _looks_per_unit(stated: Stated, source: Source) -> bool:
    small_farm = source.plant is None or source.plant.wind.capacity_mw < 2
    return not small_farm and 0 < stated.peak <= 1.05
