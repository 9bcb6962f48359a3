"""What the paper says of its model and its algorithm, in sections III, IV and V.B."""

from collections.abc import Iterator

import numpy as np

from planner.arrays import Floats
from planner.strategies.paper.gradient import BACKTRACKING_FACTOR, STARTS, Descent
from planner.strategies.paper.model import Offer
from sim.paper.claims import Claim, figure, verdict
from sim.paper.study import Case, Study

TABLE_III = {
    "Bid without the battery": (60.0, 20.0, 37.5),
    "Bid with the battery": (63.7, 47.0, 48.5),
    "Charge reserve": (5.6, 0.0, 4.4),
    "Discharge reserve": (0.0, 8.1, 0.0),
}
PRINTED_OBJECTIVE, UPPER_BOUND = 60_410, 60_600
PRINTED_PRECISION = 5
"""Objectives are printed to the nearest 10 DKK."""
CLOSE = 0.01


def table_iii(case: Case) -> dict[str, Floats]:
    """The rows of Table III, as solved here."""
    rows = (case.offer("wind-only").bid_mw, *case.offer("integrated"))
    return dict(zip(TABLE_III, rows, strict=True))


def solver_claims(study: Study) -> list[Claim]:
    first = study.first
    return [
        *_table_claims(first),
        *_descent_claims(first),
        _starts_claim(study.second),
        _hessian_claim(first),
        *_physics_claims(first),
    ]


def _table_claims(case: Case) -> Iterator[Claim]:
    solved, printed = np.array([*table_iii(case).values()]), np.array([*TABLE_III.values()])
    same = np.abs(solved - printed) <= 0.05
    others = zip(solved[~same], printed[~same], strict=True)
    yield Claim(
        "Table III",
        "The optimal bids and reserves of Case 1.",
        f"{same.sum()} of {same.size} figures agree to the printed digit."
        + "".join(f" {here:.2f} MW is printed as {there}." for here, there in others),
        verdict(*same.ravel()),
    )
    rise_mw = solved[1] - solved[0]
    yield Claim(
        "V.B",
        "With the battery the bids are higher, most of all in interval 2.",
        f"They change by {', '.join(figure(mw, 1, signed=True) for mw in rise_mw)} MW.",
        verdict((rise_mw > 0).all(), rise_mw.argmax() == 1),
    )
    optimum, reached = case.model_profit("integrated"), case.modified.profits[-1]
    yield Claim(
        "V.B",
        "The algorithm reaches 60.41 kDKK, close to CPLEX's upper bound of 60.60.",
        f"Once mended it reaches {reached:,.2f} DKK. The global optimum is {optimum:,.2f}.",
        verdict(
            abs(reached - PRINTED_OBJECTIVE) <= PRINTED_PRECISION,
            0 <= UPPER_BOUND - reached <= CLOSE * UPPER_BOUND,
        ),
    )


def _descent_claims(case: Case) -> Iterator[Claim]:
    modified, conventional = case.modified, case.conventional
    printed = modified.profits[-1] if modified.stalled_at is None else modified.stalled_at
    yield Claim(
        "IV.A",
        "The algorithm, as printed, converges on Case 1.",
        f"Its own steps lead to {printed:,.0f} DKK, where no step both gains and keeps (11). "
        f"Mended, it goes on to {modified.profits[-1]:,.0f}.",
        verdict(modified.profits[-1] - printed <= PRINTED_PRECISION),
    )
    yield Claim(
        "Fig. 3",
        "It converges in fewer than six iterations.",
        f"Mended, it takes {_iterations(modified)} to come within 5 DKK of its final value, with "
        f"β = {BACKTRACKING_FACTOR}. The paper gives no β.",
        verdict(_iterations(modified) < 6),
    )
    yield Claim(
        "Fig. 3",
        "The conventional variant is slower, at over 40 iterations, and worse, at 60.34 kDKK.",
        f"Mended alike, it takes {_iterations(conventional)} and reaches "
        f"{conventional.profits[-1]:,.2f} DKK.",
        verdict(
            _iterations(conventional) > _iterations(modified),
            conventional.profits[-1] < modified.profits[-1] - PRINTED_PRECISION,
        ),
    )


def _iterations(descent: Descent) -> int:
    return int(np.argmax(np.array(descent.profits) >= descent.profits[-1] - PRINTED_PRECISION))


def _starts_claim(case: Case) -> Claim:
    alone = case.model_profit("wind-only")
    one, several = case.modified.profits[-1] - alone, case.best_of_starts - alone
    best = case.model_profit("integrated") - alone
    return Claim(
        "IV",
        "Good starts give a satisfactory solution (read here as 90 % of the possible gain).",
        f"In Case 2 the objective can gain {figure(best)} {case.problem.market.currency} over the "
        f"wind alone. The paper's start gains {figure(one)}, and the best of {STARTS} starts "
        f"{figure(several)}.",
        verdict(several >= 0.9 * best),
    )


def _hessian_claim(case: Case) -> Claim:
    at = np.array([case.offer("wind-only").bid_mw, [1.0] * 3, [1.0] * 3])
    slopes = np.array(case.model.gradient(Offer(*at)))
    # The objective of Case 1 is quadratic, so differences of its gradient are exact.
    hessians = (
        np.array([case.model.gradient(Offer(*(at + e[:, None]))) for e in np.eye(3)]) - slopes
    )
    largest = np.linalg.eigvalsh(hessians.T)[:, -1]
    return Claim(
        "(26)",
        "The Hessian is not negative definite, so the problem is not convex.",
        f"Its largest eigenvalues are {', '.join(figure(v, 1) for v in largest)} DKK/MW².",
        verdict((largest > 0).any()),
    )


def _physics_claims(case: Case) -> Iterator[Claim]:
    promised, outcome = case.model_profit("integrated"), case.outcomes["integrated"]
    earned, noise = outcome.profit.mean, 3 * outcome.profit.standard_error
    yield Claim(
        "(2), (3)",
        "The objective is the expected profit.",
        f"In Case 1 it is {promised:,.0f} DKK. A physical battery earns {earned:,.0f} "
        f"± {noise:,.0f} under the same plan.",
        verdict(abs(promised - earned) <= noise),
    )
    opening_mwh, closing_mwh = case.problem.energy_mwh, outcome.closing_mwh.mean
    yield Claim(
        "(11)",
        "The battery ends the day with the energy that it began with.",
        f"In Case 1 it begins with {opening_mwh:.1f} MWh, and ends with {closing_mwh:.1f} "
        "on average.",
        verdict(abs(closing_mwh - opening_mwh) <= CLOSE * opening_mwh),
    )
