"""Sites that sell ancillary services or trade intraday, on generated data."""

import json
from datetime import date

from planner.io.writing import ledger_csv, table_csv
from planner.trading.orders import OrderRules
from sim.backtest import run_backtest
from sim.synthetic import generate_table
from tests.support.sites import make_settings

FIRST_DAY = date(2025, 3, 1)
AFRR = {"afrr_up": {"max_mw": 8}, "afrr_down": {"max_mw": 8}}


def selling(area="DK1", ancillary=AFRR, **sections):
    sections["market"] = {"area": area, "interval_minutes": 60} | sections.get("market", {})
    sections["wind"] = {"curtailable": True} | sections.get("wind", {})
    return make_settings(ancillary=ancillary, **sections)


def table_for(settings, days=6, first_day=FIRST_DAY, seed=1):
    return generate_table(settings.plant, settings.market, first_day, days, seed)


def played(settings, table, strategy="adaptive", order="curve", **span):
    rules = OrderRules(order)
    return run_backtest(table, settings.plant, settings.market, strategy, rules=rules, **span)


def gain(run):
    return float((run.ledger.money.profit - run.ledger.baseline.profit).sum())


def write_run(folder, settings, table, run, order="curve"):
    """A run's config with every rule spelled out, its table, its ledger and its orders."""
    market = settings.market
    sections = {name: part.model_dump() for name, part in settings.plant}
    sections["battery"]["initial_mwh"] = settings.battery.start_mwh
    sections["market"] = market.model_dump()
    for service in market.services:
        sections[f"ancillary.{service.name}"] = service._asdict() | {"name": None}
    if market.intraday:
        sections["intraday"] = market.intraday.model_dump()
    lines = run.order_lines(market, OrderRules(order))
    texts = {
        "config.toml": "".join(
            f"{name}.{key} = {json.dumps(value, default=str)}\n"
            for name, values in sections.items()
            for key, value in values.items()
            if value is not None
        ),
        "table.csv": table_csv(table),
        "ledger.csv": ledger_csv(run.ledger),
        "orders.jsonl": "".join(json.dumps(line) + "\n" for line in lines),
    }
    for name, text in texts.items():
        (folder / name).write_text(text)
    return [folder / name for name in texts]
