"""Zones, interval ends and numbered periods, on ordinary days and at both clock changes."""

from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from planner.model.market import MarketRules
from planner.times import iso, seconds
from tests.support.table_files import listed

BERLIN = ZoneInfo("Europe/Berlin")
DAYS = [date(2026, 1, 20), date(2026, 3, 29), date(2026, 10, 25)]
JUNE_NOON = "2026-06-20T12:00:00Z"


def starts_s(day, minutes):
    return range(*MarketRules().day_span_s(day), 60 * minutes)


def clock(time_s):
    return datetime.fromtimestamp(time_s, BERLIN).replace(tzinfo=None)


def assert_counts_through(files, text, day, minutes, **settings):
    """The file's values are 1, 2, 3 and so on, and must fill the market day in that order."""
    loaded = files.load(text, step_s=60 * minutes, **{"timezone": "Europe/Berlin"} | settings)
    times_s = starts_s(day, minutes)
    assert (loaded.table.start_s, loaded.warnings) == (times_s[0], ())
    assert listed(loaded.table.columns["wind_mw"]) == list(range(1, len(times_s) + 1))


def numbered(header, cells):
    return f"{header};wind_mw\n" + "".join(f"{cell};{n}\n" for n, cell in enumerate(cells, 1))


@pytest.mark.parametrize(
    "text",
    [
        "Datum;Zeitzone;Uhrzeit;wind_mw\n20.06.2026;UTC;12:00;5",
        "time,tz,wind_mw\n2026-06-20 13:00,Europe/London,5",
        "time,x,wind_mw\n2026-06-20 15:00,+03:00,5",
        "time,UTC offset,wind_mw\n2026-06-20 13:00,1,5",
        "time (Europe/Helsinki),wind_mw\n2026-06-20 15:00,5",
        "time,wind_mw\nUTC,\n2026-06-20 12:00,5",
        "Time (GMT/BST),wind_mw\n2026-06-20 13:00,5",
        "Meter export (UTC)\ntime,wind_mw\n2026-06-20 12:00,5",
        "All times are UTC\ntime,wind_mw\n2026-06-20 12:00,5",
        "Zeitzone:;UTC+1\nZeit;wind_mw\n20.06.2026 13:00;5",
        "# Time zone: (UTC+02:00) Helsinki, Kyiv\n# Stamp,wind_mw\n2026-06-20 15:00,5",
        "# Site\n# local in Asia/Tokyo, time in UTC\nlocal,time,wind_mw\n"
        "2026-06-20 21:00,2026-06-20 12:00,5",
        '{"timezone": "GMT", "hourly": {"time": ["2026-06-20T12:00"], "wind_mw": [5]}}',
        "Exported 2026-07-01 09:00 UTC\ntime,wind_mw\n2026-06-20 14:00,5",
        "Date,Hour,tz,wind_mw\n46193,12:00,\uff35TC,5",
        "time,zone,wind_mw\n2026-06-20 14:00,West,5",
    ],
)
def test_a_zone_that_the_file_states_beats_the_general_one(files, text):
    assert iso(files.load(text + "\n", timezone="Europe/Berlin").table.start_s) == JUNE_NOON


def test_a_zone_set_for_one_file_beats_its_title(files):
    text = "Times in CET\ntime,wind_mw\n2026-06-20 12:00,5\n"
    assert iso(files.load(text, files={"1.csv": {"timezone": "UTC"}}).table.start_s) == JUNE_NOON


@pytest.mark.parametrize("day", DAYS)
def test_a_zone_column_that_follows_the_clock(files, day):
    moments = (datetime.fromtimestamp(time_s, BERLIN) for time_s in starts_s(day, 60))
    text = numbered("Datum;von;Zeitzone von", (f"{m:%d.%m.%Y;%H:%M;%Z}" for m in moments))
    assert_counts_through(files, text, day, 60, timezone="UTC")


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize("by_old_clock", [True, False])
@pytest.mark.parametrize("midnight", ["next day", "24:00", "same day"])
def test_times_that_mark_ends(files, day, minutes, by_old_clock, midnight):
    step = timedelta(minutes=minutes)
    ends = [
        clock(t) + step if by_old_clock else clock(t + step.seconds) for t in starts_s(day, minutes)
    ]
    cells = [f"{end:%d.%m.%Y;%H:%M}" for end in ends]
    if midnight != "next day":
        cells[-1] = f"{day:%d.%m.%Y};{'24:00' if midnight == '24:00' else '00:00'}"
    header = "Datum;Uhrzeit" if midnight == "24:00" else "Datum;bis"
    assert_counts_through(files, numbered(header, cells), day, minutes)


def test_whole_days_that_end_at_midnight_raise_the_question(files):
    text = numbered("time", (clock(t + 900) for t in starts_s(DAYS[0], 15)))
    assert "--time-marks end" in files.warnings(text, timezone="CET")
    assert not files.warnings(text, timezone="CET", time_marks="start")
    assert_counts_through(files, f"Times mark the end of each interval\n{text}", DAYS[0], 15)


def test_a_general_time_marks_spares_a_header_that_says_start(files):
    text = numbered("Start", map(clock, starts_s(DAYS[0], 60)))
    assert_counts_through(files, text, DAYS[0], 60, time_marks="end")


@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize(
    ("header", "minutes", "first", "form"),
    [
        ("Hour", 60, 1, "{}"),
        ("Hour", 60, 0, "{}"),
        ("Hora", 60, 1, "H{:02}"),
        ("Periodo", 60, 1, "{}"),
        ("Settlement Period", 30, 1, "{}"),
        ("Period", 30, 1, "{}"),
        ("Period", 15, 1, "{}"),
        ("Hour", 15, 1, "{}"),
        ("PTU", 15, 1, "{}"),
        ("Viertelstunde", 15, 0, "{}"),
    ],
)
def test_periods_numbered_without_a_break(files, day, header, minutes, first, form):
    cells = (f"{day};{form.format(first + n)}" for n in range(len(starts_s(day, minutes))))
    assert_counts_through(files, numbered(f"Date;{header}", cells), day, minutes)


@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("second", ["", "B"])
def test_hours_numbered_by_the_clock(files, day, first, second):
    moments = (datetime.fromtimestamp(time_s, BERLIN) for time_s in starts_s(day, 60))
    cells = (f"{day} 00:00:00;{m.hour + first}{second * m.fold}" for m in moments)
    assert_counts_through(files, numbered("Date;Hour", cells), day, 60)


def test_quarters_named_within_their_hour(files):
    cells = (f"25/10/2026;H{n // 4 + 1}Q{n % 4 + 1}" for n in range(100))
    assert_counts_through(files, numbered("Fecha;Periodo", cells), DAYS[2], 15)
    cells = (f"25/10/2026;{n // 4 + 1};{n % 4 + 1}" for n in range(100))
    assert_counts_through(files, numbered("Date;Hour;Quarter", cells), DAYS[2], 15)


def test_periods_of_unknown_length_or_past_the_day(files):
    text = numbered("Date;Period", ["2026-01-20;3", "2026-01-20;4"])
    assert "--period-minutes" in files.error(text, timezone="UTC")
    table = files.load(text, timezone="UTC", period_minutes=30).table
    assert (iso(table.start_s), listed(table.columns["wind_mw"])) == ("2026-01-20T01:00:00Z", [1.5])
    long_day = numbered("Date;Hour", (f"2026-10-25;{n}" for n in range(1, 26)))
    assert "row 26, column 'Hour': '25' is past the end" in files.error(long_day, timezone="UTC")


@pytest.mark.parametrize(("filler", "is_filler"), [(0, True), (7, True), (9, True), (8, False)])
def test_a_row_in_the_hour_that_spring_skips(files, filler, is_filler):
    rows = (f"2026-03-29 0{hour}:00,{value}\n" for hour, value in enumerate([6, 7, filler, 9]))
    text = "time,wind_mw\n" + "".join(rows)
    if is_filler:
        assert files.column("wind_mw", text, timezone="Europe/Berlin") == [6, 7, 9]
        assert "row 4" in files.warnings(text, timezone="Europe/Berlin")
    else:
        error = files.error(text, timezone="Europe/Berlin")
        assert "empty it" in error and "Etc/GMT" not in error


def test_each_turbine_has_its_own_two_hours_in_autumn(files):
    times_s = starts_s(DAYS[2], 60)
    rows = (f"{n};{clock(t)};{i / 2}\n" for n in (1, 2) for i, t in enumerate(times_s, 1))
    assert_counts_through(files, "No;time;wind_mw\n" + "".join(rows), DAYS[2], 60, sum=True)


@pytest.mark.parametrize(
    "cell",
    [
        *("20 06 2026 12:00", "2026 06 20 12:00", "20. 6. 2026 12:00", "2026. 06. 20. 12:00"),
        *("06 20 2026 12:00", "20 juin 2026 12:00", "20-giu-2026 12:00", "2026 Jun 20 12:00"),
    ],
)
def test_dates_with_spaces_and_foreign_months(files, cell):
    assert iso(files.load(f"time,wind_mw\n{cell},5\n", timezone="UTC").table.start_s) == JUNE_NOON


def test_a_spaced_date_that_reads_both_ways(files):
    assert "--date-order" in files.error("time,wind_mw\n01 02 2026 00:00,5\n", timezone="UTC")


def test_an_outage_over_the_clock_change_ends_when_it_says(files):
    text = "from,to,export_limit_mw\n2026-03-27 12:00,2026-03-30 12:00,0\n"
    table = files.load(text, timezone="Europe/Berlin").table
    assert (table.start_s, table.end_s) == tuple(
        map(seconds, ("2026-03-27T11:00Z", "2026-03-30T10:00Z"))
    )
    assert not table.column("export_limit_mw").any()
