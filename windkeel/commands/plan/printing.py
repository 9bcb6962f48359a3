"""A plan as a table for people."""

from collections.abc import Iterator
from datetime import datetime

from rich import box
from rich.table import Table

from planner.model.market import MarketRules
from planner.strategies.registry import REFRESHING
from planner.trading.clearing import Clearing
from planner.trading.plan import BidPlan
from windkeel.commands.common.terminal import console

REFRESH_NOTE = (
    "That profit leaves out refreshing the reserves during the day, and the energy left at the "
    "end. Compare strategies with `windkeel backtest`."
)


def print_plan(plan: BidPlan, market: MarketRules, clearing: Clearing | None = None) -> None:
    forecast, bands = plan.forecast, plan.schedule.bands
    columns = {
        f"price\n{market.currency}/MWh": forecast.prices.day_ahead,
        "wind\nMW": forecast.wind.mean_mw,
        "bid\nMW": bands.position_mw,
        "scheduled\nMW": bands.scheduled_mw,
        "charge\nreserve\nMW": bands.charge_reserve_mw,
        "discharge\nreserve\nMW": bands.discharge_reserve_mw,
        "stored\nMWh": plan.schedule.energy_mwh,
    }
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
    table.add_column("time", no_wrap=True)
    for heading in columns:
        table.add_column(heading, justify="right", no_wrap=True)
    for row, time_s in enumerate(forecast.times_s.tolist()):
        moment = datetime.fromtimestamp(time_s, market.zone)
        cells = (f"{round(values[row], 2) + 0.0:,.2f}" for values in columns.values())
        table.add_row(f"{moment:%m-%d %H:%M}", *cells)

    screen = console()
    day = market.day_of(forecast.start_s)
    screen.print(f"{plan.strategy} plan from {day}, in {market.timezone} time\n", style="bold")
    screen.print(table)
    screen.print("\nPrice, wind and stored energy are expected values. Discharging is positive.")
    for line in _orders_text(plan, market, clearing):
        screen.print(line, soft_wrap=True)
    screen.print(
        f"Expected profit, on a physical battery: {plan.expected_profit:,.2f} {market.currency}"
    )
    if plan.model_profit is not None:
        screen.print(
            f"Model profit, as the paper counts it:   {plan.model_profit:,.2f} {market.currency}"
        )
    if plan.strategy in REFRESHING:
        screen.print(REFRESH_NOTE, soft_wrap=True)


def _orders_text(plan: BidPlan, market: MarketRules, clearing: Clearing | None) -> Iterator[str]:
    if plan.orders is None:
        return
    curves, group = plan.orders.curves, plan.orders.group
    yield "The table shows what the orders would clear to at these forecast prices."
    if (curves.low_mw < curves.high_mw).any():
        yield f"The wind is offered from {curves.floor_price:g} {market.currency}/MWh up."
    if group:
        yield f"The auction chooses the battery's schedule from a group of {len(group)} blocks."
    if clearing and clearing.group == "accepted" and clearing.block is not None:
        yield f"By the auction's results in the files, block {clearing.block + 1} cleared."
    elif clearing and clearing.group == "rejected":
        yield "By the auction's results in the files, the group was rejected."
