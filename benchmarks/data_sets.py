"""The folder of real data that some benchmarks are given. docs/data.md says how to make it."""

import argparse
from pathlib import Path

from planner.io.tables.loading import load_tables
from sim.studies.comparison import BacktestSetup
from windkeel.config import load_config


def command_line(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "data", type=_folder, help="a folder with NAME.csv and NAME.toml for each set"
    )
    return parser


def _folder(text):
    if not any(Path(text).glob("*.toml")):
        raise argparse.ArgumentTypeError(f"{text} holds no data set: see docs/data.md")
    return Path(text).resolve()


def set_names(folder):
    return sorted(config.stem for config in folder.glob("*.toml"))


def files_of(folder, name):
    """A set's table and config. A second config, such as NAME-active.toml, shares NAME.csv."""
    config = folder / f"{name}.toml"
    tables = [table for table in folder.glob("*.csv") if name.startswith(table.stem)]
    if not (tables and config.exists()):
        raise SystemExit(f"{folder} lacks the table or the config of {name}: see docs/data.md")
    return max(tables, key=lambda table: len(table.stem)), config


def load_set(folder, name):
    table, config = files_of(folder, name)
    site = load_config(config)
    loaded = load_tables([table], site.plant, site.market, site.inputs)
    return BacktestSetup(loaded.table, site.plant, site.market)
