"""Days with nobody at the desk, against the stand-in exchange and a mishap on each.

The daemon's planning, store, bid files and exchange client run in this process, on a turned clock.
A kill cuts its store and its connection off while the exchange carries out a request.
"""

import argparse
import logging
import os
import random
import sys
import tempfile
from collections import Counter
from datetime import timedelta
from functools import cache
from pathlib import Path

import numpy as np
import structlog

from tests.support.exchange import LOGIN, Exchange
from tests.support.sites import DAY, make_settings
from tests.support.trading import Desk, at, hourly

MISHAPS = (
    *("kill", "kill in a replan", "lost replies", "late request", "expired tokens"),
    *("blocks refused", "curves refused", "replan refused", "trader's order", "exchange down"),
    *("away at the gate", "late results", "no results", "group rejected", "hung up all day"),
)
CALLS = [f"{verb} {kind}orders" for verb in ("POST", "PATCH") for kind in ("curve", "block")]
URGENT = ("exchange", "results-missing", "position-unconfirmed", "group-rejected", "bid-files")
MINUTES = (*range(660, 690, 2), *range(690, 725, 5), *range(780, 1440, 120), 1435)
"""When the daemon is woken on the day before delivery."""


def usual_price(time_s):
    return 50 + 30 * np.sin(2 * np.pi * time_s / 86400)


def cleared_price(time_s):
    return round(usual_price(time_s) + random.Random(time_s // 7200).gauss(0, 25), 2)


class Month:
    def __init__(self, folder, exchange, rng):
        self.folder, self.exchange, self.rng = folder, exchange, rng
        self.now_s, self.kills, self.is_dead = at(0), 0, False
        self.desk = self.start()

    def start(self):
        return Desk(self.folder, wind={"curtailable": True}, **self.exchange.sections)

    def kill(self):
        self.desk.persistence.store._damaged = True
        self.desk.daemon.exchange.client.close()
        self.is_dead = True

    def forecast(self, number):
        wind_mw = np.repeat([self.rng.uniform(5, 90) for _ in range(8)], 3)
        prices = np.array([usual_price(at(hour)) for hour in range(24)])
        columns = {"q00": 0.9 * wind_mw, "q100": 1.1 * wind_mw, "day_ahead_forecast": prices}
        columns |= {"up_forecast": prices + 20, "down_forecast": prices - 20}
        self.desk.give(hourly(24, 24 * number, **columns), f"{number}.csv")

    def arrange(self, mishap, day):
        exchange, rng = self.exchange, self.rng
        exchange.script.clear()
        exchange.numbers = rng.random() < 0.5
        exchange.always = {
            "blocks refused": {"POST blockorders": "refused"},
            "curves refused": {"POST curveorders": "refused"},
            "replan refused": {"PATCH curveorders": "refused"},
            "exchange down": {"GET auctions": "busy"},
        }.get(mishap, {})
        exchange.script |= {
            "kill": {rng.choice(CALLS[:2]): [self.kill]},
            "kill in a replan": {rng.choice(CALLS[2:]): [self.kill]},
            "lost replies": {call: ["lost"] for call in CALLS},
            "late request": {"POST blockorders": ["late"]},
            "hung up all day": {
                call: rng.choices([None, "lost", "dropped"], [3, 1, 1], k=200)
                for call in (*CALLS, "GET orders", "GET trades")
            },
        }.get(mishap, {})
        exchange.delays_s[day] = 3600 * {"late results": 4, "no results": 14}.get(mishap, 0)
        if mishap == "group rejected":
            exchange.rejected_days.add(day)
        if mishap == "trader's order":
            exchange.add_foreign(day, rng.choice(["curves", "blocks"]), -8)

    def play(self, number, mishap):
        """Returns whether the position was the exchange's before delivery, and who was called."""
        day, exchange, told = DAY + timedelta(days=number), self.exchange, set()
        self.arrange(mishap, day)
        self.forecast(number)
        for minute in MINUTES:
            self.now_s = at(24 * (number - 1), minute)
            if mishap == "away at the gate" and minute < 780:
                self.kill()
                continue
            if self.is_dead:
                self.desk.__exit__()
                self.desk, self.is_dead, self.kills = self.start(), False, self.kills + 1
            if mishap == "expired tokens":
                exchange.tokens.clear()
            if minute == 670:
                exchange.land()
            if minute == 680 and ("replan" in mishap or self.rng.random() < 0.5):
                self.forecast(number)
                self.desk.replan(self.now_s)
            alarms = self.desk.turn_to(self.now_s).alarms.items()
            about_day = (code for code, text in alarms if str(day) in text)
            told |= {code for code in about_day if code.startswith(URGENT) and not self.is_dead}
        position = self.desk.position(day)
        is_equal = position.confirmed.all() and np.allclose(position.mw, exchange.sold_mw(day))
        return bool(is_equal), told

    def doubled(self, day):
        own, orders = self.exchange.groups(day), self.exchange.live(day, "curves")
        curves = Counter(curve["contractId"] for order in orders for curve in order["curves"])
        return len(own) > 1 or max(curves.values(), default=0) > 1 or bool(own and not curves)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0)
    asked = parser.parse_args()
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.ERROR))
    os.environ.update(LOGIN)
    rng, totals = random.Random(asked.seed), Counter()
    mishaps = [each for _ in range(asked.days) for each in rng.sample(MISHAPS, len(MISHAPS))]
    exchange = Exchange(make_settings().market, lambda: month.now_s)
    exchange.price = cache(cleared_price)
    with tempfile.TemporaryDirectory() as folder, exchange:
        month = Month(Path(folder), exchange, rng)
        month.forecast(0)
        print(f"{'day':<5}{'mishap':<18}{'position':<10}a person was told of")
        for number, mishap in enumerate(mishaps[: asked.days], 1):
            day = DAY + timedelta(days=number)
            is_equal, told = month.play(number, mishap)
            verdict = "equal" if is_equal else "in doubt"
            print(f"{number:<5}{mishap:<18}{verdict:<10}{', '.join(sorted(told))}", flush=True)
            totals.update(equal=is_equal, told=bool(told), neither=not (is_equal or told))
            totals.update(grouped=bool(month.desk.position(day).day_plan.plan.orders.group))
            totals.update(doubled=month.doubled(day))
    print(
        f"{asked.days} days, {totals['grouped']} with a group, and {month.kills} kills. "
        "The position was the exchange's on "
        f"{totals['equal']}, a person was told on {totals['told']}, and neither on "
        f"{totals['neither']}. Days with an order doubled or blocks alone: {totals['doubled']}."
    )
    print("seen by the exchange on the way:", "; ".join(exchange.offences) or "nothing amiss")
    sys.exit(bool(totals["neither"] or totals["doubled"]))


if __name__ == "__main__":
    main()
