"""The page and the API on real processes: the demo, and a daemon on the wall clock."""

import re
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager
from datetime import timedelta

import httpx
from playwright.sync_api import expect

from tests.controller.web.browsing import CHARTS, coloured_pixels, opened, readout
from tests.support.environment import WINDKEEL, free_port
from tests.support.processes import PATIENCE_S, Deployment, Peer, is_listening, wait_for
from windkeel.commands.common.starter import write_example

MARKUP = "<img src=x onerror=alert(1)><b>&amp;"


def deployed(folder, **sections):
    mqtt, web = {"embedded": True}, {"port": free_port()}
    return Deployment(folder, free_port(), mqtt=mqtt, web=web, **sections)


@contextmanager
def demo(folder, *arguments):
    """The running demo, once it has replayed its days, and the address that it printed."""
    output = folder / "demo.log"
    with output.open("wb") as log:
        command = [*WINDKEEL, "demo", "--config", deployed(folder).config, *arguments]
        process = subprocess.Popen(command, stdout=log, stderr=log)
    try:
        wait_for(lambda: "plays on" in output.read_text(), "the demo to slow down")
        yield process, re.search(r"Operator page: (\S+)", output.read_text())[1]
    finally:
        process.terminate()
        process.wait(PATIENCE_S)


def test_the_demos_page_holds_data_updates_and_says_when_the_demo_is_gone(browser, tmp_path):
    with demo(tmp_path, "--days", "2") as (process, url), opened(browser, url) as page:
        expect(page.locator("#verdict-title")).to_have_text("All is well")
        expect(page.locator("#history tbody tr")).to_have_count(2)
        for name in ("#clock", "#wind", "#earned"):
            expect(page.locator(name)).not_to_have_text(page.locator(name).inner_text())

        page.locator("#history tbody a").last.click()
        expect(page.locator("#history tbody tr").last).to_have_attribute("aria-current", "true")
        for chart in CHARTS:
            assert coloured_pixels(page, chart) > 100, chart
            expect(readout(page, chart, 0.5).locator("b").first).to_contain_text(re.compile(r"\d"))
        with page.expect_download() as download:
            page.locator("#plans a").click()
        assert download.value.path().read_text().startswith("time,end,local_time,bid_mw,kind,")

        assert page.complaints == []
        process.terminate()
        expect(page.locator("#verdict-title")).to_have_text("The daemon is not answering")
        page.complaints[:] = [text for text in page.complaints if "net::ERR_" not in text]


def test_a_stale_sensor_in_the_demo_raises_a_visible_alarm(browser, tmp_path):
    faulty = demo(tmp_path, "--days", "1", "--fault", "silent-wind@24.5h")
    with faulty as (_, url), opened(browser, url) as page:
        alarm = page.locator("#alarms li").filter(has_text="The wind reading is stale")
        expect(alarm).to_be_in_viewport()
        expect(page.locator("#verdict")).to_have_attribute("data-tone", "bad")
        expect(page.locator("#battery-action")).to_have_text("Held at zero")
        expect(page).to_have_title(re.compile("^Control is not working"))
        assert httpx.get(f"{url}healthz", trust_env=False).status_code == 503


def test_markup_in_a_site_name_and_a_file_name_shows_as_text(browser, tmp_path):
    with deployed(tmp_path, site={"name": MARKUP}) as daemon:
        (daemon.inputs / f"{MARKUP}.csv").write_text("this is no table\n")
        port = daemon.start().settings.web.port
        wait_for(lambda: is_listening(port), "the page")
        with opened(browser, f"http://127.0.0.1:{port}/") as page:
            expect(page.locator("#site")).to_have_text(MARKUP)
            expect(page.locator("#alarms")).to_contain_text(f"{MARKUP}.csv")
            assert page.locator("img[src=x], #site b, #alarms b").count() == 0


def test_setpoints_flow_and_the_daemon_stops_while_clients_hang(tmp_path):
    with deployed(tmp_path) as daemon, ExitStack() as stack:
        settings = daemon.settings
        write_example(settings, settings.market.day_of(time.time()) - timedelta(days=1), 4)
        daemon.start()
        wait_for(lambda: daemon.logged("planned"), "a plan")
        never_read = b"GET /vendor/uPlot.iife.min.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 200
        for first_bytes in (b"", b"GET / HTTP/1.1\r\nHo", never_read) * 10:
            client = stack.enter_context(socket.create_connection(("127.0.0.1", settings.web.port)))
            client.sendall(first_bytes)

        plant = Peer(settings.mqtt.port).connected()
        stack.callback(plant.close)

        def send_readings():
            plant.send("battery", energy_mwh=20, power_mw=0)
            plant.send("wind", power_mw=42)

        plant.next("setpoint", lambda each: each["reason"] == "rule", meanwhile=send_readings)
        health = f"http://127.0.0.1:{settings.web.port}/healthz"
        wait_for(lambda: httpx.get(health, trust_env=False, timeout=30).is_success, "health")
        assert daemon.stop() == 0
        assert "Traceback" not in daemon.log_text()
