import re
import socket
import subprocess
import time

import psutil
import pytest

from planner.times import iso
from tests.support.environment import WINDKEEL, free_port, windkeel
from tests.support.processes import Deployment, wait_for
from windkeel.config import load_config


def test_the_demo_ends_with_the_money_beside_the_same_farm_with_no_battery(tmp_path):
    done = windkeel("demo", "--days", 2, "--exit", cwd=tmp_path)
    amounts = [float(text.replace(",", "")) for text in re.findall(r"(\S+) EUR", done.stdout)]
    earned, capacity, _, _, alone, cash, stock, gain = amounts
    assert capacity > 0
    assert cash == pytest.approx(earned - alone, abs=1)
    assert gain == pytest.approx(earned + stock - alone, abs=2)
    assert gain > 0
    assert "quarter-hours replayed" in done.stderr
    assert not list(tmp_path.iterdir())


def test_the_demo_moves_on_when_its_port_is_taken_while_the_daemon_starts(tmp_path):
    site = Deployment(tmp_path, free_port(), mqtt={"embedded": True}, web={"port": free_port()})
    command = [*WINDKEEL, "demo", "--days", "1", "--exit", "--config", site.config]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        wait_for(psutil.Process(demo.pid).children, "the demo to start its daemon")
        with socket.create_server(("127.0.0.1", site.settings.web.port)):
            printed, _ = demo.communicate()
    assert "Gain from the battery" in printed
    assert int(re.search(r"127.0.0.1:(\d+)", printed)[1]) != site.settings.web.port


def test_init_writes_a_site_that_passes_the_check_and_overwrites_nothing(tmp_path):
    windkeel("init", "site", cwd=tmp_path)
    config = tmp_path / "site" / "config.toml"
    assert "made-up data must not join" in windkeel("init", config.parent, expect=2).stderr
    edited = re.sub(r"(?m)^port = \d+", lambda _: f"port = {free_port()}", config.read_text())
    config.write_text(edited)
    assert "exists already" in windkeel("init", config.parent, expect=2).stderr
    assert config.read_text() == edited

    report = windkeel("check", "--config", config).stdout
    assert report.count("has a forecast") == 2
    assert "is made up" in report
    assert "there is no store" in windkeel("export", "--config", config, expect=2).stderr

    (config.parent / "inputs" / "broken.csv").write_text("time,q50\nsoon,much\n")
    config.write_text(edited.replace("embedded = true", "embedded = false"))
    failures = re.findall(r"FAILED +(\w+)", windkeel("check", "--config", config, expect=2).stdout)
    assert failures == ["inputs", "broker"]


def test_init_gives_an_area_its_rules_and_refuses_one_that_it_does_not_know(tmp_path):
    assert "Choose from DK1" in windkeel("init", "--area", "ES", cwd=tmp_path, expect=2).stderr
    assert not list(tmp_path.iterdir())
    assert "one-price settlement, 30 minutes" in windkeel("init", "--area=gb", cwd=tmp_path).stdout
    config = load_config(tmp_path / "config.toml")
    assert (config.market.area, config.market.currency, config.bids.order) == ("GB", "GBP", "curve")


def test_check_minds_old_price_files_only_where_no_service_brings_newer_ones(tmp_path):
    windkeel("init", cwd=tmp_path)
    (example,) = (tmp_path / "inputs").iterdir()
    now_s = int(time.time()) // 3600 * 3600
    rows = (
        f"{iso(now_s + 3600 * n)},{30 + n % 7},{50 + n % 5 if n < -900 else ''}"
        for n in range(-999, 60)
    )
    example.write_text("\n".join(["time,forecast_mw,day_ahead", *rows, ""]))
    config = tmp_path / "config.toml"
    text = re.sub(r"(?m)^port = \d+", lambda _: f"port = {free_port()}", config.read_text())
    config.write_text(text)
    assert "prices end at" in windkeel("check", cwd=tmp_path).stdout
    config.write_text(text + '[prices]\nservice = "energinet"\n')
    assert "prices end at" not in windkeel("check", cwd=tmp_path).stdout
