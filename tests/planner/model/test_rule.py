import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from planner.model.rule import DispatchBands, dispatch, follow
from tests.support.sites import make_settings


def bands(bid=50, scheduled=0, charge=0, discharge=0, ceiling=np.inf):
    return DispatchBands(*map(np.float64, (bid, scheduled, charge, discharge, ceiling)))


@pytest.mark.parametrize(
    ("given_bands", "wind_mw", "battery_mw"),
    [
        (bands(charge=5), 53, -3),
        (bands(charge=5), 70, -5),
        (bands(charge=5), 40, 0),
        (bands(discharge=8), 45, 5),
        (bands(discharge=8), 20, 8),
        (bands(discharge=8), 60, 0),
        (bands(scheduled=10, charge=4, discharge=3), 40, 10),
        (bands(scheduled=10, charge=4, discharge=3), 60, 6),
        (bands(scheduled=10, charge=4, discharge=3), 0, 13),
    ],
)
def test_fig_2(given_bands, wind_mw, battery_mw):
    assert follow(given_bands.position_mw - wind_mw, given_bands.span_mw) == battery_mw


def test_a_farm_that_cannot_curtail_charges_to_hold_the_export_limit():
    plant = make_settings(grid={"export_mw": 80}).plant
    assert dispatch(bands(), plant, 90, 20, 1).battery_mw == -10


def test_a_farm_that_can_curtail_does_so_at_the_export_limit():
    plant = make_settings(wind={"curtailable": True}, grid={"export_mw": 80}).plant
    assert tuple(dispatch(bands(charge=4), plant, 90, 20, 1)) == (-4, 84, 84)


def test_with_no_import_the_battery_charges_from_the_wind_alone():
    plant = make_settings(grid={"import_mw": 0}).plant
    assert dispatch(bands(bid=0, scheduled=-20), plant, 7, 20, 1).battery_mw == -7
    assert dispatch(bands(bid=0, scheduled=-20), plant, -0.3, 20, 1).battery_mw == 0


def test_a_separate_bus_has_its_own_limit():
    plant = make_settings(grid={"export_mw": 90, "bus": "separate", "battery_mw": 6}).plant
    assert dispatch(bands(scheduled=20), plant, 90, 40, 1).battery_mw == 6


def megawatts(lowest, highest):
    return st.floats(lowest, highest, allow_subnormal=False)


@given(
    given_bands=st.builds(
        bands,
        megawatts(-30, 130),
        megawatts(-50, 50),
        megawatts(0, 50),
        megawatts(0, 50),
        megawatts(-50, 130) | st.just(np.inf),
    ),
    wind_mw=megawatts(0, 100),
    energy_mwh=megawatts(0, 45),
    export_mw=megawatts(0, 130),
    import_mw=megawatts(0, 25),
    ahead_mw=megawatts(-200, 200),
    hours=st.sampled_from([1 / 60, 0.25, 1]),
)
def test_no_orders_break_a_limit(
    given_bands, wind_mw, energy_mwh, export_mw, import_mw, ahead_mw, hours
):
    grid = {"export_mw": export_mw, "import_mw": import_mw}
    plant = make_settings(wind={"curtailable": True}, grid=grid).plant
    done = dispatch(given_bands, plant, wind_mw, energy_mwh, hours, ahead_mw)
    after_mwh = plant.battery.energy_after(energy_mwh, done.battery_mw, hours)
    assert -20 <= done.battery_mw <= 20
    assert min(4, energy_mwh) - 1e-9 <= after_mwh <= max(40, energy_mwh) + 1e-9
    assert -import_mw - 1e-9 <= done.output_mw <= export_mw + 1e-9
    assert 0 <= done.wind_mw <= wind_mw


def test_curtailment_takes_back_the_surplus_that_was_already_delivered():
    plant = make_settings(wind={"curtailable": True}).plant
    assert dispatch(bands(ceiling=50), plant, 70, 20, 0.5, ahead_mw=8).wind_limit_mw == 42
