"""A daemon on the wall clock whose every setpoint is known: the bid is 50 MW, and it filters."""

import threading
import time
from datetime import UTC, datetime, timedelta

import numpy as np

from planner.io.writing import table_csv, write_atomically
from planner.model.table import Table
from tests.support.processes import RELEASED_CONFIG, Deployment, Peer

FORECAST = {"q00": 40, "q100": 60, "day_ahead_forecast": 50, "up_forecast": 60, "down_forecast": 40}


def early_morning_zone():
    """A zone in which it is now between five and six, far from midnight and from bidding."""
    hours_ahead = (5 - datetime.now(UTC).hour + 11) % 24 - 11
    return f"Etc/GMT{-hours_ahead:+d}"


def live_deployment(folder, port, base=RELEASED_CONFIG, **sections):
    site = Deployment(
        folder,
        port,
        base=base,
        market={"timezone": early_morning_zone()},
        planner={"strategy": "filter"},
        controller={"heartbeat_seconds": 0.5, "stale_after_seconds": 3},
    )
    site.configure(**sections)
    write_forecast(site, "today.csv")
    return site


def day_of(site, days_ahead=0):
    return site.settings.market.day_of(time.time()) + timedelta(days=days_ahead)


def forecast_csv(site, days_ahead=0, **changes):
    market = site.settings.market
    start_s, end_s = market.day_span_s(day_of(site, days_ahead))
    ones = np.ones((end_s - start_s) // market.step_s)
    columns = {name: value * ones for name, value in (FORECAST | changes).items()}
    return table_csv(Table(start_s, market.step_s, columns))


def write_forecast(site, name, days_ahead=0, **changes):
    write_atomically(site.inputs / name, forecast_csv(site, days_ahead, **changes))


class HandPlant(Peer):
    """Sends readings five times a second. A wind of 100 MW calls for full charging power."""

    def __init__(self, port, **options):
        super().__init__(port, **options)
        self.wind_mw = 100
        self.battery = {"energy_mwh": 10}
        self._stopped = threading.Event()
        threading.Thread(target=self._feed, daemon=True).start()

    def _feed(self):
        while not self._stopped.wait(0.2):
            if not self._client.is_connected():
                continue
            followed_mw = self.heard["setpoint"][-1]["battery_mw"] if self.heard["setpoint"] else 0
            self.send("battery", **{"power_mw": followed_mw} | self.battery)
            if self.wind_mw is not None:
                self.send("wind", power_mw=self.wind_mw)

    def setpoint(self, reason="rule", battery_mw=None):
        """Wait for a setpoint with a reason. By default the rule's is full charging."""
        if battery_mw is None:
            battery_mw = -20 if reason == "rule" else 0
        return self.next(
            "setpoint", lambda s: (s["reason"], s["battery_mw"]) == (reason, battery_mw)
        )

    def close(self):
        self._stopped.set()
        super().close()
