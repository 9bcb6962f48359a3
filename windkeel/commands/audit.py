"""`windkeel audit`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from planner.times import iso
from windkeel.commands.common.studies import JsonOption
from windkeel.commands.common.tables import ReadingFlags, TablesArgument, with_reading_flags
from windkeel.commands.common.terminal import DEFAULT_CONFIG, ConfigOption

if TYPE_CHECKING:
    from sim.audit.checks import Audit

SHOWN_FAULTS = 20


@with_reading_flags
def audit(
    ledger: Annotated[Path, typer.Argument(help="From `backtest --ledger`, or from `export`.")],
    tables: TablesArgument,
    reading: ReadingFlags,
    orders: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="From `backtest --orders`, or the folder of bid files."),
    ] = None,
    tolerance: Annotated[
        float,
        typer.Option(
            min=0, max=1e6, metavar="MW", help="How far powers, and energies in MWh, may be off."
        ),
    ] = 0.002,
    live: Annotated[
        bool,
        typer.Option("--live", help="It is a real plant's, whose prices hold its price impact."),
    ] = False,
    as_json: JsonOption = False,
    config: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """Check a ledger's physics, clearing and money against its table. Exits 1 at a fault."""
    from planner.io.tables.loading import new_source
    from planner.io.tables.settings import InputSettings
    from sim.audit.checks import Auditor
    from sim.audit.ledger_file import read_ledger
    from sim.audit.orders import read_orders
    from windkeel.config import load_config

    settings = load_config(config)
    plant, market = settings.plant, settings.market
    if live:
        market = market.model_copy(update={"imbalance_price_impact": 0})
    products = list(settings.ancillary)
    rows = read_ledger(ledger, new_source(ledger, plant, market, InputSettings()), products)
    ordered = read_orders(orders, products) if orders else ()
    table = reading.load(tables, settings).table
    found = Auditor(table, plant, market, tolerance).audit(rows, ordered)
    typer.echo(json.dumps(_json(found), indent=2) if as_json else _text(found, market.currency))
    raise typer.Exit(1 if found.faults else 0)


def _json(found: "Audit") -> dict[str, Any]:
    figures = {
        "profit": found.profit,
        "profit_with_stock": found.profit + found.stock_value,
        "imbalance_mwh": found.imbalance_mwh,
        "discharged_mwh": found.discharged_mwh,
    }
    return {
        "passed": not found.faults,
        "intervals": found.intervals,
        **{name: None if found.faults else round(value, 2) for name, value in figures.items()},
        "unchecked": found.unchecked,
        "faults": [{"time": iso(time_s), "fault": fault} for time_s, fault in found.faults],
    }


def _text(found: "Audit", currency: str) -> str:
    lines = [f"{iso(time_s)}  {fault}" for time_s, fault in found.faults[:SHOWN_FAULTS]]
    if found.faults:
        faulty = len({time_s for time_s, _ in found.faults})
        lines.append(f"FAILED in {faulty:,} of {found.intervals:,} intervals: --json has them all.")
    else:
        lines += [
            f"Passed: {found.intervals:,} intervals, {found.imbalance_mwh:,.0f} MWh of imbalance.",
            f"Profit: {found.profit:,.2f} {currency}, and {found.profit + found.stock_value:,.2f} "
            "with the change in stored energy.",
        ]
    lines += [f"Not checked in {n:,} of them: {what}." for what, n in found.unchecked.items()]
    return "\n".join(lines)
