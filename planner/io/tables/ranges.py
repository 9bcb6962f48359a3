"""What a value can be at this site: its sign, its range, and the numbers that mean "no data"."""

from dataclasses import replace

import numpy as np

from planner.arrays import Flags, Floats
from planner.errors import InputError
from planner.io.tables.series import Series, Source, option
from planner.model.columns import LIMIT_COLUMNS, TRADE_COLUMNS, is_price
from planner.model.plausibility import STILL
from planner.times import iso

METERED = ("wind_mw", "meter_mw")
TRADED = ("accepted_mw", "intraday_mw")
HEADROOM = 1.25
"""A farm can exceed its rating a little, but not by this factor."""
STRAY_SHARE = 0.01
IDLE_SHARE = 0.02
"""A farm that stands still draws less than this share of its capacity."""
NINES = [10**digits - rest for digits in range(4, 9) for rest in (1, 0.1, 0.01)]


def is_binding(column: str) -> bool:
    """Whether a column holds limits, awards or trades, which decide what the plant does."""
    return column in (*LIMIT_COLUMNS, *TRADE_COLUMNS) or column.endswith("accepted_mw")


def is_marker(column: str, values: Floats) -> Flags:
    """Where a file's own number, such as -9999, means "no data".

    Imbalance prices of -999 have happened. In kW, 9999 is a marker only well above all the rest.
    """
    marked = np.zeros(len(values), np.bool_)
    if not (large := np.abs(values) >= 999).any():
        return marked
    markers = [sign * number for number in NINES for sign in (1, -1)]
    if not is_price(column) or column.startswith("day_ahead"):
        markers += [-999, -999.9, -999.99]
    if not is_price(column):
        markers += [-32767, -32768, 32767, 65535]
    marked[large] = np.isin(values[large], markers)
    if not is_price(column):
        marked &= (values < 0) | (values > 1.25 * np.nanmax(values[~marked], initial=0))
    return marked


def rating_mw(column: str, source: Source) -> float:
    """What a column in per cent is a share of."""
    assert source.plant is not None
    return {
        "charge_limit_mw": source.plant.battery.charge_mw,
        "discharge_limit_mw": source.plant.battery.discharge_mw,
        "export_limit_mw": source.plant.grid.export_mw,
    }.get(column, source.plant.wind.capacity_mw)


def range_mw(column: str, source: Source) -> tuple[float, float]:
    assert source.plant is not None
    wind, battery, grid = source.plant.wind, source.plant.battery, source.plant.grid
    sold_mw = HEADROOM * (wind.capacity_mw + battery.discharge_mw)
    bought_mw = HEADROOM * max(grid.import_mw, battery.charge_mw)
    if column.endswith("_accepted_mw"):
        return 0, HEADROOM * max(battery.charge_mw, battery.discharge_mw)
    if column in LIMIT_COLUMNS:
        return 0, 2 * max(sold_mw, grid.export_mw, bought_mw)
    return {
        "accepted_mw": (-bought_mw, sold_mw),
        "intraday_mw": (-sold_mw - bought_mw, sold_mw + bought_mw),
        "meter_mw": (-bought_mw - IDLE_SHARE * wind.capacity_mw, sold_mw),
    }.get(column, (-wind.capacity_mw / 2, HEADROOM * wind.capacity_mw))


def within_range(series: Series, source: Source) -> Series:
    """A series of powers with the right sign, and without the stray values that cannot be true."""
    column, turn = series.column, source.cure("sign", "-1")
    if _is_reversed(series, source):
        series = replace(series, values=0.0 - series.values, origin=f"{series.origin}, reversed")
    _check_sign(series, source)
    if source.plant is None:
        return series
    low_mw, high_mw = range_mw(column, source)
    if not (wild := (series.values < low_mw) | (series.values > high_mw)).any():
        return series
    row = int(wild.argmax())
    fault = f"{column} is {series.values[row]:g} MW at {iso(series.starts_s[row])}"
    if column == "accepted_mw" and series.values[row] < 0:
        raise InputError(f"{fault}, more than the site can buy: give a sale as positive, or {turn}")
    if wild.mean() > STRAY_SHARE or is_binding(column):
        finer = "W" if series.origin.endswith("kW") else "kW"
        raise InputError(
            f"{fault}, and the farm has {source.plant.wind.capacity_mw:g} MW: if it is in {finer}, "
            f"give {option('unit', finer)}; else correct the value, or `capacity_mw` under [wind]"
        )
    source.warn(f"{fault}, which cannot be; {wild.sum()} such values are left out")
    return series.where(~wild)


def _is_reversed(series: Series, source: Source) -> bool:
    """A general `sign` may be meant for another file, so it turns only what is mostly negative."""
    if source.settings.sign > 0:
        return False
    if "sign" in source.own_keys and series.column in (*METERED, *TRADED):
        return True
    if series.column == "intraday_mw":
        source.warn('intraday_mw keeps its sign, unless `sign` is under [inputs.files."NAME"]')
        return False
    return bool(series.values.sum() < 0)


def _check_sign(series: Series, source: Source) -> None:
    """A farm draws little, and a battery draws no more than it can hold."""
    column, plant, turn = series.column, source.plant, option("sign", "-1")
    if series.values.sum() >= 0 or column in TRADED:
        return
    doubt = f"{column} is mostly negative: if export is counted as negative, give {turn}"
    idle_mw = IDLE_SHARE * plant.wind.capacity_mw if plant else 0
    if plant is None:
        source.doubt(doubt)
    elif column != "meter_mw":
        drawn = -np.quantile(series.values, 0.25) / plant.wind.capacity_mw
        if drawn > IDLE_SHARE:
            raise InputError(doubt)
        if drawn > STILL:
            source.doubt(doubt)
    elif np.quantile(series.values, 0.05) < range_mw(column, source)[0]:
        raise InputError(doubt)
    elif np.dot(series.values + idle_mw, series.hours) < -2 * plant.battery.max_mwh:
        source.doubt(doubt)
