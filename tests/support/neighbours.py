"""Several sites on one broker, each with its own weather."""

import asyncio
from contextlib import ExitStack

import numpy as np

from controller.store import read_history
from planner.io.writing import table_csv
from sim.backtest import run_backtest
from sim.simulator import Simulator
from sim.span import wind_to_play
from sim.synthetic import generate_table
from tests.support.processes import Deployment, Mosquitto
from tests.support.sites import DAY


def run_neighbours(folder, *, sites, days):
    """For each site, its replay's profit, and the largest gap to a backtest of it alone."""
    with Mosquitto(folder) as broker, ExitStack() as stack:
        plays, expected = [], {}
        for seed in range(sites):
            name = "site" + "1" * seed  # each name is a prefix of the next
            sections = {"site": {"name": name}, "controller": {"clock": "simulated"}}
            site = stack.enter_context(Deployment(f"{folder}/{name}", broker.port, **sections))
            settings, plant, market = site.settings, site.settings.plant, site.settings.market
            table = generate_table(plant, market, DAY, days + 1, seed)
            (site.inputs / "table.csv").write_text(table_csv(table))
            expected[site] = run_backtest(table, plant, market, "adaptive", days=days).ledger
            wind = wind_to_play(table, market, days)
            plays.append(Simulator(settings, settings.simulator, wind).play())
            site.start()

        async def play_all():
            await asyncio.gather(*plays)

        asyncio.run(play_all())
        profits = {site: read_history(site.store, market).ledger.money.profit for site in expected}
    return [
        (profits[site].sum(), np.abs(profits[site] - alone.money.profit).max())
        for site, alone in expected.items()
    ]
