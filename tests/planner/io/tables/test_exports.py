"""Exports of meters, exchanges and operators, in their layouts and with invented numbers."""

import pytest

from tests.support.table_files import lines, listed, read, table_text

BERLIN = {"timezone": "Europe/Berlin"}
PRICES = BERLIN | {"across": "day_ahead"}
MIDNIGHT = "2026-02-12T23:00:00Z"


@pytest.mark.parametrize(
    ("counter", "asks"), [((0, 105, 108, 115, 117), True), ((100, 100, 105, 108, 115), False)]
)
def test_a_counter_beside_the_energy_shows_that_times_may_be_ends(files, counter, asks):
    rows = (f"{reading},{mwh}" for reading, mwh in zip(counter, (0, 5, 3, 7, 2), strict=True))
    said = files.warnings(table_text("Total,Out (MWh)", *rows), columns={"meter_mw": "Out (MWh)"})
    assert ("--time-marks" in said) == asks


DAYS_BESIDE_HOURS = """FROM;TO;VALUE;FROM;TO;VALUE
11.02.2026 00:00;11.02.2026 23:59;48;13.02.2026 00:00;13.02.2026 00:59;5
;;;13.02.2026 01:00;13.02.2026 01:59;6
;;;13.02.2026 02:00;13.02.2026 02:59;7
"""


def test_of_tables_side_by_side_the_values_own_times_are_advised(files):
    def given(**columns):
        return BERLIN | {"unit": "MWh", "columns": columns}

    assert "--column time=#4" in files.error(DAYS_BESIDE_HOURS, **given(meter_mw="#6"))
    hours = given(meter_mw="#6", time="#4")
    assert read(files, DAYS_BESIDE_HOURS, "meter_mw", **hours) == (MIDNIGHT, [5, 6, 7])
    (doubt,) = files.load(DAYS_BESIDE_HOURS, **given(meter_mw="#6", time="#1")).doubts
    assert "--column time=#4" in doubt
    days = files.load(DAYS_BESIDE_HOURS, **given(meter_mw="#3", time="#1"))
    assert listed(days.table.columns["meter_mw"]) == [2] * 24
    assert len(days.warnings) == 1 and "like 1 after it" in days.warnings[0]


def test_a_place_is_found_under_titles_that_hold_dates(files):
    titles = "Customer;1234;;\nName;North;;\nFirst;13.02.2026;;\nLast;14.02.2026;;\nWay;Out;;\n"
    text = titles + "Datum;Zeit;MWh;Status\n13.02.2026;00:00;5;G\n13.02.2026;01:00;6;G\n"
    assert read(files, text, "meter_mw", columns={"meter_mw": "#3"}, **BERLIN) == (MIDNIGHT, [5, 6])


@pytest.mark.parametrize("row", ["2026;2;13;{};5{}.5;\n", "x;x;x;2026-02-13T0{}:00+01:00;5{}.5\n"])
def test_a_file_with_no_header_is_read_by_place_from_its_first_row(files, row):
    text = "PRICES;\n" + "".join(row.format(hour, hour) for hour in (1, 2, 3)) + "*\n"
    settings = {"columns": {"time": "#4", "day_ahead": "#5"}, "file_day": "2026-02-13"}
    assert read(files, text, period_minutes=60, time_marks="end", **settings, **BERLIN) == (
        MIDNIGHT,
        [51.5, 52.5, 53.5],
    )


def test_a_second_table_of_the_same_times_is_left_out_unless_it_binds(files):
    text = table_text("day_ahead", 50, 60) + table_text("Volume", 9, 8)
    assert files.column("day_ahead", text) == [50, 60]
    assert "only its first table" in files.warnings(text)
    assert "row 4" in files.error(text.replace("day_ahead", "export_limit_mw"))


def test_a_day_of_publication_does_not_pass_for_the_day_of_delivery(files):
    text = lines([["Hour", "day_ahead", "Published"], *([h, 50, "2026-02-12"] for h in range(24))])
    assert "--file-day" in files.warnings(text, **BERLIN)
    assert read(files, text, file_day="2026-02-13", **BERLIN)[0] == MIDNIGHT


def test_periods_are_chosen_beside_hours(files):
    rows = ([20260213, (n + 3) // 4, n, 100 + n] for n in range(1, 97))
    text = lines([["Data", "Ora", "Periodo", "day_ahead"], *rows])
    assert "--column time=#3" in files.error(text, **BERLIN)
    found = read(files, text, step_s=900, columns={"time": "#3"}, **BERLIN)
    assert found == (MIDNIGHT, list(range(101, 197)))


def one_day(labels, values):
    return lines([["Day", *labels], ["2026-02-13", *values]])


@pytest.mark.parametrize(
    "labels",
    [
        [f"Hour {h} Q{half}" for h in range(1, 25) for half in (1, 2)],
        [f"{h:02}:{m:02}-{h:02}:{m + 29}" for h in range(24) for m in (0, 30)],
    ],
)
def test_a_grid_of_half_hours(files, labels):
    prices = list(range(50, 98))
    assert read(files, one_day(labels, prices), step_s=1800, **PRICES) == (MIDNIGHT, prices)


def test_a_grids_ranges_count_by_their_labels_and_not_by_their_order(files):
    def grid(hours):
        return one_day([f"{h}-{h + 1}" for h in hours], [50 + h for h in hours])

    as_text = grid(sorted(range(24), key=str))
    assert read(files, as_text, **PRICES) == (MIDNIGHT, list(range(50, 74)))
    assert not files.load(as_text, **PRICES).doubts
    assert "past midnight" in files.load(grid([23, *range(23)]), **PRICES).doubts[0]


@pytest.mark.parametrize(
    "record",
    [
        "<row><time>2026-02-13T0{}:00Z</time><day_ahead>5{}</day_ahead></row>",
        '<day_ahead time="2026-02-13T0{}:00Z">5{}</day_ahead>',
    ],
)
def test_xml_records_under_any_root_but_no_web_page(files, record):
    text = f"<table>{record.format(0, 0)}{record.format(1, 1)}</table>"
    assert files.column("day_ahead", text) == [50, 51]
    assert "save it as CSV" in files.error("<table><tr><td>1</td></tr></table>")


@pytest.mark.parametrize(
    ("cell", "form"),
    [("Fri 13 Feb 2026 0h", "%a %d %b %Y %Hh"), ("13Feb26 0h - 13Feb26 1h", "%d%b%y %Hh")],
)
def test_a_time_format_is_advised_and_cures(files, cell, form):
    text = f"time,day_ahead\n{cell},50\n"
    assert "--time-format" in files.error(text, **BERLIN)
    assert read(files, text, time_format=form, **BERLIN) == (MIDNIGHT, [50])


def test_a_missing_number_is_known_with_any_decimals(files):
    text = table_text("imbalance", 50.5, "-999.000", 60)
    assert files.column("imbalance", text, missing="-999") == [50.5, None, 60]


def test_no_flag_is_advised_that_the_file_would_overrule(files):
    spring = "time (CET),day_ahead\n" + "".join(f"2026-03-29 0{h}:00,5{h}\n" for h in (1, 2, 3))
    assert "--timezone" not in (message := files.error(spring)) and "(UTC+1)" in message
    assert files.column("day_ahead", spring.replace("CET", "UTC+1")) == [51, 52, 53]
    too_long = one_day(range(1, 25), range(50, 74)).replace("02-13", "03-29")
    assert "--time-marks" not in files.error(too_long, **PRICES)
    assert "--across" not in files.error("date,day_ahead\n2026-02-13,5\n2026-02-14,6\n")
    in_watts = table_text("wind (kW)", 5e6)
    assert "--unit W" in files.error(in_watts)
    assert files.column("wind_mw", in_watts, unit="W") == [5]


@pytest.mark.parametrize(
    ("text", "general", "setting"),
    [
        (table_text("accepted_mw", -50, -1, 20, 20, 20), {}, {"sign": -1}),
        (table_text("wind (kW)", 900, 910, 930), {"cumulative": True}, {"unit": "kWh"}),
    ],
)
def test_where_a_general_setting_is_to_no_avail_the_files_own_is_advised(
    files, text, general, setting
):
    assert "[inputs.files." in files.error(text, **general, **setting)
    assert len(files.load(text, **general, files={"1.csv": setting}).table)


def test_a_second_grid_never_passes_for_the_first(files):
    prices, volumes = (one_day(range(1, 25), [value] * 24) for value in (50, 900))
    assert read(files, f"{prices}2026 volumes\n{volumes}", **PRICES)[1] == [50] * 24
    odd_labels = one_day([f"{h} to {h + 1}" for h in range(24)], [50] * 24)
    assert "another grid stands above" in files.load(odd_labels + volumes, **PRICES).doubts[0]


@pytest.mark.parametrize("hour", [1, 5])
def test_a_word_among_the_values_is_no_header(files, hour):
    text = lines([["Hour", "Px"], *([h, "ERR" if h == hour else 50] for h in range(1, 25))])
    settings = BERLIN | {"columns": {"time": "#1", "up": "#2"}, "file_day": "2026-02-13"}
    assert "--missing 'ERR'" in files.error(text, **settings)
    assert files.column("up", text, missing="ERR", **settings).count(50) == 23
