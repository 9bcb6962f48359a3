"""A comparison in words, tables and JSON. The terminal and the report show the same cells."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from planner.trading.plan import json_number
from sim.reports.page import TextTable
from sim.studies.comparison import Comparison
from sim.studies.forecast_scores import ForecastScores
from sim.studies.performance import CONFIDENCE, FEWEST_DAYS, SERVICE_LABELS, Lead, Performance

SHOWN_LEVELS = (0.1, 0.5, 0.9)


def amount(value: float, *, signed: bool = False) -> str:
    """A whole number with its thousands grouped."""
    return f"{round(value):+,}" if signed and round(value) else f"{round(value):,}"


def percent(share: float | None) -> str:
    return "n/a" if share is None else f"{round(100 * share, 1) + 0.0:.1f} %"


def interval_text(interval: tuple[float, float] | None) -> str:
    if interval is None:
        return "too few days"
    return " to ".join(amount(end, signed=True) for end in interval)


def period_text(result: Performance) -> str:
    days = result.days
    return f"{len(days)} days, {days[0]} to {days[-1]}" if days[1:] else f"1 day, {days[0]}"


def strategy_table(comparison: Comparison) -> TextTable:
    main = comparison.main
    currency, mark = main.market.currency, "*" if main.ledger.provisional.any() else ""
    header = ["Strategy", f"Profit{mark}, {currency}", f"Gain{mark}, {currency}"]
    header += [f"{100 * CONFIDENCE:.0f} % interval", "Imbalance, MWh", "Cycles", "Of hindsight"]
    rows = [
        [
            result.strategy,
            amount(result.profit),
            amount(result.gain, signed=True),
            interval_text(result.gain_interval),
            amount(result.imbalance_mwh.sum()),
            f"{result.cycles:,.1f}",
            percent(comparison.share_of_hindsight(result)),
        ]
        for result in comparison.ranked
    ]
    caption = (
        "Gain is the battery's: it is over the same farm with no battery, and with the same curves "
        f"and forecasts. Beside {main.strategy}, that farm earns {amount(main.baseline_profit)} "
        f"{currency}. Day-ahead arbitrage in hindsight would gain "
        f"{amount(comparison.hindsight_gain)} {currency}. The change in stored energy counts at "
        f"{main.stock_price:,.2f} {currency}/MWh."
    )
    return TextTable(header, rows, caption)


def risk_table(comparison: Comparison) -> TextTable:
    """Bad days, and where services or trades are set up, what they brought."""
    main, currency = comparison.main, comparison.main.market.currency
    columns: dict[str, Callable[[Performance], str]] = {
        f"Worst 5 % of days, {currency}": lambda result: amount(result.worst_days_profit),
        f"Imbalance cost, {currency}": lambda result: amount(result.imbalance_cost),
    }
    caption = "The worst days' mean cash, and what imbalances lost against the day-ahead price."
    if main.market.intraday or main.traded_mwh:
        columns["Traded, MWh"] = lambda result: amount(result.traded_mwh)
    if main.ledger.services.sold_mw:
        for kind, label in SERVICE_LABELS.items():
            columns[f"{label}, {currency}"] = partial(_stream_text, kind)
        columns["Held"] = lambda result: percent(result.held_share)
        caption += " Called energy is before the cost of restoring it."
    rows = [[r.strategy, *(cell(r) for cell in columns.values())] for r in comparison.ranked]
    return TextTable(["Strategy", *columns], rows, caption)


def _stream_text(kind: str, result: Performance) -> str:
    return amount(result.money_by_source.get(kind, 0), signed=True)


def luck_caution(comparison: Comparison) -> str | None:
    if (days := len(comparison.main.days)) >= FEWEST_DAYS:
        return None
    return (
        f"Too few days to rank or judge a strategy: in {days}, luck in the imbalance price counts "
        f"for more. It takes {FEWEST_DAYS} at the least, and a year is better."
    )


def lead_table(comparison: Comparison) -> TextTable | None:
    """What the curves add, and how far the main strategy leads each other one."""
    main, others = comparison.main, [r for r in comparison.ranked if r is not comparison.main]
    leads = {f"{main.strategy} less {other.strategy}": main.lead_over(other) for other in others}
    if comparison.curves_worth:
        leads["farm alone: curves less flat bids"] = comparison.curves_worth
    rows = [
        [name, amount(lead.amount, signed=True), interval_text(lead.interval)]
        for name, lead in leads.items()
    ]
    header = ["Difference", f"Profit, {main.market.currency}", f"{100 * CONFIDENCE:.0f} % interval"]
    caption = "Each day is compared with itself. An interval that holds zero shows no clear lead."
    return TextTable(header, rows, caption) if rows else None


def _lead_json(lead: Lead) -> dict[str, Any]:
    interval = lead.interval and [json_number(end) for end in lead.interval]
    return {"amount": json_number(lead.amount), "interval": interval}


def ledger_cautions(result: Performance) -> list[str]:
    """What makes the money less than final."""
    ledger, found = result.ledger, []
    if count := np.count_nonzero(ledger.provisional):
        found.append(
            f"* Provisional: {count:,} of {len(ledger):,} intervals lack a price. Where that is "
            "the imbalance price, they are settled at the day-ahead price."
        )
    if count := np.count_nonzero(ledger.incomplete):
        found.append(
            f"Incomplete: {count:,} of {len(ledger):,} intervals lack some readings. Time without "
            "readings counts as on bid."
        )
    return found


def score_table(scores: ForecastScores) -> TextTable:
    rows = [
        [
            f"{score.name}, {score.unit}",
            f"{score.forecast:,.2f}",
            ", ".join(f"{loss:,.2f} ({name})" for name, loss in score.baselines.items()) or "n/a",
        ]
        for score in scores.losses
    ]
    caption = "Lower is better."
    if scores.coverage:
        shares = ", ".join(percent(scores.coverage[level]) for level in SHOWN_LEVELS)
        caption += f" Coverage of the 10, 50 and 90 % wind quantiles: {shares}."
    return TextTable(["Forecast error", "As used", "Naive baselines"], rows, caption, (0, 2))


def comparison_json(comparison: Comparison) -> dict[str, Any]:
    main, scores = comparison.main, comparison.scores
    alone = next((result for result in comparison.results if result.strategy == "wind-only"), main)
    return {
        "currency": main.market.currency,
        "first_day": main.days[0].isoformat(),
        "last_day": main.days[-1].isoformat(),
        "days": len(main.days),
        "intervals": len(main.ledger),
        "provisional_intervals": int(main.ledger.provisional.sum()),
        "stock_price": json_number(main.stock_price),
        "wind_only_profit": json_number(alone.baseline_profit),
        "curves_worth": comparison.curves_worth and _lead_json(comparison.curves_worth),
        "hindsight_gain": json_number(comparison.hindsight_gain),
        "strategies": [_result_json(comparison, result) for result in comparison.results],
        "forecast_errors": {
            score.key: {
                "forecast": json_number(score.forecast),
                "baselines": {name: json_number(v) for name, v in score.baselines.items()},
            }
            for score in scores.losses
        },
        "coverage": {f"q{100 * p:02.0f}": json_number(v) for p, v in scores.coverage.items()},
        "notes": list(comparison.notes),
    }


def _result_json(comparison: Comparison, result: Performance) -> dict[str, Any]:
    share, interval = comparison.share_of_hindsight(result), result.gain_interval
    return {
        "strategy": result.strategy,
        "profit": json_number(result.profit - result.stock_value),
        "profit_with_stock": json_number(result.profit),
        "gain": json_number(result.gain),
        "gain_interval": interval and [json_number(end) for end in interval],
        "profit_without_battery": json_number(result.baseline_profit),
        "lead_of_first": _lead_json(comparison.main.lead_over(result)),
        "imbalance_mwh": json_number(result.imbalance_mwh.sum()),
        "imbalance_cost": json_number(result.imbalance_cost),
        "worst_days_profit": json_number(result.worst_days_profit),
        "money": {kind: json_number(total) for kind, total in result.money_by_source.items()},
        "traded_mwh": json_number(result.traded_mwh),
        "held_share": result.held_share and json_number(result.held_share),
        "cycles": json_number(result.cycles),
        "share_of_hindsight": None if share is None else json_number(share),
    }
