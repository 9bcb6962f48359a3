"""A user's own table reads the same however it was saved, and is never guessed at."""

import gzip
from datetime import datetime, time, timedelta

import pytest

from planner.io.writing import table_csv
from planner.times import iso, seconds
from tests.support.price_services import zipped
from tests.support.table_files import START_S, table_text, workbook

CLEAN = table_text("wind_mw,day_ahead", "1.5,-20.25", "2.5,1234.5", "3.5,40.75")
HEADER, *ROWS = CLEAN.splitlines()
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
CELLS = [line.split(",") for line in CLEAN.splitlines()]
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1234", "1.234"),
    "thousands spaces": GERMAN.replace("1234", "1\xa0234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "quoted": "".join(",".join(f'"{cell}"' for cell in row) + "\n" for row in CELLS),
    "spaces": CLEAN.replace(",", " , "),
    "capitals": CLEAN.upper(),
    "words": CLEAN.replace(HEADER, "Time,Wind (MW),Day-ahead price [EUR/MWh]"),
    "titles": "sep=,\nWind forecast,,\nExported,2026-01-19\nType,Forecast\n\n" + CLEAN,
    "units row": "\n".join(["time,wind,day_ahead", "UTC,MW,EUR/MWh", *ROWS, ""]),
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "any order": "\n".join([HEADER, ROWS[2], ROWS[0], ROWS[1], ""]),
    "columns reversed": "".join(",".join(reversed(row)) + "\n" for row in CELLS),
    "joined files": "\n".join([HEADER, ROWS[0], HEADER, *ROWS[1:], ""]),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "typographic minus": CLEAN.replace("-20.25", "−20.25"),
    "brackets": CLEAN.replace("-20.25", "(20.25)"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "workbook": workbook(Notes=[["made by us"]], Data=CELLS),
    "JSON": str([dict(zip(CELLS[0], row, strict=True)) for row in CELLS[1:]]).replace("'", '"'),
}


@pytest.mark.parametrize("form", SAVED)
def test_reads_like_the_clean_file(files, form):
    loaded = files.load(SAVED[form])
    assert (table_csv(loaded.table), loaded.warnings) == (CLEAN, ())


@pytest.mark.parametrize(
    "cell",
    [
        *("2026-01-20T13:00:00+01:00", "2026-01-20 17:30+0530", "2026-01-20 12:00:00.000 UTC"),
        *("2026-01-20 13:00", "20.01.2026 13.00", "20/1/26 13:00", "1/20/2026 1:00 PM"),
        *("20 Jan 2026 13:00", '"Jan 20, 2026 1:00 PM"', "2026/01/20 13:00", "202601201300"),
        *("20260120T1200Z", "1768910400", "1768910400000", "46042.54167"),
    ],
)
def test_ways_to_write_a_time(files, cell):
    table = files.load(f"time,wind_mw\n{cell},5\n", timezone="Europe/Berlin").table
    assert iso(table.start_s) == "2026-01-20T12:00:00Z"


@pytest.mark.parametrize(
    ("text", "option", "settings", "expected"),
    [
        ("time,wind_mw\n2026-01-20 01:00,5", "--timezone", {"timezone": "Etc/GMT-1"}, 5),
        ("Stamp,Out\n2026-01-20T00:00Z,5", "--column", {"columns": {"wind_mw": "out"}}, 5),
        ('time,wind_kw\n2026-01-20T00:00Z,"1,250"', "--decimal", {"decimal": "point"}, 1.25),
        ("time;wind_mw\n2026-01-20T00:00Z;1,250", "--decimal", {"decimal": "comma"}, 1.25),
        ("time,wind_mw\n2026-01-20T00:00Z,52000", "--unit kW", {"unit": "kW"}, 52),
        ("time,wind\n2026-01-20T00:00Z,0.52", "--unit pu", {"unit": "pu"}, 52),
        ("date,hour (UTC),wind_mw\n2026-01-20,1,5", "--time-marks", {"time_marks": "end"}, 5),
        (
            "a,b,wind_mw\n2026-01-19T09:00Z,2026-01-20T00:00Z,5",
            "--column time=",
            {"columns": {"time": "b"}},
            5,
        ),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(
    files, text, option, settings, expected
):
    assert option in files.error(text + "\n")
    assert files.load(text + "\n", **settings).table.value("wind_mw", START_S) == expected


def test_day_or_month_first(files):
    text = "time,wind_mw\n02/01/2026 00:00Z,5\n"
    assert "row 2" in (error := files.error(text)) and "--date-order" in error
    assert iso(files.load(text, date_order="day-first").table.start_s).startswith("2026-01-02")
    assert iso(files.load(text, date_order="month-first").table.start_s).startswith("2026-02-01")
    proved = files.load(text + "13/01/2026 00:00Z,5\n", date_order="month-first")
    assert iso(proved.table.start_s).startswith("2026-01-02")


def test_a_thousands_point_among_whole_numbers_is_not_taken_for_a_decimal(files):
    text = table_text("day_ahead", "950", "1.050").replace(",", ";")
    assert "--decimal" in files.error(text)
    assert files.column("day_ahead", text, decimal="comma") == [950, 1050]


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Wind (kW)", 8000),
        ("wind_w", 8e6),
        ("wind [p.u.]", 0.08),
        ("wind %", 8),
        ("wind kWh", 2000),
    ],
)
def test_units_in_headers(files, header, cell):
    text = table_text(header, *[cell] * 4, minutes=15)
    assert files.column("wind_mw", text) == [8]


def test_a_general_unit_spares_a_header_that_states_its_own(files):
    meter, forecast = table_text("Output", 5000), table_text("forecast_mw", 6)
    table = files.load(meter, forecast, unit="kW", columns={"wind_mw": "Output"}).table
    assert (table.columns["wind_mw"][0], table.columns["forecast_mw"][0]) == (5, 6)
    assert files.column("forecast_mw", forecast, files={"1.*": {"unit": "kW"}}) == [0.006]


def test_a_files_powers_are_judged_together(files):
    assert files.column("q10", table_text("q10,q90", "50,9000"), unit="kW") == [0.05]
    assert not files.warnings(table_text("forecast_mw,q90", "0.5,9"))
    assert "--unit pu" in files.warnings(table_text("q10,q90", "0.5,0.9"))


def test_a_power_with_no_unit_and_a_misspelt_column_are_pointed_out(files):
    warnings = files.warnings(table_text("wind,forcast_mw,P90,remark", "5,6,7,calm"))
    assert "--unit MW" in warnings and "'forcast_mw'" in warnings and "'P90'" in warnings
    assert "remark" not in warnings


def test_a_volume_is_not_taken_for_a_price(files):
    assert [*files.load(table_text("wind_mw,Imbalance (MWh)", "5,3")).table.columns] == ["wind_mw"]


def test_another_currency(files):
    text = table_text("day_ahead (DKK/MWh)", 750)
    assert "--exchange-rate DKK=RATE" in files.error(text)
    assert files.column("day_ahead", text, exchange_rates={"DKK": 0.134}) == [100.5]
    assert files.column("day_ahead", text, market={"currency": "DKK"}) == [750]
    assert files.column("day_ahead", table_text("day_ahead (ct/kWh)", 7.5)) == [75]
    kroner = table_text("day_ahead (øre/kWh)", 80)
    assert files.column("day_ahead", kroner, market={"currency": "NOK"}) == [800]
    assert "--exchange-rate" in files.error(table_text("day_ahead (kr/MWh)", 80))


def test_a_stray_power_is_left_out(files):
    text = table_text("wind_mw", *[5] * 100, -888, *[6] * 100)
    assert files.column("wind_mw", text)[99:102] == [5, 5, 6]
    assert "-888 MW at 2026-01-24T04:00:00Z" in files.warnings(text)


def test_an_accepted_sale_with_the_exchanges_sign_is_refused(files):
    assert "sale as positive" in files.error(table_text("accepted_mw", -60))


def test_a_legacy_code_page(files):
    text = table_text("Výkon č.1 (MW)", 5).encode("cp1250")
    columns = {"wind_mw": "Výkon č.1 (MW)"}
    assert "--encoding" in files.error(text, columns=columns)
    assert files.column("wind_mw", text, columns=columns, encoding="cp1250") == [5]


def test_a_workbook_with_typed_cells(files):
    day = datetime.fromisoformat("2026-01-20")
    nearly_one = day + timedelta(minutes=59, seconds=59.996)
    stamped = [["time", "wind_mw"], [day, 1.234], [nearly_one, 2]]
    split = [["Date", "Time", "wind_mw"], [day, time(0), 3], [day, time(1), 4]]
    book = workbook(One=stamped, Two=split)
    assert "--sheet" in files.error(book, timezone="UTC")
    assert files.column("wind_mw", book, timezone="UTC", sheet="one") == [1.234, 2]
    assert files.column("wind_mw", book, timezone="UTC", sheet="Two") == [3, 4]


def test_times_that_mark_the_end(files):
    text = table_text("wind_mw", 1, 2)
    assert files.load(text, time_marks="end").table.start_s == START_S - 3600
    assert files.load(text.replace("time", "Period ending")).table.start_s == START_S - 3600
    hours = "date,hour,wind_mw\n" + "".join(f"2026-01-20,{h},{h}\n" for h in range(1, 25))
    assert files.load(hours, timezone="UTC").table.value("wind_mw", START_S) == 1


@pytest.mark.parametrize(
    "text",
    [
        "Date,From,To,up\n2026-01-20,00:00,01:00,5\n2026-01-20,01:00,02:00,6\n",
        "Date,Period,up\n2026-01-20,00:00-01:00,5\n2026-01-20,01:00-02:00,6\n",
        "Date,Hour ending,up\n2026-01-20,1,5\n2026-01-20,2,6\n",
        "Date,Time,up\n2026-01-20,00:00,5\n,01:00,6\n",
        "start,end,up\n"
        "2026-01-20 00:00,2026-01-20 00:59,5\n2026-01-20 01:00,2026-01-20 01:59:59,6\n",
        "issued,valid,up\n"
        "2026-01-19 06:00,2026-01-20 00:00,5\n2026-01-19 06:00,2026-01-20 01:00,6\n",
        "time,time_utc,up\n"
        "2026-01-20 01:00,2026-01-20 00:00,5\n2026-01-20 02:00,2026-01-20 01:00,6\n",
    ],
)
def test_ways_to_lay_out_time_columns(files, text):
    assert table_csv(files.load(text, timezone="UTC").table) == table_text("up", 5.0, 6.0)


def test_ways_to_name_quantiles_and_scenarios(files):
    loaded = files.load(table_text("Q5,q0.1,q_50 (MW),q2.5,s1", "1,2,3,4,5"))
    assert [*loaded.table.columns] == ["q05", "q10", "q50", "s001"]
    assert "'q2.5' is not used" in loaded.warnings[0]


def local_day(day, hours):
    return ["time,wind_mw\n", *(f"{day} {hour:02}:00,{i}\n" for i, hour in enumerate(hours))]


@pytest.mark.parametrize("order", [list, reversed])
@pytest.mark.parametrize(
    ("day", "hours", "start"),
    [
        ("2026-03-29", [0, 1, *range(3, 24)], "2026-03-28T23:00Z"),
        ("2026-10-25", [0, 1, 2, *range(2, 24)], "2026-10-24T22:00Z"),
    ],
)
def test_local_time_across_a_clock_change(files, order, day, hours, start):
    header, *rows = local_day(day, hours)
    loaded = files.load("".join([header, *order(rows)]), timezone="Europe/Copenhagen")
    assert loaded.table.start_s == seconds(start)
    assert loaded.table.columns["wind_mw"].tolist() == list(range(len(hours)))
    assert not loaded.warnings


def test_a_clock_that_ignores_the_change_is_noticed(files):
    spring, autumn = ("".join(local_day(day, range(24))) for day in ("2026-03-29", "2026-10-25"))
    assert "row 4 is in the hour that" in files.error(spring, timezone="Europe/Copenhagen")
    assert "row 4 is in the hour that comes twice" in files.warnings(autumn, timezone="CET")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("2.5", "#DIV/0!"), "row 3, column 'wind_mw': '#DIV/0!'"),
        (CLEAN.replace("2.5", "inf"), "row 3, column 'wind_mw': 'inf'"),
        (CLEAN.replace("01-20T01", "02-30T01"), "row 3, column 'time'"),
        (CLEAN.replace("T01", "T00"), "rows 2, 3 give 'wind_mw' different values"),
        (CLEAN.replace("2.5", "2,5"), "row 3 has more cells"),
        (CLEAN.replace("day_ahead", "Wind MW"), "could both be wind_mw"),
        (CLEAN.replace("40.75", "-2147483647"), "is no price"),
        ("date,lap,up\n2026-01-20,1,5\n2026-01-20,2,6\n", "no times of day"),
        (HEADER + "\n", "no rows"),
        ("\n".join(ROWS), "has no header"),
        ("", "is empty"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "save it as CSV or xlsx"),
    ],
)
def test_a_fault_is_named_with_its_place(files, text, message):
    error = files.error(text)
    assert message in error and "1.csv" in error


def test_a_totals_row_and_a_repeated_row_are_passed_over(files):
    loaded = files.load(f"{CLEAN}{ROWS[0]}\nTotal,7.5,1255\n")
    assert table_csv(loaded.table) == CLEAN
    assert len(loaded.warnings) == 2


def test_no_cut_within_the_last_row_passes_in_silence(files):
    whole = table_text("wind_mw,day_ahead", *(f"{i}.25,{100 + i}.50" for i in range(12)))
    for length in range(whole.rindex("\n2026") + 2, len(whole) - 1):
        assert "cut off" in files.error(whole[:length]), whole[:length][-30:]
    assert "partly written" in files.error(whole[:100] + "\0" * 50)
    free_form = table_text("day_ahead", 101.25, 99.5, 104.75, 103.25)
    assert "may be cut off" in files.warnings(free_form[:-5])
