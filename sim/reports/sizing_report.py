"""A sizing sweep as a table, as JSON and as a page with heat maps."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np
from matplotlib.colors import CenteredNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from planner.model.market import MarketRules
from planner.model.plant import PlantSpec
from planner.trading.plan import json_number
from sim.reports.comparison_report import site_text
from sim.reports.comparison_text import amount
from sim.reports.page import (
    Badge,
    Block,
    Chapter,
    Headline,
    Headlines,
    Note,
    Picture,
    TextTable,
    render_page,
)
from sim.reports.style import INK, styled_figure
from sim.studies.sizing import Size, Sizing


def sizing_table(sizing: Sizing, currency: str) -> TextTable:
    best, costs = sizing.best, sizing.costs
    has_services = any(yearly.capacity_pay for yearly in sizing.results.values())
    rows: list[list[str | Badge]] = [
        [
            f"{size.power_mw:,g}",
            f"{size.energy_mwh:,g}",
            amount(yearly.gain),
            *map(amount, (yearly.capacity_pay, yearly.called_energy) * has_services),
            amount(yearly.cycles),
            amount(costs.investment(size)),
            amount(sizing.value(size), signed=True),
            Badge("best", "good") if size == best else "",
        ]
        for size, yearly in sorted(sizing.results.items())
    ]
    header = ["Power, MW", "Energy, MWh", f"Yearly gain, {currency}"]
    header += ["Of that, capacity", "Called, energy"] * has_services
    header += ["Yearly cycles", f"Investment, {currency}", f"NPV, {currency}", ""]
    caption = (
        f"Costs: {amount(costs.per_mw)} {currency}/MW, {amount(costs.per_mwh)} {currency}/MWh and "
        f"{amount(costs.fixed)} {currency} fixed, with {100 * costs.upkeep_rate:g} % upkeep "
        f"a year. NPV is over {costs.years} years at {100 * costs.discount_rate:g} %."
    )
    return TextTable(header, rows, caption, text_columns=())


def sizing_json(sizing: Sizing, currency: str) -> dict[str, Any]:
    sizes = {
        size: size._asdict()
        | {
            "yearly_gain": json_number(yearly.gain),
            "yearly_capacity_pay": json_number(yearly.capacity_pay),
            "yearly_called_energy": json_number(yearly.called_energy),
            "yearly_cycles": json_number(yearly.cycles),
            "investment": json_number(sizing.costs.investment(size)),
            "net_present_value": json_number(sizing.value(size)),
        }
        for size, yearly in sorted(sizing.results.items())
    }
    return {
        "currency": currency,
        "strategy": sizing.strategy,
        "days": sizing.days,
        "costs": asdict(sizing.costs),
        "best": sizes[sizing.best],
        "sizes": list(sizes.values()),
    }


def sizing_page(
    sizing: Sizing, title: str, plant: PlantSpec, market: MarketRules, cautions: list[str]
) -> str:
    best, currency, results = sizing.best, market.currency, sizing.results
    headlines = [
        Headline("Best size, MW / MWh", f"{best.power_mw:,g} / {best.energy_mwh:,g}"),
        Headline(f"Net present value, {currency}", amount(sizing.value(best), signed=True)),
        Headline(f"Yearly gain, {currency}", amount(results[best].gain)),
        Headline(f"Investment, {currency}", amount(sizing.costs.investment(best))),
    ]
    value = heat_map(sizing, sizing.value, f"Net present value, {currency}", signed=True)
    gain = heat_map(sizing, lambda size: results[size].gain, f"Yearly gain, {currency}")
    table = sizing_table(sizing, currency)
    result: list[Block] = [Headlines(headlines)]
    result += [Note(f"{text[0].upper()}{text[1:]}.") for text in cautions]
    result.append(Picture(value, f"The best size is framed. {table.caption}"))
    caption = "Gain over the same farm with no battery, after wear and before any investment."
    chapters = [
        Chapter("Result", result),
        Chapter("Before costs", [Picture(gain, caption)]),
        Chapter("All sizes", [table]),
    ]
    subtitle = (
        f"{len(results)} backtests of {sizing.days} days with the {sizing.strategy} strategy. "
        f"{site_text(plant, market)} The grid takes {plant.grid.export_mw:,g} MW and gives "
        f"{plant.grid.import_mw:,g} MW."
    )
    return render_page(title, subtitle, chapters)


def heat_map(
    sizing: Sizing, quantity: Callable[[Size], float], title: str, *, signed: bool = False
) -> Figure:
    """A cell for each size, with the best one framed."""
    powers, energies = sizing.powers_mw, sizing.energies_mwh
    values = np.array([[quantity(Size(p, e)) for e in energies] for p in powers])
    with styled_figure(height=1.3 + 0.55 * len(powers)) as figure:
        axes = figure.subplots()
        colours, norm = ("RdBu", CenteredNorm()) if signed else ("Blues", Normalize())
        image = axes.imshow(values, colours, norm, aspect="auto", origin="lower")
        for (row, column), value in np.ndenumerate(values):
            dark = np.mean(image.cmap(norm(value))[:3]) < 0.55
            axes.annotate(
                amount(value, signed=signed).replace("-", "−"),
                (column, row),
                color="white" if dark else INK,
                fontsize=min(10, 75 / len(energies)),
                ha="center",
                va="center",
            )
        corner = (
            energies.index(sizing.best.energy_mwh) - 0.5,
            powers.index(sizing.best.power_mw) - 0.5,
        )
        axes.add_patch(Rectangle(corner, 1, 1, fill=False, ec=INK, lw=3, clip_on=False, zorder=3))
        axes.set_xticks(range(len(energies)), [f"{energy:,g}" for energy in energies])
        axes.set_yticks(range(len(powers)), [f"{power:,g}" for power in powers])
        axes.set(title=title, xlabel="Energy, MWh", ylabel="Power, MW")
        axes.grid(visible=False)
        axes.spines[:].set_visible(False)
        axes.tick_params(length=0, pad=6)
    return figure
