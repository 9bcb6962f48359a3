"""Generated tables and sites for tests of forecasts, backtests and reports."""

import json
from datetime import date, timedelta

from planner.io.writing import table_csv
from planner.model.columns import outcome_columns
from planner.model.table import Table
from sim.synthetic import generate_table
from tests.support.sites import SECTIONS, make_settings

FIRST_DAY = date(2025, 3, 1)
PLANT, MARKET = make_settings().plant, make_settings().market
ONE_PRICE = make_settings(market={"settlement": "one-price", "interval_minutes": 15}).market


def day(number):
    return FIRST_DAY + timedelta(days=number)


def generated(days, market=MARKET, seed=1):
    return generate_table(PLANT, market, FIRST_DAY, days, seed)


def only(table, *names):
    return Table(
        table.start_s, table.step_s, {n: v for n, v in table.columns.items() if n in names}
    )


def history_only(table):
    """What most farms have: a point forecast and outcomes."""
    return only(table, "forecast_mw", *outcome_columns(table.columns))


def changed(table, **columns):
    return Table(table.start_s, table.step_s, {**table.columns, **columns})


def write_site(folder, table, **sections):
    """Write a table and its config, and return the arguments that name them."""
    merged = SECTIONS | {name: SECTIONS.get(name, {}) | v for name, v in sections.items()}
    lines = (f"{name}.{k} = {json.dumps(v)}\n" for name in merged for k, v in merged[name].items())
    (folder / "config.toml").write_text("".join(lines))
    (folder / "table.csv").write_text(table_csv(table))
    return [folder / "table.csv", "--config", folder / "config.toml"]
