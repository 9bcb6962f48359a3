"""The verdicts on the paper's claims, on its own Case 2."""

from dataclasses import replace

import pytest

from planner.errors import InputError
from sim.paper.solver_claims import solver_claims
from sim.paper.strategy_claims import strategy_claims
from sim.paper.study import Sampling, run_study
from tests.support.paper import shared_case, varied

SAMPLING = Sampling(independent=20_000, per_correlation=1000, seed=0)


@pytest.fixture(scope="module")
def study(shared):
    return run_study(shared_case("case2"), SAMPLING)


def verdicts(claims, place):
    return [claim.verdict for claim in claims if claim.place == place]


def test_the_model_and_the_algorithm(study):
    claims = solver_claims(study)
    assert "48.61 MW is printed as 48.5" in claims[0].measured
    assert verdicts(claims, "V.B") == ["holds", "holds"]
    assert verdicts(claims, "(26)") == ["holds"]
    for place in ("IV.A", "(2), (3)", "(11)"):
        assert verdicts(claims, place) == ["does not hold"]


def test_figures_4_to_7(study):
    claims = strategy_claims(study)
    assert verdicts(claims, "Fig. 4") == verdicts(claims, "Fig. 5") == ["holds"]
    assert verdicts(claims, "Fig. 6") == ["partly", "does not hold"]
    assert verdicts(claims, "Fig. 7")[-1] == "does not hold"


def test_verdicts_follow_the_measurements(study):
    def swapped(outcomes):
        return outcomes | {"integrated": outcomes["adaptive"], "filter": outcomes["reserve"]}

    second = replace(study.second, outcomes=swapped(study.second.outcomes))
    claims = strategy_claims(replace(study, second=second, sweep=[*map(swapped, study.sweep)]))
    assert verdicts(claims, "Fig. 6") == ["holds", "holds"]
    assert verdicts(claims, "Fig. 7")[-1] == "holds"


def test_a_calm_day_has_no_unit_profit():
    with pytest.raises(InputError, match="some wind"):
        run_study(varied(knots_mw=[[0, 0]] * 3), SAMPLING)
