from tests.support.chaos import run_chaos


def test_a_short_chaos_run_breaks_no_limit_and_loses_nothing(tmp_path):
    outcome = run_chaos(tmp_path, days=3, kills=6, broker_restarts=2, seed=1)
    assert outcome.breaches == []
    assert (outcome.kills, outcome.broker_restarts) == (6, 2)
    assert (outcome.plans, outcome.intervals) == (4, 73)
    assert min(outcome.sold_mwh, outcome.traded_mwh) > 50
    assert 0 < outcome.incomplete < 20
