"""Resolutions, overlaps, gaps, and the inputs folder."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from planner.errors import InputError
from planner.io.tables.folder import folder_signature
from planner.io.tables.gaps import require_complete
from planner.io.tables.joining import on_grid
from planner.io.tables.loading import load_folder
from planner.io.tables.series import Series
from planner.io.tables.settings import InputSettings
from planner.io.writing import write_atomically
from planner.model.market import MarketRules
from tests.support.table_files import PLANT, START_S, listed, table_text

QUARTERS = {"interval_minutes": 15}


def test_finer_rows_are_averaged_and_coarser_ones_repeated(files):
    assert files.column("wind_mw", table_text("wind_mw", 1, 2, 3, 6, minutes=15)) == [3]
    assert files.column("up", table_text("up", 1, 2), market=QUARTERS) == [1] * 4 + [2] * 4
    ten_minutes = files.load(table_text("wind_mw", 3, 6, 9, minutes=10), market=QUARTERS)
    assert (listed(ten_minutes.table.columns["wind_mw"]), ten_minutes.finest_step_s) == (
        [4, 8],
        300,
    )


@given(st.lists(st.tuples(st.integers(1, 5000), st.floats(0, 100)), min_size=1, max_size=30))
def test_a_change_of_resolution_keeps_the_energy(rows):
    lengths_s, values = map(np.array, zip(*rows, strict=True))
    ends_s = 77 + np.cumsum(lengths_s)
    _, means, coverage = on_grid(Series("wind_mw", ends_s - lengths_s, ends_s, values, ""), 0, 900)
    assert 900 * means @ coverage == pytest.approx(lengths_s @ values, abs=1e-3)


def test_a_file_may_change_its_resolution(files):
    text = table_text("up", *range(8)) + table_text("up", *range(8), minutes=15, first=32)
    assert files.column("up", text, market=QUARTERS) == [*np.repeat(range(8), 4), *range(8)]


def test_the_grid_starts_at_the_markets_midnight(files):
    table = files.load(table_text("wind_mw", 2, 4), market={"timezone": "Asia/Kolkata"}).table
    assert table.value("wind_mw", START_S + 1800) == 3 and table.start_s % 3600 == 1800


def test_part_of_an_interval_gives_a_wind_but_no_imbalance_price(files):
    text = table_text("wind_mw,up", *["2,2"] * 8, None, *["4,4"] * 9, minutes=15)
    assert files.column("wind_mw", text) == [2, 2, 4, 4, None]
    assert files.column("up", text) == [2, 2, None, 4, None]
    assert "lack some of their rows" in files.warnings(text)


def test_a_finer_measurement_wins_and_otherwise_the_later_file(files):
    fine = table_text("wind_mw,forecast_mw", *["2,2"] * 4, minutes=15)
    coarse = table_text("wind_mw,forecast_mw", "7,7", "8,8")
    assert files.column("wind_mw", fine, coarse) == files.column("wind_mw", coarse, fine) == [2, 8]
    assert files.column("forecast_mw", fine, coarse) == [7, 8]
    assert files.column("forecast_mw", coarse, fine) == [2, 8]
    assert "2.csv: replaces other values of forecast_mw" in files.warnings(fine, coarse)


def test_a_newer_forecast_leaves_none_of_the_older_ones_quantiles(files):
    older = table_text("forecast_mw,q10,q90", *["5,2,9"] * 5)
    newer = table_text("forecast_mw", 50, first=2)
    assert files.column("q90", older, newer) == [9, 9, None, 9, 9]
    assert files.column("q90", table_text("q90", 9), table_text("forecast_mw", 5)) == [9]


def test_short_gaps_are_filled_without_a_look_at_later_outcomes(files):
    text = table_text("forecast_mw,wind_mw,imbalance,accepted_mw", "2,2,2,2", None, None, "8,8,8,8")
    text += table_text("forecast_mw,wind_mw,imbalance,accepted_mw", "8,8,8,8", first=4)
    assert files.column("forecast_mw", text) == [2, 4, 6, 8, 8]
    assert files.column("wind_mw", text) == [2, 2, 2, 8, 8]
    assert (
        files.column("imbalance", text)
        == files.column("accepted_mw", text)
        == [2, None, None, 8, 8]
    )
    assert "from 2026-01-20T01:00:00Z to 2026-01-20T03:00:00Z (2 h)" in files.warnings(text)


def test_a_lone_accepted_volume_lasts_one_interval(files):
    text = table_text("accepted_mw", 5, None, None, 6)
    assert files.column("accepted_mw", text, market=QUARTERS) == [5, *[None] * 11, 6]


def test_a_long_gap_is_an_error_only_where_it_is_needed(files):
    table = files.load(table_text("wind_mw", 2, 2, None, None, None, 8, 8)).table
    require_complete(table, ["wind_mw"], START_S + 5 * 3600, table.end_s)
    with pytest.raises(InputError, match=r"wind_mw has a gap from .*T02:00:00Z to .*T05:00:00Z"):
        require_complete(table, ["wind_mw"], START_S, table.end_s)
    with pytest.raises(InputError, match="no table has a day_ahead column"):
        require_complete(table, ["day_ahead"], START_S, table.end_s)


def test_crossing_quantiles_are_put_in_order(files):
    loaded = files.load(table_text("q100,q05,q50", "9,2,5", "3,7,"))
    assert [listed(v) for v in loaded.table.columns.values()] == [[2, 3], [5, None], [9, 7]]
    assert "cross in 1 intervals, first at 2026-01-20T01:00:00Z" in loaded.warnings[0]


def test_prices_that_do_not_suit_the_market_are_pointed_out(files):
    assert "check `settlement`" in files.warnings(table_text("imbalance", 5))
    areas = (table_text("area,day_ahead", f"{area},5") for area in ("DK1", "DK2"))
    assert "areas are mixed" in files.warnings(*areas)


def folder_of(folder, contents, **keywords):
    for age, (name, text) in enumerate(contents.items()):
        (folder / name).write_text(text)
        os.utime(folder / name, (age, age))
    return load_folder(InputSettings(folder=folder), PLANT, MarketRules(), **keywords)


def test_the_folder_reports_a_bad_file_and_loads_the_rest_newest_on_top(tmp_path):
    (tmp_path / "archive").mkdir()
    os.mkfifo(tmp_path / "pipe")
    contents = {
        "z-old.csv": table_text("forecast_mw", 5, 6),
        "a-new.csv": table_text("forecast_mw", 7, first=1),
        "half.csv": table_text("forecast_mw,q50", "8,8", "9,9")[:-4],
        **dict.fromkeys([".hidden", "~$book.xlsx", "next.csv.part", "README.txt"], "?"),
    }
    loaded = folder_of(tmp_path, contents)
    assert listed(loaded.table.columns["forecast_mw"]) == [5, 7]
    assert len(loaded.problems) == 1 and "half.csv: row 3" in loaded.problems[0]
    assert folder_of(tmp_path, contents, since_s=START_S + 3600).table.start_s == START_S + 3600


def test_a_file_from_a_wrong_century_does_not_block_the_folder(tmp_path):
    wide = table_text(",".join(f"s{n:03}" for n in range(100)), ",".join(["5"] * 100))
    stray = table_text("wind_mw", 5).replace("2026", "2096")
    loaded = folder_of(tmp_path, {"good.csv": wide, "stray.csv": stray}, since_s=START_S)
    assert loaded.table.value("s099", START_S) == 5
    assert "stray.csv is left out" in loaded.problems[0]


def test_a_missing_folder_is_a_problem_and_an_empty_one_is_not(tmp_path):
    assert "is not a folder" in folder_of(tmp_path / "none", {}).problems[0]
    empty = folder_of(tmp_path, {})
    assert (len(empty.table), empty.problems) == (0, ())


def test_the_signature_follows_tables_alone(tmp_path):
    write_atomically(tmp_path / "a.csv", "1")
    before = folder_signature(tmp_path)
    (tmp_path / ".a.csv.swp").write_text("")
    assert folder_signature(tmp_path) == before
    write_atomically(tmp_path / "a.csv", "22")
    assert folder_signature(tmp_path) != before


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    write_atomically(path := tmp_path / "new" / "a.csv", "old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match=r"No space.*a\.csv"):
        write_atomically(path, "new")
    assert [each.read_text() for each in path.parent.iterdir()] == ["old"]


def test_reading_imports_nothing_heavy():
    code = (
        "import sys, planner.io.tables.loading, planner.io.services.fetching; print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pandas", "scipy", "openpyxl", "httpx"} & set(modules)
