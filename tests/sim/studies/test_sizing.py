"""Net present value, resizing, and which saved results may be reused."""

from dataclasses import replace

import numpy as np
import pytest

from planner.model.table import Issues
from sim.studies import saved_runs
from sim.studies.comparison import BacktestSetup
from sim.studies.saved_runs import SavedRuns
from sim.studies.sizing import Costs, Size, Sizing, Yearly, resized, saved_results, try_size
from tests.support.studies import MARKET, PLANT, changed, day, generated

TRIAL = BacktestSetup(generated(2), PLANT, MARKET)
SIZE = Size(10, 20)


def test_net_present_value_by_hand():
    costs = Costs(per_mw=30, per_mwh=20, fixed=300, upkeep_rate=0.05, discount_rate=0.1, years=2)
    assert costs.investment(SIZE) == 1000
    assert costs.net_present_value(SIZE, 655) == pytest.approx(550 + 500 - 1000)


@pytest.mark.parametrize(
    ("gains", "days", "caution"),
    [
        ((20, 90, 91), 365, None),
        ((20, 50, 91), 365, "edge"),
        ((1, 2, 3), 365, "pays for itself"),
        ((20, 90, 91), 30, "seasons"),
    ],
)
def test_cautions(gains, days, caution):
    results = {Size(5, 10 * n): Yearly(gain, 0) for n, gain in enumerate(gains, 1)}
    found = Sizing("adaptive", days, Costs(0, 1, 0, 0, 0, 1), results).cautions
    assert [caution in text for text in found] == [True] * bool(caution)


def test_a_resized_battery_keeps_its_proportions():
    battery = resized(PLANT, SIZE).battery
    assert (battery.min_mwh, battery.start_mwh, battery.max_mwh) == pytest.approx((2, 11, 20))
    assert (battery.charge_mw, battery.discharge_mw, battery.charge_efficiency) == (10, 10, 0.9)
    none = PLANT.with_battery(min_mwh=0, max_mwh=0)
    assert resized(none, SIZE).battery.usable_mwh == 20


def test_the_configured_size_gives_the_backtest_s_gain_for_a_year():
    result = TRIAL.performance("filter", TRIAL.run("filter"))
    expected = (result.gain * 365.25 / 2, result.cycles * 365.25 / 2, 0, 0)
    assert try_size(TRIAL, "filter", Size(20, 40)) == pytest.approx(expected)


def test_a_result_is_reused_for_the_very_same_inputs_alone(tmp_path, monkeypatch):
    def found(trial=TRIAL, strategy="adaptive"):
        return saved_results(SavedRuns(tmp_path, trial, strategy), [SIZE, Size(10, 20.001)])

    SavedRuns(tmp_path, TRIAL, "adaptive").write(SIZE, Yearly(1 / 3, 2.0))
    assert found() == {SIZE: Yearly(1 / 3, 2.0)}

    one_cell = TRIAL.table.column("up")
    one_cell[-1] += 0.01
    others = [
        {"table": changed(TRIAL.table, up=one_cell)},
        {"table": replace(TRIAL.table, start_s=TRIAL.table.start_s + 3600)},
        {"table": replace(TRIAL.table, issues={"forecast_mw": Issues(*np.ones((3, 1)))})},
        {"plant": PLANT.with_battery(wear_cost_per_mwh=1)},
        {"market": MARKET.model_copy(update={"lot_mw": 1})},
        {"first_day": day(1)},
        {"days": 1},
    ]
    assert not any(found(replace(TRIAL, **change)) for change in others)
    assert not found(strategy="filter")
    monkeypatch.setattr(saved_runs, "code_digest", lambda: "a later version")
    assert not found()


@pytest.mark.parametrize("content", [b"", b"1.5\n", b"nan\n2\n", b"\xff\x00"])
def test_a_damaged_result_is_not_reused(tmp_path, content):
    runs = SavedRuns(tmp_path, TRIAL, "adaptive")
    runs.write(SIZE, Yearly(1.0, 2.0))
    next(runs.folder.iterdir()).write_bytes(content)
    assert saved_results(runs, [SIZE]) == {}
