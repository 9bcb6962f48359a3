"""Tomorrow's bids on the wall clock, with the market's times moved to a few seconds from now."""

from datetime import datetime, timedelta

from planner.times import seconds
from tests.support.live import day_of, forecast_csv, write_forecast
from tests.support.processes import alarms, wait_for


def move_auction(site, *, bid_in_s, gate_in_s):
    now = datetime.now(site.settings.market.zone)
    times = {"bid_time": bid_in_s, "gate_closure": gate_in_s}
    site.configure(
        market={key: f"{now + timedelta(seconds=wait_s):%H:%M:%S}" for key, wait_s in times.items()}
    )


def tomorrows_plan(site, plant):
    return plant.next("plan", lambda plan: plan["day"] == str(day_of(site, 1)), since=0)


def test_tomorrow_is_planned_at_the_bid_time_and_not_before(site, plant):
    write_forecast(site, "tomorrow.csv", 1, q00=20, q100=40)
    move_auction(site, bid_in_s=8, gate_in_s=3000)
    site.start()
    plan = tomorrows_plan(site, plant)
    assert (plan["kind"], plan["after_gate_closure"]) == ("on-time", False)
    assert seconds(plan["made_at"]) >= site.settings.market.day_ahead(day_of(site, 1)).bid_s
    rows = (site.folder / "bids" / f"{plan['day']}.csv").read_text().splitlines()[1:]
    assert [float(row.split(",")[3]) for row in rows] == [30] * 24


def test_the_replan_command_bids_a_corrected_forecast_until_the_gate(site, plant):
    write_forecast(site, "tomorrow.csv", 1, q00=0, q100=0)
    move_auction(site, bid_in_s=-60, gate_in_s=3000)
    site.start()
    tomorrows_plan(site, plant)
    write_forecast(site, "tomorrow.csv", 1)
    assert str(day_of(site, 1)) in plant.alarm("forecast-changed")
    assert "Revision 2" in site.run("replan").stdout
    assert ",50.0,on-time,2" in (site.folder / "bids" / f"{day_of(site, 1)}.csv").read_text()
    plant.cleared("forecast-changed")

    site.stop()
    move_auction(site, bid_in_s=-60, gate_in_s=-30)
    plant.next("status", lambda status: status["state"] == "offline", since=0)
    site.start()
    plant.setpoint()
    assert "can no longer change" in site.run("replan", expect=2).stderr


def test_a_half_written_forecast_raises_an_alarm_and_is_planned_once_whole(site, plant):
    whole = forecast_csv(site, 1)
    (site.inputs / "tomorrow.csv").write_text(whole[: len(whole) // 2])
    move_auction(site, bid_in_s=-60, gate_in_s=3000)
    site.start()
    assert str(day_of(site, 1)) in plant.alarm("no-bids")
    plant.setpoint()
    (site.inputs / "tomorrow.csv").write_text(whole)
    assert tomorrows_plan(site, plant)["kind"] == "on-time"
    plant.next("status", lambda status: set(alarms(status)) == {"position-unconfirmed"})


def test_with_no_forecast_near_gate_closure_a_marked_fallback_is_bid_and_stands(site, plant):
    (site.inputs / "tomorrow.csv").write_text("time,q50\nsoon,much\n")
    move_auction(site, bid_in_s=-60, gate_in_s=608)
    site.configure(planner={"retry_seconds": 1})
    site.start()
    assert "tomorrow.csv" in plant.alarm("inputs")
    plan = tomorrows_plan(site, plant)
    assert (plan["kind"], plan["after_gate_closure"]) == ("fallback", False)
    assert seconds(plan["made_at"]) >= site.settings.market.day_ahead(day_of(site, 1)).gate_s - 602
    bids = (site.folder / "bids" / f"{plan['day']}.csv").read_text()
    assert "fallback" in bids

    write_forecast(site, "tomorrow.csv", 1)
    assert "fallback-bids" in alarms(plant.cleared("inputs"))
    assert (site.folder / "bids" / f"{plan['day']}.csv").read_text() == bids


def test_with_no_plan_the_battery_rests_and_accepted_volumes_then_replace_the_bids(site, plant):
    (site.inputs / "today.csv").unlink()
    site.start()
    assert "forecast" in plant.alarm("no-plan")
    plant.setpoint("no-plan")
    plant.wind_mw, plant.battery = 75, {"energy_mwh": 30, "power_mw": 0}
    write_forecast(site, "today.csv", accepted_mw=110)
    plant.setpoint("rule", 20)
    assert wait_for(lambda: plant.heard["plan"], "the plan")[-1]["intervals"][0]["bid_mw"] == 50
