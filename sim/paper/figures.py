"""The paper's figures 3 to 7, and one of the plans behind them."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from planner.strategies.registry import StrategyName
from planner.trading.expectation import expect
from sim.paper.study import COMPARED, CORRELATIONS, PAPER_STRATEGIES, Case, Study
from sim.reports.style import (
    BLUE,
    GREEN,
    GRID,
    INK,
    MUTED,
    ORANGE,
    STRATEGY_COLOURS,
    group_thousands,
    styled_figure,
)

COUNTINGS = {False: "As the paper counts it", True: "With closing energy valued"}
SHOWN_PATHS = 3


def draw_figures(study: Study) -> dict[str, Figure]:
    """Every figure, by the stem of its file's name."""
    return {
        "fig3-convergence": _convergence(study),
        "fig4-scenarios": _scenarios(study),
        "fig5-correlation": _correlation(study),
        "fig6-distributions": _distributions(study),
        "fig7-strategies": _strategies(study),
        "case2-plans": _plans(study.second),
    }


def _convergence(study: Study) -> Figure:
    with styled_figure() as figure:
        cases = {"Case 1": study.first, "Case 2": study.second}
        for axes, (title, case) in zip(figure.subplots(1, 2), cases.items(), strict=True):
            axes.plot(case.modified.profits, "o-", color=BLUE, markersize=4, label="Modified")
            axes.plot(case.conventional.profits, "--", color=ORANGE, label="Conventional")
            axes.axhline(case.model_profit("integrated"), c=INK, ls=":", label="Global optimum")
            unit = case.problem.market.currency
            axes.set(title=title, xlabel="Iteration", ylabel=f"Objective, {unit}")
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
            group_thousands(axes)
        _legend(figure, axes)
    return figure


def _scenarios(study: Study) -> Figure:
    problem = study.second.problem
    hours = np.arange(len(problem.forecast)) * problem.market.hours
    low_mw, high_mw = problem.forecast.wind.quantiles(np.array([0.05, 0.95])).T
    with styled_figure() as figure:
        panels = figure.subplots(1, 2, sharey=True)
        for axes, (correlation, paths_mw) in zip(panels, study.paths_mw.items(), strict=True):
            axes.fill_between(hours, low_mw, high_mw, color=GRID, label="Forecast, 5 to 95 %")
            axes.plot(hours, paths_mw[:, :SHOWN_PATHS], linewidth=1.3)
            axes.set(title=f"ρ = {correlation}".replace("-", "−"), xlabel="Hours from the start")
        panels[0].set_ylabel("Wind, MW")
        _legend(figure, panels[0])
    return figure


def _correlation(study: Study) -> Figure:
    with styled_figure(height=3.4) as figure:
        axes, colour = figure.subplots(), STRATEGY_COLOURS["integrated"]
        for valued, label in COUNTINGS.items():
            means = study.unit_profits("integrated", valued=valued)
            outcomes = (row["integrated"] for row in study.sweep)
            noise = 2 * np.array(
                [(o.valued_unit if valued else o.unit).standard_error for o in outcomes]
            )
            axes.plot(CORRELATIONS, means, "--" if valued else "-", color=colour, label=label)
            axes.fill_between(CORRELATIONS, means - noise, means + noise, fc=colour, alpha=0.15)
        axes.set(title="Strategy 4, integrated", xlabel="Correlation ρ", ylabel=_unit_profit(study))
        _legend(figure, axes)
    return figure


def _distributions(study: Study) -> Figure:
    with styled_figure(height=4.0) as figure:
        panels = figure.subplots(1, 2, sharex=True, sharey=True)
        for axes, (valued, title) in zip(panels, COUNTINGS.items(), strict=True):
            for name, outcome in study.second.outcomes.items():
                counts = outcome.valued_unit_counts if valued else outcome.unit_counts
                density = counts / (max(outcome.unit.count, 1) * np.diff(outcome.edges))
                middles = (outcome.edges[1:] + outcome.edges[:-1]) / 2
                axes.plot(middles, density, c=STRATEGY_COLOURS[name], lw=1.4, label=_label(name))
            axes.set(title=title, xlabel=_unit_profit(study))
        panels[0].set(ylabel="Probability density", ylim=(0, None))
        _legend(figure, panels[0])
    return figure


def _strategies(study: Study) -> Figure:
    with styled_figure(height=4.0) as figure:
        panels = figure.subplots(1, 2, sharey=True)
        for axes, (valued, title) in zip(panels, COUNTINGS.items(), strict=True):
            for name in COMPARED:
                means = study.unit_profits(name, valued=valued)
                axes.plot(CORRELATIONS, means, color=STRATEGY_COLOURS[name], label=_label(name))
            axes.set(title=title, xlabel="Correlation ρ", xticks=np.linspace(-1, 1, 5))
        panels[0].set_ylabel(_unit_profit(study))
        _legend(figure, panels[0])
    return figure


def _plans(case: Case) -> Figure:
    problem = case.problem
    edges = np.arange(len(problem.forecast) + 1) * problem.market.hours
    low_mw, high_mw = problem.forecast.wind.quantiles(np.array([0.05, 0.95])).T
    shown: tuple[StrategyName, ...] = ("integrated", "adaptive")
    with styled_figure(height=6.6) as figure:
        panels = figure.subplots(3, 2, sharex=True, sharey="row", height_ratios=[3, 2, 2])
        for (bids, power, energy), name in zip(panels.T, shown, strict=True):
            schedule, colour = case.plans[name].schedule, STRATEGY_COLOURS[name]
            bands, base_mw = schedule.bands, schedule.bands.scheduled_mw
            bids.stairs(
                high_mw, edges, baseline=low_mw, fill=True, fc=GRID, label="Wind, 5 to 95 %"
            )
            bids.stairs(bands.position_mw, edges, baseline=None, color=colour, lw=1.8, label="Bid")
            for reserve_mw, shade, label in (
                (bands.discharge_reserve_mw, ORANGE, "Discharge reserve"),
                (-bands.charge_reserve_mw, GREEN, "Charge reserve"),
            ):
                top_mw = base_mw + reserve_mw
                power.stairs(top_mw, edges, baseline=base_mw, fill=True, fc=shade, label=label)
            power.stairs(base_mw, edges, baseline=None, color=INK, label="Scheduled")
            path_mwh = np.append(problem.energy_mwh, expect(bands, problem).energy_mwh)
            energy.plot(edges, path_mwh, color=colour, label="Expected energy")
            bids.set_title(_label(name))
            energy.set_xlabel("Hours from the start")
        offer = case.offer("integrated")
        booked_mwh = np.append(problem.energy_mwh, case.model.gain_mwh(*offer[1:])).cumsum()
        panels[2, 0].plot(edges, booked_mwh, "--", color=MUTED, lw=1.2, label="Booked by (9)")
        for axes, label in zip(panels[:, 0], ("MW", "Battery, MW", "Stored, MWh"), strict=True):
            axes.set_ylabel(label)
            axes.use_sticky_edges = False
        _legend(figure, *panels[:, 0])
    return figure


def _label(name: StrategyName) -> str:
    return f"{PAPER_STRATEGIES.index(name) + 1} {name}" if name in PAPER_STRATEGIES else name


def _unit_profit(study: Study) -> str:
    return f"Unit profit, {study.second.problem.market.currency}/MWh"


def _legend(figure: Figure, *panels: Axes) -> None:
    entries = [axes.get_legend_handles_labels() for axes in panels]
    handles = [handle for each, _ in entries for handle in each]
    figure.legend(handles=handles, loc="outside lower center", ncols=5 if len(handles) < 6 else 4)
