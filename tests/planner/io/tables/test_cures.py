"""Odd files, and the general flags that cure them."""

import re
from datetime import date

import pytest

from planner.io.tables import limits
from tests.support.table_files import lines, listed, read, table_text, workbook

BERLIN = {"timezone": "Europe/Berlin"}
PRICES = BERLIN | {"across": "day_ahead"}
DAYS = {  # each day's length in hours, and its start
    "2026-02-13": (24, "2026-02-12T23:00:00Z"),
    "2026-03-29": (23, "2026-03-28T23:00:00Z"),
    "2026-10-25": (25, "2026-10-24T22:00:00Z"),
}
BY_CLOCK = [0, 1, 2, 2, *range(3, 24)]
TURNS = ["", "", "A", "B", *[""] * 21]
AXES = {  # the labels, and whether they follow the clock
    "numbers": ([str(n) for n in range(1, 26)], False),
    "named numbers": ([f"H{n:02}" for n in range(1, 26)], False),
    "half-hours": ([f"SP {n}" for n in range(1, 51)], False),
    "quarters": ([str(n) for n in range(1, 101)], False),
    "ranges to 25": ([f"{h:02} - {h + 1:02}" for h in range(25)], False),
    "3A and 3B": ([f"Hour {h + 1}{t}" for h, t in zip(BY_CLOCK, TURNS, strict=True)], True),
    "3A Q1": (
        [f"Hour {h + 1}{t} Q{q}" for h, t in zip(BY_CLOCK, TURNS, strict=True) for q in "1234"],
        True,
    ),
    "ranges": ([f"{h:02}:00-{(h + 1) % 24:02}:00" for h in BY_CLOCK], True),
    "clocks": ([f"{h:02}:{m:02}" for h in BY_CLOCK for m in (0, 15, 30, 45)], True),
}


@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize("axis", AXES)
@pytest.mark.parametrize("padding", ["", 0])
@pytest.mark.parametrize("days_down", [True, False])
def test_a_grid_with_summaries_and_a_second_table(files, day, axis, padding, days_down):
    (labels, by_clock), (hours, start) = AXES[axis], DAYS[day]
    per_hour = len(labels) // 25
    prices = list(range(50, 50 + hours * per_hour))
    at = (hours - 21) * per_hour if by_clock else len(prices)
    cells = [*prices[:at], *[padding] * (25 - hours) * per_hour, *prices[at:]]

    def grid(values):
        rows = [["Delivery", *labels, "Base", "Peak 9-20", "08 - 20"], [day, *values, 7, 8, 9]]
        return lines(rows if days_down else zip(*rows, strict=True))

    text = f"Prices\n{grid(cells)}\nVolumes\n{grid([900] * len(cells))}"
    assert read(files, text, step_s=3600 // per_hour, **PRICES) == (start, prices)
    assert "only its first grid is read" in files.warnings(text, **PRICES)


def day_grid(*days, title="", labels=range(1, 25)):
    return title + lines(
        [["Day", *labels], *([f"2026-02-{13 + i}", *d] for i, d in enumerate(days))]
    )


def test_a_grid_goes_on_past_its_header_and_ends_where_its_days_start_again(files):
    header, first, second = day_grid([50] * 24, [60] * 24).splitlines(keepends=True)
    text = header + first + header + second + header + first.replace("50", "9")
    assert read(files, text, **PRICES)[1] == [50] * 24 + [60] * 24


def test_a_grid_takes_its_unit_from_its_title_and_leaves_other_files_alone(files):
    grid = day_grid([5] * 24, title="Spot (ct/kWh)\n")
    table = files.load(grid, table_text("wind_mw", 7), **PRICES).table
    assert {*listed(table.columns["day_ahead"])} == {50, None}
    assert table.columns["wind_mw"][0] == 7


def test_numbered_scenarios_are_no_grid(files):
    rows = [["Date", "Hour", "s1", "s2", "s3"], *(["2026-02-13", h, 4, 5, 6] for h in range(24))]
    assert [*files.load(lines(rows), **PRICES).table.columns] == ["s001", "s002", "s003"]


@pytest.mark.parametrize("midnight", ["24:00", "00:00"])
def test_a_grids_clock_that_ends_at_midnight_marks_ends(files, midnight):
    text = day_grid(range(50, 74), labels=[*(f"{h}:00" for h in range(1, 24)), midnight])
    assert read(files, text, **PRICES) == ("2026-02-12T23:00:00Z", list(range(50, 74)))


def test_a_grid_in_a_workbook(files):
    days = [date(2026, 2, 13), date(2026, 2, 14)]
    rows = [["Hour", *days, "Mean"], ["Base", 1, 2, 3], *([h, 50.5, 60, 55] for h in range(1, 25))]
    assert read(files, workbook(Week=rows), **PRICES)[1] == [50.5] * 24 + [60] * 24


def test_a_sheet_with_no_dates_is_no_rival_to_a_table(files):
    book = workbook(
        Profile=[["Hour", "wind"], [1, 9]], Data=[["time", "wind_mw"], ["2026-02-13 00:00Z", 5]]
    )
    assert files.column("wind_mw", book) == [5]


def test_one_days_series_across(files):
    text = lines([["", *range(1, 25)], ["Spain (c/kWh)", *[5] * 24], ["Sold (MWh)", *[900] * 24]])
    settings = PRICES | {"file_day": "2026-02-13"}
    assert "--where '#1=Spain (c/kWh)'" in files.error(text, **settings)
    assert read(files, text, where={"#1": "Spain (c/kWh)"}, **settings)[1] == [50] * 24


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (day_grid([50] * 25, labels=range(1, 26)), "past the end of its day"),
        (day_grid([50] * 25), "more cells"),
        (day_grid([50] * 24, [50] * 24)[:-9], "cut off"),
        (day_grid([50] * 24).replace("02-13", "02-33"), "row 2"),
    ],
)
def test_a_damaged_grid_is_refused(files, text, cause):
    assert cause in files.error(text, **PRICES)


def test_new_layouts_keep_to_the_limits(files):
    assert "nested too deeply" in files.error("<a>" * 5000 + "</a>" * 5000)
    # These are cut off, so their size is seen before they are parsed.
    assert "nested too deeply" in files.error("<a>" * 5000)
    assert "1,000,000 rows" in files.error("<a>" + "<r/>" * (limits.MAX_ROWS + 1))
    assert "XML attributes" in files.error("<a " + "=" * (limits.MAX_XML_TAGS + 1))
    short_rows = day_grid(labels=range(1, 289)) + "2026-02-13,1\n" * 4000
    assert "1,000,000 values in a grid" in files.error(short_rows, **PRICES)


def test_a_grid_of_limits_is_neither_filled_nor_guessed_nor_read_in_part(files):
    text, settings = day_grid(["", 5, "", 0, *[""] * 20]), BERLIN | {"across": "export_limit_mw"}
    assert "--unit" in files.error(text, **settings)
    found = read(files, text, "export_limit_mw", unit="MW", **settings)
    assert found == ("2026-02-13T00:00:00Z", [5, None, 0])
    more = text + "Later\n" + day_grid([1] * 24)
    assert "no part of the grid" in files.error(more, unit="MW", **settings)


@pytest.mark.parametrize(
    "column", ["export_limit_mw", "min_energy_mwh", "accepted_mw", "intraday_mw"]
)
@pytest.mark.parametrize(("cell", "missing"), [("N.A.", []), ("err", "ERR"), ("7.0", ["7"])])
def test_missing_never_empties_a_limit_an_award_or_a_trade(files, column, cell, missing):
    message = files.error(table_text(column, 5.5, cell), missing=missing)
    assert "row 3" in message and "must be known" in message
    assert "--missing" not in files.error(table_text(column, 5, "err"))
    assert files.column("imbalance", table_text("imbalance", 55.5, cell, 60), missing=missing) == [
        55.5,
        None,
        60,
    ]


@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize("per_hour", [1, 4])
@pytest.mark.parametrize("header", ["Price [EUR/MWh]", "#3"])
def test_a_file_of_one_day_under_a_summary(files, day, per_hour, header):
    hours, start = DAYS[day]
    prices = list(range(50, 50 + hours * per_hour))
    rows = [
        [f"Prices for {day}"],
        *[["", "Volume", "Price [EUR/MWh]"], ["Base (1-24)", 900, 61.5], ["Peak", 400, 70]],
        ["Zone", "Interval", "Price [EUR/MWh]"],
        *(["X", number, price] for number, price in enumerate(prices, 1)),
    ]
    settings = BERLIN | {"columns": {"day_ahead": header}, "step_s": 3600 // per_hour}
    assert read(files, lines(rows), file_day=day, **settings) == (start, prices)


def test_a_day_that_the_title_contradicts_is_a_doubt(files):
    text = "Prices for 2/13/2026\ntime,day_ahead\n00:00,50\n"
    assert not files.load(text, file_day="2026-02-13", **BERLIN).doubts
    assert "'2/13/2026'" in files.load(text, file_day="2026-02-14", **BERLIN).doubts[0]


SIDE_BY_SIDE = """Meter;;;Meter;;
FROM;TO;VALUE;FROM;TO;VALUE
13.02.2026 00:00;13.02.2026 00:59;6;14.02.2026 00:00;14.02.2026 00:29:59;1000
;;;14.02.2026 00:30;14.02.2026 00:59:59;2000
"""


def test_columns_are_chosen_by_place(files):
    settings = BERLIN | {"columns": {"time": "#4", "meter_mw": "#6"}, "unit": "kWh"}
    assert read(files, SIDE_BY_SIDE, "meter_mw", 1800, **settings) == (
        "2026-02-13T23:00:00Z",
        [2, 4],
    )
    titled = (
        "Park;;North\n" * 12
        + "End;Status;Power\n;;kW\n2026-02-13 01:00;1;5000\n2026-02-13 02:00;1;6000\n"
    )
    found = read(files, titled, "wind_mw", columns={"wind_mw": "#3"}, timezone="UTC")
    assert found == ("2026-02-13T00:00:00Z", [5, 6])


@pytest.mark.parametrize(
    ("cell", "form"),
    [
        ("13.02.2026/{:02}:00", None),
        ("Fri 13Feb26 {:02}h00", "%a %d%b%y %Hh%M"),
        ("130226{:02}", "%d%m%y%H"),
        ("2026-13-02 {:02}:00 +0100", "%Y-%d-%m %H:%M %z"),
    ],
)
def test_times_in_odd_forms(files, cell, form):
    text = lines([["Stamp", "day_ahead"], *([cell.format(h), 50 + h] for h in (1, 2))])
    assert read(files, text, time_format=form, **BERLIN) == ("2026-02-13T00:00:00Z", [51, 52])


def test_a_time_format_that_fits_in_part_is_refused(files):
    text = "time,day_ahead\n12/02/2026 23:00,50\n13/02/2026 00:00,51\n"
    assert "row 3" in files.error(text, time_format="%m/%d/%Y %H:%M", **BERLIN)


SCHEMA = """<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema"><xs:sequence>{}</xs:sequence>
</xs:schema>""".format('<xs:element name="a" type="xs:string"/>' * 30)


@pytest.mark.parametrize(
    "record",
    [
        "<Row><Date>20260213</Date><Ora>{}</Ora><Spot>{},0</Spot></Row>",
        '<n:Row xmlns:n="urn:n" n:Date="2026-02-13" Ora="{}" Spot="{}"/>',
        "<Row><When><Time>2026-02-13T0{}:00+02:00</Time></When><Spot>{}</Spot></Row>",
    ],
)
@pytest.mark.parametrize("count", [1, 3])
def test_flat_xml_records_after_a_schema(files, record, count):
    body = "".join(record.format(hour, 50 + hour) for hour in range(1, count + 1))
    text = f'<?xml version="1.0"?><Set xmlns="urn:set">{SCHEMA}{body}</Set>'
    found = read(files, text, columns={"day_ahead": "Spot"}, **BERLIN)
    assert found == ("2026-02-12T23:00:00Z", [51, 52, 53][:count])


def test_an_xml_value_keeps_its_unit(files):
    row = '<r><time>2026-02-13T0{}:00Z</time><wind unit="kW">50</wind></r>'
    assert files.column("wind_mw", f"<a>{row.format(0)}{row.format(1)}</a>") == [0.05, 0.05]


def meter(*cells, first=0):
    return table_text("Energy (MWh)", *cells, first=first)


@pytest.mark.parametrize(
    "text",
    [
        meter("", *range(1, 25)),
        meter("", 4, 2, first=13),
        meter(0, *range(24, 0, -1)),
        meter(*range(24, 0, -1), first=1).replace("21T00", "20T00"),
        meter(*range(25, 0, -1)).replace("21T00", "20T24"),
    ],
)
def test_mixed_evidence_about_the_marks_is_always_pointed_out(files, text):
    columns = {"meter_mw": "Energy (MWh)"}
    assert "--time-marks" in files.warnings(text, columns=columns)
    for marks in ("start", "end"):
        assert "--time-marks" not in files.warnings(text, columns=columns, time_marks=marks)


def two_hours(header, *cells, day="2026-02-13 0{}:00Z"):
    return lines([[f"time,{header}"], *([day.format(h), cell] for h, cell in enumerate(cells))])


PRICE = "day_ahead"
ADVICE = {  # a file, and the settings that its refusals must ask for, one after the other
    "grid": (day_grid([50] * 24), {"across": PRICE}, BERLIN),
    "no date": ("time,day_ahead\n00:00,50\n", {"file_day": "2026-02-13"}, BERLIN),
    "odd times": (
        two_hours(PRICE, 50, day="0{}h 13.2.26"),
        {"time_format": "%Hh %d.%m.%y"},
        BERLIN,
    ),
    "odd times, odd header": (
        "Wann,day_ahead\n1h 13.2.26,50\n",
        {"time_format": "%Hh %d.%m.%y"},
        BERLIN,
    ),
    "odd clock": ("date,time,day_ahead\n2026-02-13,1h30,50\n", {"time_format": "%Hh%M"}, BERLIN),
    "marker": (two_hours(PRICE, 50, "n.v."), {"missing": "n.v."}),
    "unknown header": (two_hours("Preis", 50), {"columns": {PRICE: "Preis"}}),
    "twin headers": (two_hours("wind,wind", "5,6"), {"columns": {"wind_mw": "#2"}}),
    "twin times": (SIDE_BY_SIDE.replace("VALUE", "wind", 1), {"columns": {"time": "#1"}}, BERLIN),
    "date order": (two_hours(PRICE, 50, day="01/02/2026 0{}:00Z"), {"date_order": "day-first"}),
    "decimal": (two_hours(PRICE, '"1,234"'), {"decimal": "comma"}),
    "hours": ("Date,Hour,day_ahead\n2026-02-13,5,50\n", BERLIN, {"time_marks": "end"}),
    "periods": ("Date,Period,day_ahead\n2026-02-13,5,50\n", BERLIN, {"period_minutes": 30}),
    "areas": (two_hours("area,day_ahead", "DK1,50", "DK2,60"), {"area": "DK1"}),
    "currency": (two_hours("day_ahead (DKK)", 500), {"exchange_rates": {"DKK": 0.13}}),
    "price unit": (two_hours(PRICE, 0.051, 0.062, 0.073), {"price_unit": "EUR/kWh"}),
    "unit": (two_hours("wind", 5000, 4000), {"unit": "kW"}),
    "shares": (two_hours("wind", 0.5, 0.4), {"unit": "pu"}),
    "sign": (two_hours("wind_mw", -30, -40), {"sign": -1}),
    "counter": (two_hours("wind (MWh)", 900, 910, 930, 935), {"cumulative": True}),
    "kinds": (
        two_hours("Kind,day_ahead", "a,50", "b,60", day="2026-02-13 00:00Z"),
        {"where": {"Kind": "a"}},
    ),
    "twin kinds": (
        two_hours("No,No,day_ahead", "x,a,50", "x,b,60", day="2026-02-13 00:00Z"),
        {"where": {"#3": "a"}},
    ),
    "grid with a known header": (
        day_grid([50] * 25, [60] * 25, labels=[*range(1, 25), "wind"]),
        {"across": PRICE},
        BERLIN,
    ),
    "turbines": (two_hours("No,wind_mw", "a,5", "b,6", day="2026-02-13 00:00Z"), {"sum": True}),
    "sheets": (
        workbook(**{name: [["time", PRICE], ["2026-02-13 00:00Z", 50]] for name in "AB"}),
        {"sheet": "A"},
    ),
}


@pytest.mark.parametrize("case", ADVICE)
def test_following_a_refusals_advice_reads_the_file(files, case):
    content, *steps = ADVICE[case]
    settings = {}
    for step in steps:
        message, ((key, value),) = files.error(content, **settings), step.items()
        assert f"--{key.replace('_', '-').removesuffix('s')}" in message
        assert all(place in message for place in re.findall(r"#\d", str(value)))
        settings |= step
    assert len(files.load(content, **settings).table)
