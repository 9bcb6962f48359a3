"""A plan as a picture: wind and bids, the battery's power, its energy, and prices."""

from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from planner.arrays import Floats
from planner.errors import InputError
from planner.io.writing import write_atomically
from planner.model.market import MarketRules
from planner.model.plant import PlantSpec
from planner.times import DAY_S
from planner.trading.clearing import Clearing
from planner.trading.plan import BidPlan
from sim.reports.style import BLUE, GREEN, INK, MUTED, ORANGE, RED, SKY, styled_figure

FORMATS = ("png", "svg", "pdf")


def plot_plan(
    plan: BidPlan,
    plant: PlantSpec,
    market: MarketRules,
    path: Path,
    clearing: Clearing | None = None,
    cleared_prices: Floats | None = None,
) -> None:
    """Save the picture, in the format that the path's ending names."""
    ending = path.suffix.lower().removeprefix(".")
    if ending not in FORMATS:
        raise InputError(f"{path} names no picture format: end it with .png, .svg or .pdf")
    image = BytesIO()
    plan_figure(plan, plant, market, clearing, cleared_prices).savefig(image, format=ending)
    write_atomically(path, image.getvalue())


def plan_figure(
    plan: BidPlan,
    plant: PlantSpec,
    market: MarketRules,
    clearing: Clearing | None = None,
    cleared_prices: Floats | None = None,
) -> Figure:
    """With a group, the battery's panels show each block. A `clearing` marks the one accepted."""
    forecast = plan.forecast
    edges = np.append(forecast.times_s, forecast.end_s) / DAY_S  # matplotlib counts in days
    first, last = market.day_of(forecast.start_s), market.day_of(forecast.end_s - 1)
    with styled_figure(10, 9) as figure:
        panels = figure.subplots(4, sharex=True, height_ratios=(3, 2, 1.5, 2))
        _draw_wind(panels[0], edges, plan)
        _draw_reserves(panels[1], edges, plan)
        _draw_energy(panels[2], edges, plan, plant)
        _draw_group(panels[1], panels[2], edges, plan, clearing)
        _draw_prices(panels[3], edges, plan, market)
        if cleared_prices is not None and not np.isnan(cleared_prices).all():
            _steps(panels[3], edges, cleared_prices, ORANGE, "day-ahead, cleared")
        if plan.orders and (plan.orders.curves.low_mw < plan.orders.curves.high_mw).any():
            floor = plan.orders.curves.floor_price
            panels[3].axhline(floor, color=MUTED, ls="dashed", lw=1, label="the wind's floor")
        for axes in panels:
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
        calendar: Any = dates  # it has no type annotations
        locator = calendar.AutoDateLocator(market.zone, minticks=3, maxticks=10)
        panels[3].xaxis.set_major_locator(locator)
        labels = calendar.ConciseDateFormatter(locator, market.zone, show_offset=False)
        panels[3].xaxis.set_major_formatter(labels)
        panels[3].set(xlim=edges[[0, -1]], xlabel=f"Time in {market.timezone}")
        figure.align_ylabels()
        figure.suptitle(
            f"The {plan.strategy} plan for {first}{'' if first == last else f' to {last}'}: "
            f"expected profit {plan.expected_profit:,.0f} {market.currency}",
            fontweight="bold",
        )
    return figure


def _draw_wind(axes: Axes, edges: Floats, plan: BidPlan) -> None:
    wind, bands = plan.forecast.wind, plan.schedule.bands
    for low, shade in ((0.05, 0.2), (0.25, 0.4)):
        label = f"wind, {100 * low:.0f}–{100 * (1 - low):.0f} %"
        _band(axes, edges, wind.quantile(low), wind.quantile(1 - low), SKY, shade, label)
    _steps(axes, edges, wind.quantile(0.5), BLUE, "median wind", width=1.2)
    _steps(axes, edges, bands.position_mw, INK, "bid")
    if (curtailed := np.isfinite(bands.ceiling_mw)).any():
        ceiling_mw = np.where(curtailed, bands.ceiling_mw, np.nan)
        _steps(axes, edges, ceiling_mw, RED, "curtailed above")
    axes.set_ylabel("Power, MW")


def _draw_reserves(axes: Axes, edges: Floats, plan: BidPlan) -> None:
    bands = plan.schedule.bands
    middle_mw = bands.scheduled_mw
    highest_mw = middle_mw + bands.discharge_reserve_mw
    lowest_mw = middle_mw - bands.charge_reserve_mw
    if plan.orders and plan.orders.group:
        _steps(axes, edges, middle_mw, INK, "best at the forecast")
    else:
        _band(axes, edges, middle_mw, highest_mw, ORANGE, 0.45, "discharge reserve")
        _band(axes, edges, lowest_mw, middle_mw, GREEN, 0.35, "charge reserve")
        _steps(axes, edges, middle_mw, INK, "scheduled")
    axes.set_ylabel("Battery, MW\n(+ discharges)")


def _draw_energy(axes: Axes, edges: Floats, plan: BidPlan, plant: PlantSpec) -> None:
    battery = plant.battery
    axes.plot(edges, np.append(battery.start_mwh, plan.schedule.energy_mwh), label="expected")
    limits_mwh = [battery.min_mwh, battery.max_mwh]
    axes.hlines(limits_mwh, edges[0], edges[-1], MUTED, "dashed", label="limits", linewidth=1)
    axes.set_ylabel("Stored, MWh")


def _draw_group(
    power: Axes, energy: Axes, edges: Floats, plan: BidPlan, clearing: Clearing | None
) -> None:
    if not (plan.orders and (group := plan.orders.group)):
        return
    for number, block in enumerate(group):
        label = "" if number else f"{len(group)} blocks offered"
        style: dict[str, Any] = {"color": SKY, "alpha": 0.6, "lw": 0.8, "zorder": 1, "label": label}
        power.stairs(block.scheduled_mw, edges, baseline=None, **style)
        energy.plot(edges[1:], block.energy_mwh, **style)
    if clearing and clearing.group == "accepted" and clearing.block is not None:
        block, label = group[clearing.block], f"block {clearing.block + 1} cleared"
        _steps(power, edges, block.scheduled_mw, ORANGE, label)
        energy.plot(edges[1:], block.energy_mwh, color=ORANGE, label=label)


def _draw_prices(axes: Axes, edges: Floats, plan: BidPlan, market: MarketRules) -> None:
    prices = plan.forecast.prices
    if market.settlement == "two-price":
        _steps(axes, edges, prices.up, RED, "up forecast: a shortfall", width=1)
        _steps(axes, edges, prices.down, GREEN, "down forecast: a surplus", width=1)
    elif (prices.up != prices.day_ahead).any():
        _steps(axes, edges, prices.up, RED, "imbalance forecast", width=1)
    _steps(axes, edges, prices.day_ahead, INK, "day-ahead forecast")
    axes.set_ylabel(f"Price,\n{market.currency}/MWh")


def _steps(
    axes: Axes, edges: Floats, values: Floats, colour: str, label: str, width: float = 1.8
) -> None:
    axes.stairs(values, edges, baseline=None, color=colour, label=label, lw=width, zorder=3)


def _band(
    axes: Axes, edges: Floats, low: Floats, high: Floats, colour: str, shade: float, label: str
) -> None:
    axes.use_sticky_edges = False
    axes.stairs(high, edges, baseline=low, fill=True, color=colour, alpha=shade, label=label, lw=0)
