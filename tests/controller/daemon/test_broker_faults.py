"""The broker is absent, restarts, freezes, or refuses."""

import json
import shutil
import signal
import subprocess
import time
from contextlib import closing

import httpx
import pytest

from planner.times import iso, seconds
from tests.support.environment import ROOT, free_port, require
from tests.support.live import HandPlant, live_deployment
from tests.support.processes import Mosquitto, Peer, wait_for
from windkeel.commands.check.preflight import preflight

PASSWORD = "correct-horse-battery"


def broker_alarms(site):
    return [line for line in site.logged("alarm") if line["code"] == "broker"]


def test_mosquitto_pub_and_sub_alone_drive_the_daemon(site, broker):
    require(shutil.which("mosquitto_pub"), "mosquitto-clients")
    address = ["-h", "127.0.0.1", "-p", str(broker.port), "-q", "1", "-t"]

    def publish(name, **fields):
        message = json.dumps({"time": iso(time.time()), **fields})
        command = ["mosquitto_pub", *address, f"windkeel/example/{name}", "-m", message]
        subprocess.run(command, check=True)

    def receive(name):
        command = ["mosquitto_sub", *address, f"windkeel/example/{name}", "-C", "1", "-W", "40"]
        return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)

    site.configure(controller={"stale_after_seconds": 30})
    site.start()
    plan = receive("plan")
    assert (plan["kind"], plan["after_gate_closure"]) == ("late", True)
    assert {interval["bid_mw"] for interval in plan["intervals"]} == {50}
    assert receive("status")["state"] == "online"
    assert receive("setpoint")["reason"] == "missing-wind"
    publish("battery", energy_mwh=30, power_mw=0)
    publish("wind", power_mw=-0.2)
    setpoint = wait_for(lambda: (s := receive("setpoint"))["reason"] == "rule" and s, "the rule")
    assert (setpoint["battery_mw"], setpoint["wind_limit_mw"]) == (20, None)
    assert seconds(setpoint["valid_until"]) - seconds(setpoint["time"]) == pytest.approx(60)


def test_a_broker_that_is_absent_at_the_start_and_then_restarts(site, broker, plant):
    broker.kill()
    site.start()
    wait_for(lambda: broker_alarms(site), "the alarm")
    assert "cannot be reached" in broker_alarms(site)[0]["detail"]
    for _ in range(2):
        returned_s, first = time.time(), len(plant.heard["setpoint"])
        broker.start()
        plant.setpoint()
        assert all(seconds(s["time"]) > returned_s - 0.01 for s in plant.heard["setpoint"][first:])
        with closing(Peer(broker.port)) as newcomer:
            assert newcomer.next("plan", since=0)["kind"] == "late"
            assert newcomer.next("status", since=0)["state"] == "online"
        broker.kill()


def test_a_frozen_broker_is_noticed_and_holds_no_backlog_of_setpoints(site, broker, plant):
    site.start()
    plant.setpoint()
    broker.process.send_signal(signal.SIGSTOP)
    frozen_s = time.time()
    wait_for(lambda: broker_alarms(site), "the alarm")
    time.sleep(1)
    thawed_s = time.time()
    broker.process.send_signal(signal.SIGCONT)
    plant.next("setpoint", lambda s: s["reason"] == "rule" and seconds(s["time"]) > thawed_s)
    made_s = [seconds(setpoint["time"]) for setpoint in plant.heard["setpoint"]]
    assert not [moment_s for moment_s in made_s if frozen_s + 1 < moment_s < thawed_s - 0.01]


@pytest.fixture
def secured(tmp_path):
    """The broker of deploy/, with a certificate and logins made for the test."""
    require(shutil.which("openssl"), "openssl")
    subprocess.run(
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 "
        "-subj /CN=broker -addext subjectAltName=IP:127.0.0.1 -keyout server.key -out server.crt",
        shell=True,
        cwd=tmp_path,
        check=True,
        capture_output=True,
    )
    (tmp_path / "passwords").touch(mode=0o600)
    for user in ("example", "example-plant", "south"):
        subprocess.run(
            ["mosquitto_passwd", "-b", tmp_path / "passwords", user, PASSWORD], check=True
        )
    shutil.copy(ROOT / "deploy" / "mosquitto.acl", tmp_path)
    port, config = free_port(), (ROOT / "deploy" / "mosquitto.conf").read_text()
    config = config.replace("/etc/mosquitto", str(tmp_path)).replace("8883", str(port))
    mqtt = {"username": "example", "tls": True, "ca_file": "server.crt"}
    with Mosquitto(tmp_path, port, config), live_deployment(tmp_path, port, mqtt=mqtt) as site:
        yield site


def test_control_over_tls_where_another_site_can_neither_hear_nor_command(secured):
    port, ca_file = secured.settings.mqtt.port, secured.folder / "server.crt"
    secured.start(WINDKEEL_MQTT_PASSWORD=PASSWORD)
    with (
        closing(HandPlant(port, login=("example-plant", PASSWORD), ca_file=ca_file)) as plant,
        closing(Peer(port, login=("south", PASSWORD), ca_file=ca_file).connected()) as neighbour,
    ):
        plant.setpoint()
        neighbour.send("command", action="pause")
        plant.send("command", action="pause")
        secured.run("status", env={"WINDKEEL_MQTT_PASSWORD": PASSWORD})
        assert not secured.logged("command")
        secured.run("pause", env={"WINDKEEL_MQTT_PASSWORD": PASSWORD})
        plant.setpoint("paused")
        assert not neighbour.heard
    assert PASSWORD not in secured.log_text() + json.dumps(plant.heard)


def test_a_wrong_password_is_a_clear_error(secured):
    for command in ("run", "check"):
        done = secured.run(command, expect=2, env={"WINDKEEL_MQTT_PASSWORD": "wrong-and-secret"})
        assert "refused the login" in done.stdout + done.stderr
        assert "wrong-and-secret" not in done.stdout + done.stderr


def test_an_untrusted_certificate_is_a_clear_error(secured):
    secured.config.write_text(secured.config.read_text().replace("mqtt.ca_file", "# "))
    done = secured.run("run", expect=2, env={"WINDKEEL_MQTT_PASSWORD": PASSWORD})
    assert "certificate that is not trusted" in done.stderr
    assert PASSWORD not in done.stderr


def test_a_client_certificate_and_id_are_shown_to_a_broker_that_wants_them(secured):
    port, pem = free_port(), secured.folder / "server"
    config = (
        f"clientid_prefixes north\nlistener {port} 127.0.0.1\nrequire_certificate true\n"
        f"use_identity_as_username true\ncafile {pem}.crt\ncertfile {pem}.crt\nkeyfile {pem}.key\n"
    )

    def check(**mqtt):
        secured.configure(mqtt={"port": port, **mqtt})
        found = preflight(secured.settings, time.time())
        return [(verdict, text) for verdict, subject, text in found if subject == "broker"][-1]

    with Mosquitto(secured.folder, port, config):
        assert "cert_file" in check(client_id="north")[1]
        assert "belong together" in check(cert_file="server.crt")[1]
        assert check(key_file="server.key")[0] == "ok"
        assert check(client_id="south")[0] == "FAILED"


def test_a_username_that_the_acl_does_not_know_fails_check_and_health(secured):
    secured.configure(mqtt={"username": "south"}, web={"port": (port := free_port())})
    done = secured.run("check", expect=2, env={"WINDKEEL_MQTT_PASSWORD": PASSWORD})
    assert "setpoint does not come back" in done.stdout
    secured.start(WINDKEEL_MQTT_PASSWORD=PASSWORD)
    wait_for(lambda: "delivery" in [line["code"] for line in secured.logged("alarm")], "the alarm")
    health = httpx.get(f"http://127.0.0.1:{port}/healthz", trust_env=False)
    assert health.status_code == 503
    assert "delivery" in [problem["code"] for problem in health.json()["problems"]]


def test_the_embedded_broker_names_the_cure_for_a_taken_port(site):
    site.configure(mqtt={"embedded": True})
    assert "embedded = false" in site.run("run", expect=2).stderr
