"""Strategies side by side, and the review of a daemon's record."""

import numpy as np
import pytest

from controller.store import History
from planner.errors import InputError
from planner.model.ledger import ClosedInterval
from planner.model.settling import settle_intervals
from sim.reports.comparison_charts import cumulative_gain
from sim.reports.comparison_report import comparison_page
from sim.reports.comparison_text import ledger_cautions
from sim.studies.comparison import BacktestSetup, compare_strategies
from sim.studies.operation import review_operation
from tests.support.studies import MARKET, ONE_PRICE, PLANT, changed, generated, only


def test_the_baseline_is_what_wind_only_earns_even_with_curtailment():
    plant = PLANT.model_copy(update={"wind": PLANT.wind.model_copy(update={"curtailable": True})})
    table = generated(2, ONE_PRICE)
    cheap = {n: v - 70 for n, v in table.columns.items() if n.startswith(("day", "imbalance"))}
    trial = BacktestSetup(changed(table, **cheap), plant, ONE_PRICE)
    adaptive, alone = compare_strategies(trial, ["adaptive", "wind-only"], workers=1).results
    assert (alone.ledger.wind_mw < alone.ledger.available_mw - 1).any()
    assert adaptive.gain == pytest.approx(adaptive.profit - alone.profit)
    assert (alone.gain, alone.cycles) == pytest.approx((0, 0), abs=1e-6)


@pytest.mark.parametrize("column", ["accepted_mw", "intraday_mw"])
def test_volumes_that_were_traded_in_fact_are_pointed_out(column):
    trial = BacktestSetup(changed(generated(1), **{column: np.full(24, 30.0)}), PLANT, MARKET)
    assert compare_strategies(trial, ["filter"]).warnings[0].startswith(column)


def test_a_table_cut_at_midnight_utc_loses_only_its_last_part_day():
    table = generated(3)
    trial = BacktestSetup(
        table.window(table.start_s + 3600, table.end_s - 23 * 3600), PLANT, MARKET
    )
    comparison = compare_strategies(trial, ["filter"])
    assert len(comparison.main.ledger) == 23 + 24
    assert comparison.notes[0].startswith("2025-03-03 is left out")


def test_a_gap_in_the_forecast_is_refused_before_any_day_is_played():
    table = only(generated(3), "wind_mw", "day_ahead", "forecast_mw")
    table.columns["forecast_mw"][50:60] = np.nan
    with pytest.raises(InputError, match="no wind forecast from 2025-03-03T01:00:00Z"):
        compare_strategies(BacktestSetup(table, PLANT, MARKET), ["filter"], advance=pytest.fail)


def record(hours, table):
    """In each of some hours the battery adds 9 MW to a farm that bids 50 and gives 40."""
    intervals = [
        ClosedInterval(table.start_s + 3600 * hour, 50, 40, 40, 9, 9, 30 - 10 * n, 50, 40, 1)
        for n, hour in enumerate(hours)
    ]
    return History(
        settle_intervals(intervals, table, MARKET, PLANT.with_battery(wear_cost_per_mwh=2)), ()
    )


def flat_prices(**prices):
    return changed(only(generated(3)), **{n: v * np.ones(72) for n, v in prices.items()})


def test_a_record_s_figures_by_hand():
    result = review_operation(record([0, 30], flat_prices(day_ahead=50, up=80)), PLANT, MARKET).main
    sources = {name: values.sum() for name, values in result.gain_sources.items()}
    assert sources == pytest.approx({"Day-ahead": 900, "Imbalance": 540, "Wear": -36})
    assert result.stock_value == pytest.approx(-20 * 50)
    assert result.gain == pytest.approx(404)
    assert (result.cycles, result.imbalance_mwh.sum()) == pytest.approx((20 / 36, 2))
    assert "Provisional: 2 of 2" in ledger_cautions(result)[0]


def test_intervals_without_a_price_are_left_out_and_counted():
    table = flat_prices(day_ahead=np.where(np.arange(72) < 48, 50, np.nan), up=80, down=40)
    review = review_operation(record([0, 30, 60], table), PLANT, MARKET, days=1)
    assert [str(day) for day in review.main.days] == ["2025-03-02"]
    page = comparison_page(review, "Operation", PLANT)
    assert "no day-ahead price yet are left out: 1" in page
    assert "No forecast has an outcome yet" in page


def test_a_record_with_no_price_says_what_to_do():
    with pytest.raises(InputError, match="put a price file in the inputs folder"):
        review_operation(record([0], flat_prices(day_ahead=np.nan)), PLANT, MARKET)


@pytest.mark.parametrize(("days", "has_months"), [(3, False), (33, True)])
def test_a_short_report_names_the_month_of_its_dates_and_draws_no_months(days, has_months):
    trial = BacktestSetup(generated(days), PLANT, MARKET)
    comparison = compare_strategies(trial, ["filter"])
    page = comparison_page(comparison, "Short", PLANT)
    assert ("Months" in page, "Gain by month" in page) == (has_months, False)
    figure = cumulative_gain(list(comparison.results))
    assert figure.axes[0].get_xticklabels()[0].get_text() == "1 Mar"
