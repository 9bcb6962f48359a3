"""The report of `windkeel paper`."""

from collections.abc import Mapping, Sequence
from datetime import datetime

from matplotlib.figure import Figure

from planner.arrays import Floats
from sim.paper.claims import Claim, Verdict, figure
from sim.paper.solver_claims import TABLE_III, table_iii
from sim.paper.study import COMPARED, PAPER_STRATEGIES, Case, Study
from sim.paper.trials import stock_price
from sim.reports.page import (
    Badge,
    Chapter,
    Headline,
    Headlines,
    Note,
    Picture,
    TextTable,
    Tone,
    render_page,
)

TONES: dict[Verdict, Tone] = {"holds": "good", "partly": "warning", "does not hold": "bad"}


def report_html(
    study: Study, claims: Sequence[Claim], figures: Mapping[str, Figure], source: str
) -> str:
    """The whole page. `source` is a sentence on where Case 2 came from."""
    return render_page(
        "The paper, claim by claim",
        "Ding, Pinson, Hu and Song, “Integrated Bidding and Operating Strategies for "
        f"Wind-Storage Systems”, run again with seed {study.sampling.seed}.",
        [
            _claims(claims, source),
            _stored_energy(study),
            _case_1(study, figures),
            _case_2(study, figures),
            _plans(study.second, figures),
        ],
    )


def _claims(claims: Sequence[Claim], source: str) -> Chapter:
    verdicts = [claim.verdict for claim in claims]
    counts = [Headline(v.capitalize(), str(verdicts.count(v)), f"of {len(claims)}") for v in TONES]
    rows = [(c.place, c.claim, c.measured, Badge(c.verdict, TONES[c.verdict])) for c in claims]
    header = ["Where", "The paper says", "Measured", "Verdict"]
    caveat = (
        "Verdicts on Figs. 4 to 7 are for this Case 2, with the battery held within its energy "
        "limits. The paper does not say which wind data it drew from, or whether its simulation "
        "kept those limits under strategies 3 and 4."
    )
    return Chapter(
        "Claims",
        [Headlines(counts), Note(source, "plain"), TextTable(header, rows, caveat, range(4))],
    )


def _stored_energy(study: Study) -> Chapter:
    return Chapter(
        "Stored energy",
        [
            "Constraint (9) books every reserve as fully used, but (3) pays for charging only when "
            "the wind exceeds the bid. So the model sets charge reserves that seldom trigger, and "
            "sells what they never stored. These tables play each plan on a physical battery.",
            _profits(study.first, "Case 1"),
            _profits(study.second, "Case 2"),
            "The first run starts from the plant's initial energy. Repeated runs each start from "
            "what the last one left, and are counted from the 11th to the 20th. Every plan is held "
            "fixed, although `adaptive` re-plans each interval in operation. The objective of "
            "`filter` ignores (8) to (11), which it does not keep.",
        ],
    )


def _profits(case: Case, title: str) -> TextTable:
    rows = [
        [
            name,
            figure(case.model_profit(name)) if name in PAPER_STRATEGIES else "–",
            figure(outcome.profit.mean),
            figure(outcome.closing_mwh.mean, 2),
            figure(outcome.valued_profit.mean),
            figure(case.repeated_profits[name]),
        ]
        for name, outcome in case.outcomes.items()
    ]
    problem = case.problem
    return TextTable(
        [title, "Objective (2)", "First run", "Closing MWh", "With energy valued", "Repeated"],
        rows,
        f"Mean profit in {problem.market.currency}, on independent scenarios. The battery opens "
        f"with {problem.energy_mwh:g} MWh. A change in that counts at the mean day-ahead price, "
        f"{figure(stock_price(problem), 2)} a MWh.",
    )


def _case_1(study: Study, figures: Mapping[str, Figure]) -> Chapter:
    def cells(values_mw: Floats) -> list[str]:
        return [figure(mw, 2) for mw in values_mw]

    rows = [
        [name, *cells(solved_mw), ", ".join(map(str, TABLE_III[name]))]
        for name, solved_mw in table_iii(study.first).items()
    ]
    bands = study.first.plans["adaptive"].schedule.bands
    adaptive = {
        "bid": bands.position_mw,
        "scheduled": bands.scheduled_mw,
        "charge reserve": bands.charge_reserve_mw,
        "discharge reserve": bands.discharge_reserve_mw,
    }
    rows += [[f"adaptive: {name}", *cells(values_mw), "–"] for name, values_mw in adaptive.items()]
    return Chapter(
        "Case 1",
        [
            TextTable(
                ["MW", "Interval 1", "Interval 2", "Interval 3", "In the paper"],
                rows,
                "Table III, solved to the global optimum, and the plan of `adaptive`. "
                "Scheduled power is positive when discharging.",
            ),
            Picture(
                figures["fig3-convergence"],
                "Fig. 3. The gradient descent from the paper's start, with Case 2 added. Both "
                "variants have the same mends: back-tracking is bounded, a step must meet the "
                "constraints, and where none is found the bids alone are searched.",
            ),
        ],
    )


def _case_2(study: Study, figures: Mapping[str, Figure]) -> Chapter:
    sampling, outcomes = study.sampling, study.second.outcomes
    alone = outcomes["wind-only"].unit.mean
    rows = [
        [name]
        + [
            cell
            for tally in (outcomes[name].unit, outcomes[name].valued_unit)
            for cell in (figure(tally.mean, 2), figure(tally.mean - alone, 2, signed=True))
        ]
        for name in COMPARED
    ]
    noise = max(outcome.valued_unit.standard_error for outcome in outcomes.values())
    return Chapter(
        "Case 2",
        [
            "Unit profit is a scenario's profit for each MWh of its wind, averaged over the "
            "scenarios. The paper does not count the energy that the battery ends with, so each "
            "figure is also given with that valued. All strategies meet the same scenarios.",
            Picture(figures["fig4-scenarios"], "Fig. 4. Three wind scenarios at two correlations."),
            Picture(
                figures["fig5-correlation"],
                f"Fig. 5. Mean unit profit over {sampling.per_correlation:,} scenarios at each "
                "correlation, within two standard errors.",
            ),
            Picture(
                figures["fig6-distributions"],
                f"Fig. 6. Unit profit over {sampling.independent:,} independent scenarios.",
            ),
            TextTable(
                ["Strategy", "As the paper counts it", "Gain", "With energy valued", "Gain"],
                rows,
                f"The means of Fig. 6, in {study.second.problem.market.currency}/MWh. "
                f"Standard errors are at most {noise:.2g}.",
            ),
            Picture(
                figures["fig7-strategies"],
                f"Fig. 7. Mean unit profit over {sampling.per_correlation:,} scenarios at each "
                "correlation.",
            ),
        ],
    )


def _plans(case: Case, figures: Mapping[str, Figure]) -> Chapter:
    own, adaptive = case.offer("integrated"), case.plans["adaptive"].schedule.bands
    columns = {
        "integrated bid": own.bid_mw,
        "integrated charge": own.charge_mw,
        "integrated discharge": own.discharge_mw,
        "adaptive bid": adaptive.position_mw,
        "adaptive scheduled": adaptive.scheduled_mw,
        "adaptive charge": adaptive.charge_reserve_mw,
        "adaptive discharge": adaptive.discharge_reserve_mw,
    }
    forecast, market = case.problem.forecast, case.problem.market
    rows = [
        [f"{datetime.fromtimestamp(time_s, market.zone):%H:%M}", *(figure(mw, 1) for mw in row)]
        for time_s, *row in zip(forecast.times_s.tolist(), *columns.values(), strict=True)
    ]
    return Chapter(
        "Plans for Case 2",
        [
            Picture(
                figures["case2-plans"],
                "Bids, reserves and stored energy. Battery power is positive when discharging.",
            ),
            TextTable(
                ["Time", *columns],
                rows,
                f"Bids, schedule and reserves in MW, on the clock of {market.timezone}.",
            ),
        ],
    )
