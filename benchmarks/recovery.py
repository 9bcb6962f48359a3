"""How quickly the daemon answers ordinary faults on the wall clock, and its memory in a flood.

With `--modbus`, how quickly control is back once a Modbus device is.
"""

import signal
import sys
import time
from contextlib import closing
from tempfile import TemporaryDirectory

import psutil

from planner.times import seconds
from tests.support.live import HandPlant, live_deployment
from tests.support.modbus import FakeDevice, plant_sections
from tests.support.processes import Mosquitto, wait_for

OUTAGE_S = 12
REPEATS = 3


def until_control(plant):
    began_s = time.time()
    plant.next("setpoint", lambda s: s["reason"] == "rule" and seconds(s["time"]) > began_s)
    return time.time() - began_s


def broker_restart(site, broker, plant):
    broker.kill()
    time.sleep(OUTAGE_S)
    broker.start()
    return until_control(plant)


def broker_freeze(site, broker, plant):
    broker.process.send_signal(signal.SIGSTOP)
    time.sleep(OUTAGE_S)
    broker.process.send_signal(signal.SIGCONT)
    return until_control(plant)


def zero_after_staleness(site, broker, plant):
    plant.wind_mw = None
    zero = plant.setpoint("stale-wind")
    expiry_s = (
        seconds(plant.heard["wind"][-1]["time"]) + site.settings.controller.stale_after_seconds
    )
    plant.wind_mw = 100
    return seconds(zero["time"]) - expiry_s


def sigkill_to_control(site, broker, plant):
    site.kill()
    site.start()
    return until_control(plant)


def sigterm_to_exit(site, broker, plant, *, frozen=False):
    broker.process.send_signal(signal.SIGSTOP if frozen else signal.SIGCONT)
    began_s = time.time()
    assert site.stop() == 0
    taken_s = time.time() - began_s
    broker.process.send_signal(signal.SIGCONT)
    site.start()
    return taken_s


def sigterm_with_broker_frozen(site, broker, plant):
    return sigterm_to_exit(site, broker, plant, frozen=True)


def flood(site, plant):
    """Ten seconds at about 2,000 readings a second."""
    daemon = psutil.Process(site.process.pid)
    before_mb = daemon.memory_info().rss / 1e6
    for count in range(20_000):
        plant.send("wind", power_mw=90 + count / 10_000)
        if count % 20 == 0:
            time.sleep(0.01)
    return before_mb, daemon.memory_info().rss / 1e6


def modbus_recovery(site, device):
    """From the device's return to the rule's setpoint in its register, at the default pace."""
    faults = {
        "restarts": (device.stop, device.start),
        "hangs": (lambda: setattr(device, "hangs", True), lambda: setattr(device, "hangs", False)),
        "refuses": (
            lambda: setattr(device, "exception", 4),
            lambda: setattr(device, "exception", None),
        ),
    }
    sections = plant_sections(device)
    del sections["modbus"]["ppc"]["poll_seconds"]
    site.configure(**sections)
    site.start()
    wait_for(lambda: device.get(200, "i"), "control")
    for name, (begin, end) in faults.items():
        taken_s = []
        for repeat in range(REPEATS):
            begin()
            time.sleep(OUTAGE_S / 2 + repeat / REPEATS)
            device.put(200, "i", 0)
            began_s = time.time()
            end()
            wait_for(lambda: device.get(200, "i"), "control")
            taken_s.append(time.time() - began_s)
        print(f"a device that {name:<16}{max(taken_s):7.3f} s, worst of {REPEATS}")
    print(f"memory: {psutil.Process(site.process.pid).memory_info().rss / 1e6:.0f} MB")


def main_modbus():
    with (
        TemporaryDirectory() as folder,
        Mosquitto(folder) as broker,
        live_deployment(folder, broker.port) as site,
        FakeDevice() as device,
    ):
        modbus_recovery(site, device)


def main():
    with (
        TemporaryDirectory() as folder,
        Mosquitto(folder) as broker,
        live_deployment(folder, broker.port) as site,
        closing(HandPlant(broker.port)) as plant,
    ):
        site.start()
        for fault in (
            *(broker_restart, broker_freeze, zero_after_staleness, sigkill_to_control),
            *(sigterm_to_exit, sigterm_with_broker_frozen),
        ):
            taken_s = []
            for _ in range(REPEATS):
                plant.setpoint()
                taken_s.append(fault(site, broker, plant))
            print(
                f"{fault.__name__.replace('_', ' '):<30}{max(taken_s):7.3f} s, worst of {REPEATS}"
            )
        plant.setpoint()
        print("memory before and after a flood: {:.0f} MB, {:.0f} MB".format(*flood(site, plant)))


if __name__ == "__main__":
    main_modbus() if "--modbus" in sys.argv else main()
