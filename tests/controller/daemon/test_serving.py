"""Capacity that is sold: what the plant is told, what it may do beside it, and the books."""

import json

import numpy as np
import pytest

from controller.core.messages import Activation, Command, LimitOrder, RejectedError
from controller.store import read_history
from planner.io.orders.offer_files import read_offers
from tests.support.sites import Rig, alarm_codes
from tests.support.trading import TOMORROW, Desk, at, flat_table, hourly

SECTIONS = {
    "market": {"area": "DK1", "interval_minutes": 60},
    "ancillary": {"afrr_up": {"max_mw": 10}},
}
PRICES = {"day_ahead": 50, "imbalance": 50, "accepted_mw": 50, "afrr_up_price": 30}
FLOOR_MWH = 4 + 8 / 0.9


def serving(*faults, reports=True, energy_mwh=22, **sections):
    """A plant that has sold 8 MW, and whose wind is on its position."""
    sections |= SECTIONS | {"battery": {"initial_mwh": energy_mwh} | sections.get("battery", {})}
    rig = Rig.planned(*faults, sections=sections, step_s=30)
    rig.site.desk.take_inputs(hourly(afrr_up_accepted_mw=8, **PRICES))

    def with_activation(readings):
        report = rig.plant.take_activation()
        return (report if reports else None, *readings)

    rig.distort = with_activation
    return rig


@pytest.mark.parametrize("reports", [True, False])
@pytest.mark.parametrize("controller", [{}, {"smoothing_seconds": 120, "ramp_mw_per_minute": 10}])
def test_activation_is_not_undone_and_its_energy_is_back_within_two_hours(reports, controller):
    rig = serving(reports=reports, energy_mwh=FLOOR_MWH, controller=controller)
    rig.plant.called_shares = {"afrr_up": 0.6}
    rig.run(60, 50)
    assert np.abs(rig.powers_mw).max() < 0.3
    assert rig.alarms == (set() if reports else {"activation-missing"})
    rig.plant.called_shares = {}
    rig.run(120, 50)
    assert rig.plant.energy_mwh == pytest.approx(FLOOR_MWH, abs=0.1)
    assert rig.powers_mw.min() > -4


def test_a_stale_wind_sensor_leaves_the_service_on_and_keeps_room_above_the_wind():
    rig = serving("silent-wind@2m", wind={"curtailable": True}, grid={"export_mw": 100})
    setpoint = rig.run(5, 50)
    assert setpoint[2:5] == (0, 92, "stale-wind")
    assert setpoint.ancillary_mw == {"afrr_up": 8}


def test_energy_that_is_not_restored_under_a_stale_sensor_puts_capacity_at_risk():
    rig = serving("silent-wind@2m", energy_mwh=FLOOR_MWH)
    rig.run(10, 50)
    assert "capacity-at-risk" not in alarm_codes(rig.site)
    rig.plant.called_shares = {"afrr_up": 0.5}
    rig.run(15, 50)
    assert "capacity-at-risk" in alarm_codes(rig.site)


@pytest.mark.parametrize("controller", [{}, {"smoothing_seconds": 120, "ramp_mw_per_minute": 10}])
def test_wind_makes_way_at_a_full_connection_for_a_discharge_that_energy_limits_ask(controller):
    site = {"wind": {"curtailable": True}, "grid": {"export_mw": 58}, "controller": controller}
    rig = serving(energy_mwh=30, **site)
    rig.site.desk.take_inputs(rig.site.desk.history.table.overlaid(hourly(1, 1, max_energy_mwh=25)))
    setpoint = rig.run(60, 70)
    assert rig.plant.energy_mwh == pytest.approx(25, abs=0.1)
    assert setpoint.wind_limit_mw + setpoint.battery_mw == pytest.approx(58 - 8)


def test_a_cap_on_cycles_that_keeps_the_battery_from_its_margins_puts_capacity_at_risk():
    rig = serving(energy_mwh=30, battery={"max_cycles_per_day": 0.05})
    rig.site.desk.take_inputs(rig.site.desk.history.table.overlaid(hourly(1, 1, max_energy_mwh=25)))
    rig.run(5, 50)
    assert "capacity-at-risk" in alarm_codes(rig.site)


def test_a_pause_ends_the_service_and_says_what_that_forfeits():
    rig = serving()
    rig.run(30, 50)
    rig.site.observe(Command(rig.plant.now_s, "pause"), rig.plant.now_s)
    setpoint = rig.run(31, 50)
    assert setpoint.ancillary_mw == rig.site.last_setpoint(at(1)).ancillary_mw == {"afrr_up": 0}
    assert f"forfeits up to {23 * 8 * 30 * 3:,} EUR" in setpoint.detail
    assert "capacity-at-risk" in alarm_codes(rig.site)
    assert rig.site.closed[0].served_share == 0.5


def test_an_order_below_the_award_cuts_what_is_served_and_what_is_paid():
    rig = serving(wind={"curtailable": True})
    rig.plant.called_shares = {"afrr_up": 1}
    rig.site.observe(LimitOrder(at(0), 2), at(0))
    rig.step(50, lambda: rig.site.plant_state(at(0)))
    setpoint = rig.run(60, 50)
    assert (setpoint.ancillary_mw, setpoint.wind_limit_mw) == ({"afrr_up": 2}, 0)
    assert setpoint.detail.startswith("under an order to export at most 2 MW")
    assert "capacity-at-risk" in alarm_codes(rig.site)
    assert rig.site.closed[0].served_share == 0.25
    assert rig.site.closed[0].wind_mw + rig.site.closed[0].battery_mw <= 2


def test_an_outage_that_is_announced_for_sold_hours_alarms_at_once():
    rig = serving()
    outage = hourly(2, 20, discharge_limit_mw=5)
    rig.site.desk.take_inputs(rig.site.desk.history.table.overlaid(outage))
    rig.step(50, lambda: rig.site.plant_state(at(0)))
    assert (
        "in 2 intervals"
        in {a.code: a.message for a in rig.site.alarms.standing}["capacity-at-risk"]
    )


@pytest.mark.parametrize(
    ("product", "site", "wind_mw"),
    [("afrr_down", {"import_mw": 0}, 5), ("afrr_up", {"export_mw": 100}, 95)],
)
def test_a_forecast_wind_that_leaves_no_room_for_sold_hours_alarms_ahead(
    tmp_path, product, site, wind_mw
):
    def messages(evening_mw):
        sections = SECTIONS | {"ancillary": {product: {"max_mw": 10}}, "grid": site}
        table = flat_table([50] * 20 + [evening_mw] * 2 + [50] * 2, **{f"{product}_accepted_mw": 8})
        with Desk(tmp_path / str(evening_mw), **sections).give(table) as desk:
            desk.turn_to(at(1)).turn_to(at(2)).site.decide(at(2))
            return desk.alarms

    assert "capacity-at-risk" not in messages(50)
    assert "wind leave too little for it in 2 intervals" in messages(wind_mw)["capacity-at-risk"]


@pytest.mark.parametrize("mw", [{"fcr_n": 1}, {"afrr_up": 5000}, {"afrr_up": -4}])
def test_an_activation_that_cannot_be_is_rejected(mw):
    with pytest.raises(RejectedError):
        serving().site.observe(Activation(at(0), mw), at(0))


def offered_mw(desk):
    offers = desk.site.desk.offering.offers.get((TOMORROW, "afrr_up"))
    return offers and (offers.revision, max(ladder.mw for ladder in offers.ladders))


def desk_with_prices(folder, **more):
    today = hourly(**PRICES)
    return Desk(folder, **SECTIONS).give(flat_table(imbalance_forecast=50, **more).overlaid(today))


def test_offers_are_written_before_their_gate_revised_on_request_and_outlive_the_store(tmp_path):
    with desk_with_prices(tmp_path) as desk:
        assert offered_mw(desk.turn_to(at(6, 59))) is None
        assert offered_mw(desk.turn_to(at(7))) == (1, 10)
        desk.give(hourly(24, 24, discharge_limit_mw=6), "outage.csv")
        assert offered_mw(desk.turn_to(at(7, 10))) == (1, 10)
        assert desk.replan(at(7, 11)).state == "done"
        assert offered_mw(desk) == (2, 6)
    folder = tmp_path / "bids"
    assert json.loads((folder / f"earlier/{TOMORROW}.afrr_up.r1.json").read_text())["revision"] == 1
    assert (folder / f"{TOMORROW}.afrr_up.csv").read_text().splitlines()[1].endswith(",2")
    with Desk(tmp_path, **SECTIONS) as desk:
        assert offered_mw(desk.turn_to(at(8))) == (2, 6)
    assert read_offers(folder, TOMORROW, "afrr_up").revision == 2
    path = folder / f"{TOMORROW}.afrr_up.json"
    path.write_text(path.read_text().replace("6.0", "NaN"))
    assert read_offers(folder, TOMORROW, "afrr_up") is None


@pytest.mark.parametrize("text", ["time,afrr_up_acc", "time,mfrr_up_price\n"])
def test_tomorrows_award_outlives_its_file_before_the_day_is_bid(tmp_path, text):
    def sold_mw(desk):
        return desk.site.desk.awards.coming(desk.clock.now_s())[1].sold_mw(at(30))

    with desk_with_prices(tmp_path) as desk:
        desk.give(hourly(24, 24, afrr_up_accepted_mw=7), "results.csv").turn_to(at(9, 30))
        (tmp_path / "inputs" / "results.csv").write_text(text)
        assert sold_mw(desk.turn_to(at(9, 40))) == {"afrr_up": 7}
    with Desk(tmp_path, **SECTIONS) as desk:
        assert sold_mw(desk.turn_to(at(10))) == {"afrr_up": 7}


def test_a_gate_that_is_missed_means_no_offer(tmp_path):
    with desk_with_prices(tmp_path) as desk:
        (tmp_path / "bids").touch()
        assert "no-offers" in alarm_codes(desk.turn_to(at(7)).site)
        (tmp_path / "bids").unlink()
        assert offered_mw(desk.turn_to(at(7, 30))) is None
        assert "no-offers" in alarm_codes(desk.site)


def test_an_offer_with_no_result_is_kept_free_and_a_late_price_settles_it(tmp_path):
    with desk_with_prices(tmp_path) as desk:
        desk.turn_to(at(7)).turn_to(at(11)).turn_to(at(24))
        today = desk.site.desk.awards.coming(at(24))[0]
        assert (today.kept["afrr_up"][0], today.sold_mw(at(24))) == (10, {"afrr_up": 0})
        assert "awards-unconfirmed" in alarm_codes(desk.site)
        desk.turn_to(at(25))
        late = {"afrr_up_price": 40, "afrr_up_activation": 0.5, "afrr_up_energy_price": 90}
        desk.give(hourly(24, 24, **PRICES | late), "results.csv").turn_to(at(25, 1))
    ledger = read_history(desk.settings.storage.path, desk.settings.market).ledger
    assert ledger.services.sold_mw["afrr_up"][-1] == 10
    assert [ledger.money.of(kind)[-1] for kind in ("capacity", "called-energy")] == [400, 450]
    assert ledger.position_mw[-1] == 55
