"""What the paper says of Case 2, in sections V.C and V.D. Verdicts count profit as it does."""

from collections.abc import Iterator

import numpy as np

from planner.arrays import Floats
from planner.strategies.registry import StrategyName
from sim.paper.claims import Claim, figure, verdict
from sim.paper.study import CORRELATIONS, PAPER_STRATEGIES, Study

STEADY = 0.01
"""A unit profit is steady if it stays within this share of its mean at every correlation."""


def strategy_claims(study: Study) -> list[Claim]:
    return [
        _smoothness_claim(study),
        _steady_claim(study, "Fig. 5", "integrated"),
        *_ranking_claims(study),
        _filter_claim(study),
        _steady_claim(study, "Fig. 7", "wind-only"),
        _reserve_claim(study),
        _always_best_claim(study),
    ]


def _unit(study: Study) -> str:
    return f"{study.second.problem.market.currency}/MWh"


def _label(strategy: StrategyName) -> str:
    return f"{PAPER_STRATEGIES.index(strategy) + 1} ({strategy})"


def _smoothness_claim(study: Study) -> Claim:
    low, high = (np.abs(np.diff(mw, axis=0)).mean() for mw in study.paths_mw.values())
    return Claim(
        "Fig. 4",
        "A higher correlation gives smoother wind.",
        f"The mean step is {low:.1f} MW at ρ = −0.8, and {high:.1f} MW at ρ = 0.8.",
        verdict(high < low),
    )


def _is_steady(unit_profits: Floats) -> bool:
    mean = unit_profits.mean()
    return bool(np.abs(unit_profits - mean).max() <= STEADY * abs(mean))


def _fall(unit_profits: Floats) -> float:
    """How much the best straight line loses from ρ = −1 to ρ = 1."""
    return float(-2 * np.polyfit(CORRELATIONS, unit_profits, 1)[0])


def _falls(study: Study, strategy: StrategyName) -> bool:
    noise = max(row[strategy].unit.standard_error for row in study.sweep)
    return _fall(study.unit_profits(strategy)) > 3 * noise


def _span(study: Study, strategy: StrategyName) -> str:
    values = study.unit_profits(strategy)
    return f"from {figure(values.min(), 2)} to {figure(values.max(), 2)} {_unit(study)}"


def _steady_claim(study: Study, place: str, strategy: StrategyName) -> Claim:
    return Claim(
        place,
        f"The unit profit of strategy {_label(strategy)} is steady in ρ (read here as ± 1 %).",
        f"It ranges {_span(study, strategy)}.",
        verdict(_is_steady(study.unit_profits(strategy))),
    )


def _ranking_claims(study: Study) -> Iterator[Claim]:
    outcomes = study.second.outcomes
    means = {name: outcomes[name].unit.mean for name in PAPER_STRATEGIES}
    gains = {name: means[name] - means["wind-only"] for name in PAPER_STRATEGIES[1:]}
    listed = ", ".join(f"{name} {figure(gain, 2, signed=True)}" for name, gain in gains.items())
    yield Claim(
        "Fig. 6",
        "Every strategy with a battery earns more than the wind alone.",
        f"Against {figure(means['wind-only'], 2)} {_unit(study)}: {listed}.",
        verdict(*(gain > 0 for gain in gains.values())),
    )
    ranked = sorted(means, key=means.__getitem__, reverse=True)
    on_paper = max(PAPER_STRATEGIES, key=study.second.model_profit)
    yield Claim(
        "Fig. 6",
        f"Strategy {_label('integrated')} earns the most.",
        f"On a physical battery the order is {', '.join(ranked)}. "
        f"By the paper's objective, {on_paper} is first.",
        verdict(all(means["integrated"] > means[name] for name in PAPER_STRATEGIES[:-1])),
    )


def _filter_claim(study: Study) -> Claim:
    fall, alone = (_fall(study.unit_profits(name)) for name in PAPER_STRATEGIES[1::-1])
    falls = _falls(study, "filter")
    return Claim(
        "Fig. 7",
        f"Strategy {_label('filter')} earns less as ρ rises, because its battery runs out.",
        f"Its trend from ρ = −1 to 1 is {figure(-fall, 2, signed=True)} {_unit(study)}. "
        f"With no battery the trend is {figure(-alone, 2, signed=True)}.",
        verdict(falls, falls and fall > alone),
    )


def _reserve_claim(study: Study) -> Claim:
    values = study.unit_profits("reserve")
    return Claim(
        "Fig. 7",
        f"Strategy {_label('reserve')} falls slightly with ρ, but is steady.",
        f"Its trend is {figure(-_fall(values), 2, signed=True)}, and it ranges "
        f"{_span(study, 'reserve')}.",
        verdict(_falls(study, "reserve"), _is_steady(values)),
    )


def _always_best_claim(study: Study) -> Claim:
    def wins(*, valued: bool) -> np.ndarray:
        *others, own = (study.unit_profits(name, valued=valued) for name in PAPER_STRATEGIES)
        return np.asarray(own > np.max(others, axis=0))

    return Claim(
        "Fig. 7",
        f"Strategy {_label('integrated')} is the best at every ρ.",
        f"It is the best at {wins(valued=False).sum()} of {len(CORRELATIONS)} values, and at "
        f"{wins(valued=True).sum()} with closing energy valued.",
        verdict(*wins(valued=False)),
    )
