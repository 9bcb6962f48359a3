"""The folder of real data that some benchmarks are given. docs/data.md says how to make it."""

import argparse
import re
from pathlib import Path

from planner.io.tables.loading import load_tables
from sim.studies.comparison import BacktestSetup
from windkeel.config import load_config


def command_line(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="the folder of data, which may have subfolders")
    return parser


def find(folder, name):
    """A file of the data, or None."""
    return min(folder.resolve().rglob(name), default=None)


def require(folder, name):
    if not (path := find(folder, name)):
        raise SystemExit(f"{folder} has no {name}: docs/data.md says how to make it")
    return path


def files_of(folder, name):
    """A set's table and config. A second config, NAME-active.toml, shares NAME.csv."""
    return require(folder, f"{name.removesuffix('-active')}.csv"), require(folder, f"{name}.toml")


def set_names(folder):
    """Each NAME that has a NAME.toml and a table."""
    names = sorted(config.stem for config in folder.rglob("*.toml"))
    if not (found := [n for n in names if find(folder, f"{n.removesuffix('-active')}.csv")]):
        raise SystemExit(f"{folder} has no data set: docs/data.md says how to make one")
    return found


def load_set(folder, name, config=None):
    table, own = files_of(folder, name)
    site = load_config(config or own)
    loaded = load_tables([table], site.plant, site.market, site.inputs)
    return BacktestSetup(loaded.table, site.plant, site.market)


def config_with(folder, name, kept, *, plain=False, battery_trades=True):
    """A copy of a set's config. A `plain` one sells no services, and makes no intraday trades."""
    text = files_of(folder, name)[1].read_text()
    if plain:
        text = re.sub(r"(?ms)^\[(ancillary|intraday).*?(?=^\[(?!ancillary|intraday)|\Z)", "", text)
    if not battery_trades:
        text = text.replace("[intraday]", "[intraday]\nbattery_trades = false")
    (path := Path(kept, f"{name}.{plain}.{battery_trades}.toml")).write_text(text)
    return path
