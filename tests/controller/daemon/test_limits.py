"""Limits that must not fail open: through broken files, restarts and a lost store."""

import time
from contextlib import closing

import numpy as np

from controller.store.database import open_for_writing
from controller.store.limits import limits_document, load_limits, save_limits
from planner.model.table import Issues, Table
from tests.support.live import forecast_csv
from tests.support.sites import make_settings


def limit_file(site, name, mw):
    rows = forecast_csv(site).splitlines()[1:]
    lines = (f"{row.split(',')[0]},{mw}\n" for row in rows)
    (site.inputs / name).write_text("time,export_limit_mw\n" + "".join(lines))


def most_mw(setpoint):
    limit_mw = setpoint["wind_limit_mw"]
    return None if limit_mw is None else round(limit_mw + setpoint["battery_mw"], 3)


def held_to(plant, mw):
    plant.next("setpoint", lambda each: each["reason"] == "rule" and most_mw(each) == mw)


def restart_and_see(site, plant, mw, meanwhile=lambda: None):
    """Every setpoint of the new run holds the limit."""
    site.stop()
    meanwhile()
    first = len(plant.heard["setpoint"])
    site.start()
    held_to(plant, mw)
    assert {most_mw(each) for each in plant.heard["setpoint"][first:]} == {mw}
    return plant.heard["setpoint"][first:]


def test_a_files_limit_holds_until_that_file_is_read_or_gone(site, plant):
    site.configure(wind={"curtailable": True})
    limit_file(site, "operator.csv", 10)
    limit_file(site, "works.csv", 60)
    site.start()
    held_to(plant, 10)
    (site.inputs / "operator.csv").write_text("time,export_li")
    assert "operator.csv" in plant.alarm("inputs")
    assert most_mw(plant.next("setpoint")) == 10
    setpoints = restart_and_see(site, plant, 10)
    assert "reading-inputs" in {each["reason"] for each in setpoints}
    (site.inputs / "operator.csv").unlink()
    held_to(plant, 60)


def test_an_order_outlives_an_unreadable_one_and_the_loss_of_the_store(site, plant):
    site.configure(wind={"curtailable": True})
    site.start()
    plant.setpoint()
    plant.send("limit", export_mw=25, at_s=time.time() - 3600)
    held_to(plant, 25)
    plant.send("limit", export_mw="none")
    assert "export_mw" in plant.alarm("limit-rejected")
    restart_and_see(site, plant, 25, site.store.unlink)
    plant.send("limit", export_mw=70)
    held_to(plant, 70)


def test_a_mapped_signal_and_the_topic_both_count(site, plant):
    site.configure(wind={"curtailable": True}, signals={"export_limit_mw": {"topic": "operator"}})
    site.start()
    plant.setpoint()
    plant.send("limit", export_mw=40)
    held_to(plant, 40)
    plant._client.publish("operator", "20")
    held_to(plant, 20)
    plant._client.publish("operator", "null")
    held_to(plant, 40)


def test_stored_limits_keep_their_issues_and_drop_the_past(tmp_path):
    issues = Issues(np.array([0, 3600, 3600]), np.array([0, 10, 20]), np.array([1.0, 2.0, 3.0]))
    columns = {"export_limit_mw": np.array([1, 3, np.nan])}
    files = {"\udcff.csv": Table(0, 3600, columns, {"export_limit_mw": issues})}
    with closing(open_for_writing(tmp_path / "site.db", make_settings().market)) as store:
        save_limits(store, limits_document(files, 3600))
        loaded = load_limits(store)["\udcff.csv"]
    np.testing.assert_equal(loaded.column("export_limit_mw", 0), [np.nan, 3, np.nan])
    assert loaded.issues["export_limit_mw"].newest(loaded, 15)[0][0] == 2
