import json

import pytest

from planner.io.writing import ledger_csv
from planner.trading.orders import OrderRules
from sim.studies import stretches
from sim.studies.comparison import BacktestSetup
from tests.support.services import selling, table_for

SITES = {
    "in-step": (selling(intraday={}), "adaptive", [True]),
    "never-full-or-empty": (selling(ancillary={}, battery={"max_mwh": 9000}), "filter", [False]),
}


@pytest.mark.parametrize(("settings", "strategy", "seams"), SITES.values(), ids=SITES)
def test_two_cores_give_what_one_does(monkeypatch, settings, strategy, seams):
    found, in_step, counted = [], stretches._in_step, []
    monkeypatch.setattr(stretches, "FEWEST_DAYS", 5)
    monkeypatch.setattr(stretches, "_in_step", lambda *a: found.append(in_step(*a)) or found[-1])
    rules, market = OrderRules("group"), settings.market
    setup = BacktestSetup(table_for(settings, 14), settings.plant, market, rules=rules)
    one, two = setup.run(strategy), setup.run_on(2, strategy, counted.append)
    assert found == seams
    assert sum(counted) == 14
    assert ledger_csv(two.ledger) == ledger_csv(one.ledger)
    assert json.dumps([*two.order_lines(market, rules)]) == json.dumps(
        [*one.order_lines(market, rules)]
    )
