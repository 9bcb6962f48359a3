"""A plan as a table for people."""

from datetime import datetime

from rich import box
from rich.table import Table

from planner.model.market import MarketRules
from planner.trading.plan import BidPlan
from windkeel.terminal import console


def print_plan(plan: BidPlan, market: MarketRules) -> None:
    forecast, bands = plan.forecast, plan.schedule.bands
    columns = {
        f"price\n{market.currency}/MWh": forecast.prices.day_ahead,
        "wind\nMW": forecast.wind.mean_mw,
        "bid\nMW": bands.bid_mw,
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
    screen.print(
        f"Expected profit, on a physical battery: {plan.expected_profit:,.2f} {market.currency}"
    )
    if plan.model_profit is not None:
        screen.print(
            f"Model profit, as the paper counts it:   {plan.model_profit:,.2f} {market.currency}"
        )
