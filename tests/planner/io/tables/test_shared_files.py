"""The reference files give their expected figures, through `windkeel inspect`."""

import csv
import shlex

import pytest
from typer.testing import CliRunner

from planner.errors import InputError
from planner.io.tables.loading import load_tables
from windkeel.application import build_app
from windkeel.config import load_config


@pytest.fixture(autouse=True)
def no_config_at_hand(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def inspected(path, options):
    """The rows that are printed, and all that is said of them."""
    done = CliRunner().invoke(build_app(["inspect"]), ["inspect", str(path), "--csv", *options])
    if done.exception and not isinstance(done.exception, InputError):
        raise done.exception
    return list(csv.DictReader(done.stdout.splitlines())), f"{done.stderr} {done.exception}"


def expected_rows(folder, listing="expected.csv"):
    rows = list(csv.DictReader((folder / listing).read_text().splitlines()))
    assert rows
    return rows


def checked_values(rows, wanted):
    found = {row["time"]: float(row[wanted["column"]]) for row in rows if row[wanted["column"]]}
    assert (len(found), min(found, default=0)) == (int(wanted["values"]), wanted["first"]), wanted
    assert sum(found.values()) == pytest.approx(float(wanted["sum"]), abs=0.005 + len(found) * 3e-6)
    return found


def test_every_sample_gives_its_expected_figures(shared):
    expected = expected_rows(shared / "samples")
    printed = {
        file: inspected(shared / "samples" / file, options.split())
        for file, options in {row["file"]: row["options"] for row in expected}.items()
    }
    for wanted in expected:
        rows, said = printed[wanted["file"]]
        found = checked_values(rows, wanted)
        assert max(found) == wanted["last"]
        assert found[wanted["first"]] == pytest.approx(float(wanted["first_value"]), abs=0.005)
        assert "left out" not in said and "--price-unit" not in said


@pytest.mark.parametrize("listing", ["expected.csv", "more.csv"])
def test_every_awkward_file_has_its_expected_outcome(shared, listing):
    for wanted in expected_rows(shared / "awkward", listing):
        config = ["--config", str(shared / wanted["config"])] if wanted["config"] else []
        options = [*config, *shlex.split(wanted["options"])]
        rows, said = inspected(shared / "awkward" / wanted["file"], options)
        outcome, _, subject = wanted["outcome"].partition(" ")
        if outcome == "ask":
            assert subject in said, wanted
            continue
        assert rows, said
        if outcome == "without":
            assert subject not in rows[0], wanted
        else:
            checked_values(rows, wanted)


@pytest.mark.parametrize("name", ["dk1-2021", "dk1-2025-15min", "dk2-2023-24", "be-2024-25"])
def test_real_data_raises_no_doubt(shared, name):
    config = load_config(shared / f"data/{name}.toml")
    loaded = load_tables([shared / f"data/{name}.csv"], config.plant, config.market, config.inputs)
    assert loaded.warnings == ()
