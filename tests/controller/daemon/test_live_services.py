"""Services and trades on the wall clock, with the counterparts that the manual describes."""

import re
import subprocess
import threading
import time
from contextlib import closing

import paho.mqtt.client as mqtt

from planner.times import iso
from tests.support.environment import ROOT
from tests.support.live import HandPlant, live_deployment, write_forecast
from tests.support.processes import WINDKEEL, Peer, wait_for


def test_the_simulator_answers_a_generated_frequency_and_the_daemon_does_not_undo_it(
    tmp_path, broker
):
    sections = {"ancillary": {"fcr_n": {"max_mw": 8}}, "simulator": {"reading_seconds": 0.2}}
    rules = {"direction": "both", "energy_hours": 1, "block_minutes": 60, "offer": False}
    sections["ancillary"]["fcr_n"] |= rules | {"gate_closure": "01:00", "results_time": "02:00"}
    with live_deployment(tmp_path, broker.port, **sections) as site:
        write_forecast(site, "today.csv", wind_mw=50, accepted_mw=50, fcr_n_accepted_mw=8)
        site.start()
        playing = [*WINDKEEL, "simulate", site.inputs / "today.csv", "--config", site.config]
        with closing(Peer(broker.port).connected()) as peer, subprocess.Popen(playing) as plant:
            try:
                peer.next("activation", lambda report: abs(report["mw"].get("fcr_n", 0)) > 0.1)
                assert peer.next("setpoint")["ancillary_mw"] == {"fcr_n": 8}
                assert peer.next("ancillary", since=0)["intervals"][0]["mw"] == {"fcr_n": 8}
                assert peer.next("status")["alarms"] == []
            finally:
                plant.terminate()


def test_the_manuals_trading_program_closes_the_gap_and_no_more(tmp_path, broker):
    page = (ROOT / "docs/intraday.md").read_text(encoding="utf-8")
    sections = {"planner": {"strategy": "adaptive"}, "intraday": {"battery_trades": False}}
    with live_deployment(tmp_path, broker.port, **sections) as site:
        write_forecast(site, "today.csv", q00=70, q100=70, accepted_mw=50)
        market, sold_mw = site.settings.market, []
        start = iso(market.day_span_s(market.day_of(time.time()))[1] - 7200)

        def place_order(trade):
            """A thin market, which fills a part."""
            if trade["start"] != start:
                return None
            sold_mw.append(min(trade["mw"], 6))
            return {"id": f"T-{len(sold_mw)}", "mw": sold_mw[-1], "price": trade["limit_price"]}

        client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        client.connect("127.0.0.1", broker.port)
        program = re.search(r"```python\n(.*?)```", page, re.DOTALL)[1]
        names = {"client": client, "place_order": place_order}
        threading.Thread(target=exec, args=(program, names), daemon=True).start()
        site.start()
        with closing(HandPlant(broker.port)) as plant:
            plant.wind_mw = 70
            wait_for(lambda: sum(sold_mw) >= 20, "the gap to close")
            plant.next(
                "position", lambda p: 70 in [row["position_mw"] for row in p["intervals"]], since=0
            )
            plant.next("status")
        client.disconnect()
    assert sold_mw == [6, 6, 6, 2]
