"""Real brokers and daemons on loopback, and a client that plays the plant by hand."""

import json
import os
import shutil
import signal
import socket
import sqlite3
import subprocess
import time
import tomllib
from collections import defaultdict
from contextlib import closing, suppress
from pathlib import Path

import paho.mqtt.client as mqtt
import psutil

from planner.times import iso
from tests.support.environment import ROOT, WINDKEEL, free_port, windkeel
from windkeel.config import load_config

MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
RELEASED_CONFIG = ROOT / "tests" / "released" / "config-5806d4f.toml"
PATIENCE_S = 120
"""Long enough for a machine that is busy with other work."""


def wait_for(look, what, within_s=PATIENCE_S):
    """The first true result of a function. The limit only keeps a failure from hanging."""
    deadline_s = time.monotonic() + within_s
    while not (found := look()):
        assert time.monotonic() < deadline_s, f"gave up waiting for {what}"
        time.sleep(0.02)
    return found


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def as_toml(value):
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {as_toml(each)}' for key, each in value.items())} }}"
    return json.dumps(value)


class Mosquitto:
    def __init__(self, folder, port=None, config=None):
        self.port = port or free_port()
        self.process = None
        self._config = Path(folder, f"mosquitto-{self.port}.conf")
        plain = f"listener {self.port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n"
        # Started as root, it would become a user who cannot read a test's folder.
        self._config.write_text((config or plain) + "user root\n" * (os.geteuid() == 0))

    def start(self):
        self.process = subprocess.Popen(
            [MOSQUITTO, "-c", self._config], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        wait_for(lambda: is_listening(self.port), "mosquitto to listen")
        return self

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()


class Deployment:
    """A site's folder with its config, and the daemon that runs in it."""

    def __init__(self, folder, port, *, base=RELEASED_CONFIG, **sections):
        self.folder = Path(folder)
        self.config = self.folder / "config.toml"
        self.inputs = self.folder / "inputs"
        self.store = self.folder / "windkeel.db"
        self.process = None
        self._log = self.folder / "daemon.log"
        self._sections = defaultdict(dict, tomllib.loads(base.read_text()))
        self.inputs.mkdir(parents=True, exist_ok=True)
        self.configure(mqtt={"embedded": False, "port": port}, web={"port": 0})
        self.configure(**sections)

    def configure(self, **sections):
        for name, values in sections.items():
            self._sections[name] |= values
        self.config.write_text(
            "".join(
                f"{name}.{key} = {as_toml(value)}\n"
                for name, values in self._sections.items()
                for key, value in values.items()
            )
        )
        self.settings = load_config(self.config)

    def start(self, **environment):
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(
                [*WINDKEEL, "run", "--config", self.config],
                stdout=log,
                stderr=log,
                env=os.environ | environment,
            )
        return self

    def run(self, command, *arguments, **options):
        return windkeel(command, "--config", self.config, *arguments, **options)

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.process.wait(PATIENCE_S)

    def kill(self):
        """End the daemon at once, and the worker that it started."""
        if self.process and self.process.poll() is None:
            workers = self.workers()
            self.process.kill()
            self.process.wait()
            for worker in workers:
                with suppress(psutil.NoSuchProcess):
                    worker.kill()

    def workers(self):
        return psutil.Process(self.process.pid).children()

    def log_text(self):
        return self._log.read_text()

    def logged(self, event):
        lines = (json.loads(line) for line in self.log_text().split("\n")[:-1] if line[:1] == "{")
        return [line for line in lines if line["event"] == event]

    def query(self, sql):
        with closing(sqlite3.connect(f"file:{self.store}?mode=ro", uri=True)) as connection:
            return connection.execute(sql).fetchall()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()


class Peer:
    """An MQTT client that hears all of a site's topics, and publishes what a test tells it to."""

    def __init__(self, port, site="example", *, login=None, ca_file=None):
        self.heard = defaultdict(list)
        self.subscriptions = 0
        self._prefix = f"windkeel/{site}/"
        self._client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        self._client.on_connect = lambda client, *_: client.subscribe(f"{self._prefix}#", qos=1)
        self._client.on_subscribe = self._on_subscribe
        self._client.on_message = self._on_message
        self._client.reconnect_delay_set(0.1, 0.2)
        if login:
            self._client.username_pw_set(*login)
        if ca_file:
            self._client.tls_set(str(ca_file))
        self._client.connect_async("127.0.0.1", port)
        self._client.loop_start()

    def _on_subscribe(self, *_):
        self.subscriptions += 1

    def _on_message(self, _client, _data, message):
        with suppress(ValueError):
            self.heard[message.topic.removeprefix(self._prefix)].append(json.loads(message.payload))

    def connected(self, times=1):
        wait_for(lambda: self.subscriptions >= times, "the test's own client to subscribe")
        return self

    def send(self, name, payload=None, *, at_s=None, retain=False, **fields):
        if payload is None:
            payload = json.dumps({"time": iso(at_s or time.time()), **fields})
        self._client.publish(self._prefix + name, payload, qos=1, retain=retain)

    def next(self, name, test=lambda _: True, *, meanwhile=lambda: None, since=None):
        """The first message on a topic, from now on, that passes a test."""
        first = len(self.heard[name]) if since is None else since

        def look():
            meanwhile()
            return next(filter(test, self.heard[name][first:]), None)

        return wait_for(look, f"a message on {name}")

    def alarm(self, code, **options):
        """Wait for a status with an alarm, and return the alarm's message."""
        status = self.next("status", lambda status: code in alarms(status), **options)
        return alarms(status)[code]

    def cleared(self, code, **options):
        def is_clear(status):
            return status["state"] == "online" and code not in alarms(status)

        return self.next("status", is_clear, **options)

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()


def alarms(status):
    return {alarm["code"]: alarm["message"] for alarm in status.get("alarms", ())}
