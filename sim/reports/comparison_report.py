"""The report of a backtest, or of what a daemon did."""

import numpy as np

from planner.model.market import MarketRules
from planner.model.plant import PlantSpec
from sim.reports import comparison_charts as charts
from sim.reports.comparison_text import (
    amount,
    lead_table,
    ledger_cautions,
    luck_caution,
    percent,
    period_text,
    risk_table,
    score_table,
    strategy_table,
)
from sim.reports.page import (
    Block,
    Chapter,
    Headline,
    Headlines,
    Note,
    Picture,
    TextTable,
    render_page,
)
from sim.studies.comparison import Comparison
from sim.studies.performance import Performance

WORST_DAYS = 10
STOCK = "Stored energy"


def comparison_page(comparison: Comparison, title: str, plant: PlantSpec) -> str:
    main = comparison.main
    # Wind-only is the zero line of every figure.
    drawn = [r for r in comparison.ranked if r.strategy != "wind-only"] or [main]
    chapters = [
        _result(comparison, drawn),
        *_months(drawn),
        _sources(drawn),
        _forecasts(comparison),
        _worst_days(main),
    ]
    battery = plant.battery
    subtitle = (
        f"{period_text(main)}. {site_text(plant, main.market)} The battery has "
        f"{battery.discharge_mw:,g} MW and {battery.usable_mwh:,g} usable MWh."
    )
    return render_page(title, subtitle, chapters)


def site_text(plant: PlantSpec, market: MarketRules) -> str:
    return (
        f"A {plant.wind.capacity_mw:,g} MW farm, under {market.settlement} settlement of "
        f"{market.interval_minutes}-minute intervals."
    )


def _result(comparison: Comparison, drawn: list[Performance]) -> Chapter:
    main = comparison.main
    currency, share = main.market.currency, comparison.share_of_hindsight(main)
    headlines = [
        Headline(
            f"Gain, {currency}",
            amount(main.gain, signed=True),
            f"{main.strategy} over no battery",
        ),
        Headline(
            f"Profit, {currency}",
            amount(main.profit),
            f"{amount(main.baseline_profit)} with no battery",
        ),
        Headline("Share of hindsight", percent(share), "of perfect arbitrage"),
        Headline("Cycles", f"{main.cycles:,.1f}", f"{main.cycles / len(main.days):.2f} a day"),
    ]
    caption = "Cash gained over the same farm with no battery, before stored energy is valued."
    blocks: list[Block] = [Note(luck)] if (luck := luck_caution(comparison)) else []
    blocks += [Headlines(headlines), *map(Note, ledger_cautions(main))]
    tables = strategy_table(comparison), risk_table(comparison), lead_table(comparison)
    blocks += filter(None, tables)
    blocks.append(Picture(charts.cumulative_gain(drawn), caption))
    return Chapter("Result", blocks)


def _months(drawn: list[Performance]) -> list[Chapter]:
    """One month would only repeat the result, and two need no chart."""
    gains = [charts.monthly_gains(result) for result in drawn]
    months = [f"{day:%Y-%m}" for day in drawn[0].days]
    rows = [
        [month, str(months.count(month)), *(amount(each[month], signed=True) for each in gains)]
        for month in gains[0]
    ]
    caption = f"Cash gained over no battery, in {drawn[0].market.currency}."
    table = TextTable(["Month", "Days", *(result.strategy for result in drawn)], rows, caption)
    chart = [Picture(charts.gain_bars(drawn, gains), "Gain by month.")] if rows[2:] else []
    return [Chapter("Months", [*chart, table])] if rows[1:] else []


def _sources(drawn: list[Performance]) -> Chapter:
    sources = [
        {name: float(values.sum()) for name, values in result.gain_sources.items()}
        | {STOCK: result.stock_value}
        for result in drawn
    ]
    rows = [
        [result.strategy, *(amount(part, signed=True) for part in (*parts.values(), result.gain))]
        for result, parts in zip(drawn, sources, strict=True)
    ]
    caption = f"Differences from the farm with no battery, in {drawn[0].market.currency}."
    blocks: list[Block] = [
        "Day-ahead is the energy that the battery moved, at day-ahead prices and after losses. "
        "Imbalance is the rest of the change in settlement: what deviations from the bids cost or "
        "earned beyond the day-ahead price, with fees and curtailment.",
        Picture(charts.gain_bars(drawn, sources), "Gain by source."),
        TextTable(["Strategy", *sources[0], "Gain"], rows, caption),
    ]
    return Chapter("Where the money came from", blocks)


def _forecasts(comparison: Comparison) -> Chapter:
    scores = comparison.scores
    blocks: list[Block] = [
        score_table(scores) if scores.losses else "No forecast has an outcome yet."
    ]
    if scores.coverage:
        caption = (
            "Calibration: the wind should fall below the 30 % quantile 30 % of the time. Above the "
            "ideal, the forecast was too high; below it, too low."
        )
        blocks.append(Picture(charts.calibration(scores.coverage), caption))
    blocks += [Note(f"{note[0].upper()}{note[1:]}.", "plain") for note in comparison.notes]
    return Chapter("Forecasts", blocks)


def _worst_days(result: Performance) -> Chapter:
    ledger, days, currency = result.ledger, result.days, result.market.currency
    parts = {name: result.by_day(values) for name, values in result.gain_sources.items()}
    stored_mwh = result.battery.energy_after(0.0, ledger.battery_mw, result.market.hours)
    mean_price = result.by_day(ledger.prices.day_ahead) / result.by_day(np.ones(len(ledger)))
    parts[STOCK] = result.by_day(stored_mwh) * mean_price
    gain, imbalance_mwh = np.sum([*parts.values()], axis=0), result.by_day(result.imbalance_mwh)
    provisional = result.by_day(ledger.provisional.astype(np.float64)) > 0
    rows = [
        [
            f"{days[day]:%a %Y-%m-%d}{'*' if provisional[day] else ''}",
            *(amount(part[day], signed=True) for part in (*parts.values(), gain)),
            amount(imbalance_mwh[day]),
        ]
        for day in np.argsort(gain, kind="stable")[:WORST_DAYS]
    ]
    caption = (
        f"Differences from the farm with no battery, in {currency}. Stored energy counts at the "
        "day's mean price here, so that charging for tomorrow is no loss."
    )
    lead = (
        f"On {np.count_nonzero(gain < -0.005)} of {len(days)} days, {result.strategy} did worse "
        "than the farm would have with no battery."
    )
    table = TextTable(["Day", *parts, "Gain", "Imbalance, MWh"], rows, caption)
    return Chapter("Worst days", [lead, table])
