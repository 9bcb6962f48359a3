import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from planner.rule import Orders, dispatch, reserve_rule
from tests.support.sites import make_settings


def orders(bid=50, scheduled=0, charge=0, discharge=0, ceiling=np.inf):
    return Orders(*map(np.float64, (bid, scheduled, charge, discharge, ceiling)))


@pytest.mark.parametrize(
    ("given_orders", "wind_mw", "battery_mw"),
    [
        (orders(charge=5), 53, -3),
        (orders(charge=5), 70, -5),
        (orders(charge=5), 40, 0),
        (orders(discharge=8), 45, 5),
        (orders(discharge=8), 20, 8),
        (orders(discharge=8), 60, 0),
        (orders(scheduled=10, charge=4, discharge=3), 40, 10),
        (orders(scheduled=10, charge=4, discharge=3), 60, 6),
        (orders(scheduled=10, charge=4, discharge=3), 0, 13),
    ],
)
def test_fig_2(given_orders, wind_mw, battery_mw):
    assert reserve_rule(given_orders, wind_mw) == battery_mw


def test_a_farm_that_cannot_curtail_charges_to_hold_the_export_limit():
    plant = make_settings(grid={"export_mw": 80}).plant
    assert dispatch(orders(), plant, 90, 20, 1).battery_mw == -10


def test_a_farm_that_can_curtail_does_so_at_the_export_limit():
    plant = make_settings(wind={"curtailable": True}, grid={"export_mw": 80}).plant
    assert tuple(dispatch(orders(charge=4), plant, 90, 20, 1)) == (-4, 84, 84)


def test_with_no_import_the_battery_charges_from_the_wind_alone():
    plant = make_settings(grid={"import_mw": 0}).plant
    assert dispatch(orders(bid=0, scheduled=-20), plant, 7, 20, 1).battery_mw == -7
    assert dispatch(orders(bid=0, scheduled=-20), plant, -0.3, 20, 1).battery_mw == 0


def test_a_separate_bus_has_its_own_limit():
    plant = make_settings(grid={"export_mw": 90, "bus": "separate", "battery_mw": 6}).plant
    assert dispatch(orders(scheduled=20), plant, 90, 40, 1).battery_mw == 6


def megawatts(lowest, highest):
    return st.floats(lowest, highest, allow_subnormal=False)


@given(
    given_orders=st.builds(
        orders,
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
    given_orders, wind_mw, energy_mwh, export_mw, import_mw, ahead_mw, hours
):
    grid = {"export_mw": export_mw, "import_mw": import_mw}
    plant = make_settings(wind={"curtailable": True}, grid=grid).plant
    done = dispatch(given_orders, plant, wind_mw, energy_mwh, hours, ahead_mw)
    after_mwh = plant.battery.energy_after(energy_mwh, done.battery_mw, hours)
    assert -20 <= done.battery_mw <= 20
    assert min(4, energy_mwh) - 1e-9 <= after_mwh <= max(40, energy_mwh) + 1e-9
    assert -import_mw - 1e-9 <= done.output_mw <= export_mw + 1e-9
    assert 0 <= done.wind_mw <= wind_mw
