"""The figures of a backtest's or a daemon's report."""

from datetime import timedelta
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from planner.arrays import Floats
from sim.reports.style import BLUE, MUTED, STRATEGY_COLOURS, group_thousands, styled_figure
from sim.studies.performance import Performance

MOST_MONTH_LABELS, MOST_DAY_LABELS = 13, 10
FEWEST_DAYS_FOR_MONTHS = 90


def cumulative_gain(results: list[Performance]) -> Figure:
    with styled_figure() as figure:
        axes = figure.subplots()
        for result in results:
            days: Any = [result.days[0], *(day + timedelta(days=1) for day in result.days)]
            gain = np.append(0, np.cumsum(result.daily_gain))
            axes.plot(days, gain, color=_colour(result), label=result.strategy)
        calendar: Any = dates  # it has no type annotations
        if is_short := len(days) < FEWEST_DAYS_FOR_MONTHS:
            axes.set_xticks(days[:: -(-len(days) // MOST_DAY_LABELS)])
        else:
            every = -(-len(days) // (31 * MOST_MONTH_LABELS))
            axes.xaxis.set_major_locator(calendar.MonthLocator(interval=every))
        axes.xaxis.set_major_formatter(calendar.DateFormatter("%-d %b" if is_short else "%b\n%Y"))
        axes.margins(x=0)
        _finish(figure, axes, results, "Cumulative gain")
    return figure


def monthly_gains(result: Performance) -> dict[str, float]:
    months: dict[str, float] = {}
    for day, gain in zip(result.days, result.daily_gain.tolist(), strict=True):
        months[f"{day:%Y-%m}"] = months.get(f"{day:%Y-%m}", 0) + gain
    return months


def gain_bars(results: list[Performance], gains: list[dict[str, float]]) -> Figure:
    """A group of bars for each key of the gains, with a bar for each strategy."""
    labels = list(gains[0])
    width = min(0.8 / len(results), 0.4)
    with styled_figure(height=3.4) as figure:
        axes = figure.subplots()
        for place, (result, heights) in enumerate(zip(results, gains, strict=True)):
            middles = np.arange(len(labels)) + width * (place - (len(results) - 1) / 2)
            values = list(heights.values())
            axes.bar(middles, values, width, color=_colour(result), label=result.strategy)
        every = -(-len(labels) // MOST_MONTH_LABELS)
        axes.set_xticks(range(0, len(labels), every), labels[::every], fontsize=9)
        margin = max(0.6, (4 - len(labels)) / 2 + 0.5)
        axes.set_xlim(-margin, len(labels) - 1 + margin)
        axes.grid(visible=False, axis="x")
        _finish(figure, axes, results, "Gain")
    return figure


def calibration(coverage: dict[float, float]) -> Figure:
    levels: Floats = 100 * np.array(list(coverage))
    seen: Floats = 100 * np.array(list(coverage.values()))
    with styled_figure(height=3.4) as figure:
        whole, error = figure.subplots(1, 2, width_ratios=(2, 3))
        whole.plot([0, 100], [0, 100], color=MUTED, linewidth=1, linestyle="--", label="ideal")
        whole.plot(levels, seen, marker="o", markersize=3.5, label="observed")
        whole.set(xlim=(0, 100), ylim=(0, 100), xlabel="Quantile, %", ylabel="Wind below it, %")
        whole.legend()
        error.bar(levels, seen - levels, 3.5)
        error.axhline(0, color=MUTED, linewidth=0.8)
        reach = max(10, 1.1 * np.abs(seen - levels).max())
        error.set(xlim=(0, 100), ylim=(-reach, reach), xlabel="Quantile, %")
        error.set_ylabel("Observed less ideal, points")
    return figure


def _colour(result: Performance) -> str:
    return STRATEGY_COLOURS.get(result.strategy, BLUE)


def _finish(figure: Figure, axes: Axes, results: list[Performance], quantity: str) -> None:
    axes.axhline(0, color=MUTED, linewidth=0.8)
    axes.set_ylabel(f"{quantity}, {results[0].market.currency}")
    group_thousands(axes)
    figure.legend(loc="outside upper right", ncols=len(results))
