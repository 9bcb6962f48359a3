"""Intraday trades, the revenue meter and announced limits."""

import pytest

from planner.io.tables.loading import load_folder
from planner.io.tables.settings import InputSettings
from planner.model.knowledge import as_issued
from planner.model.market import MarketRules
from planner.times import iso
from tests.support.table_files import PLANT, START_S, lines, listed, table_text

QUARTERS = {"interval_minutes": 15}


def spans(header, *rows):
    """Rows of a start and an end, in minutes from START_S, and their cells."""
    lines = (f"{iso(START_S + 60 * a)},{iso(START_S + 60 * b)},{cells}\n" for a, b, cells in rows)
    return f"start,end,{header}\n" + "".join(lines)


def trades(files, /, *contents, **settings):
    table = files.load(*contents, **settings).table
    return listed(table.column("intraday_mw")), listed(table.column("intraday"))


@pytest.mark.parametrize(
    "header",
    ["Meter", "Meter (MW)", "Intraday", "intraday", "Intraday (MW)", "Intraday price", "Price"],
)
def test_a_header_that_may_mean_anything_is_not_read(files, header):
    assert [*files.load(table_text(f"wind_mw,{header}", "5,A7")).table.columns] == ["wind_mw"]


def test_a_near_name_is_pointed_out_and_can_be_mapped(files):
    text = table_text("wind_mw,Export limit (kW)", "5,40000")
    assert "--column export_limit_mw=" in files.warnings(text)
    columns = {"export_limit_mw": "Export limit (kW)"}
    assert files.column("export_limit_mw", text, columns=columns) == [40]


def test_trades_add_up_at_their_mean_price(files):
    text = spans("intraday_mw,intraday", (0, 60, "10,50"), (15, 30, "30,90"), (45, 60, "-5,20"))
    assert trades(files, text, market=QUARTERS) == ([10, 40, 10, 5], [50, 80, 50, 80])
    volumes, prices = trades(files, text)
    assert volumes == [16.25] and prices == [pytest.approx((500 + 675 - 25) / 16.25)]


def test_a_quarter_without_a_trade_counts_as_none(files):
    text = table_text("wind_mw,intraday_mw,intraday", "5,,", "5,8,60", "5,,", "5,,", minutes=15)
    assert trades(files, text) == ([2], [60])
    assert trades(files, text + text, market=QUARTERS)[0] == [None, 8, None, None]


def test_equal_trades_both_count(files):
    text = spans("intraday_mw,Price (EUR/MWh)", *[(0, 60, "4,50")] * 2)
    assert trades(files, text) == ([8], [50])
    assert "both count" in files.warnings(text)


def test_a_side_or_a_sign_says_which_trades_are_sales(files):
    text = spans("Side,intraday_mw,intraday", (0, 60, "SELL,10,50"), (0, 60, "Buy,4,20"))
    assert trades(files, text) == ([6], [70])
    assert "write buy or sell" in files.error(text.replace("SELL", "out"))
    as_exchange = spans("intraday_mw,intraday", (0, 60, "-10,50"), (0, 60, "4,20"))
    assert trades(files, as_exchange, files={"1.csv": {"sign": -1}}) == ([6], [70])
    assert trades(files, as_exchange, sign=-1) == ([-6], [70])
    assert "keeps its sign" in files.warnings(as_exchange, sign=-1)


def test_trades_with_no_mean_price(files):
    unpriced = spans("intraday_mw,intraday", (0, 60, "10,50"), (0, 60, "5,"), (60, 120, "1,30"))
    assert trades(files, unpriced) == ([15, 1], [None, 30])
    cancelled = spans("intraday_mw,intraday", (0, 60, "10,50"), (0, 60, "-10,40"))
    assert "cancel out in 1 intervals" in files.warnings(cancelled)


def test_a_newer_file_of_trades_replaces_an_older(files):
    older, newer = (spans("intraday_mw,intraday", (0, 60, cells)) for cells in ("10,50", "12,55"))
    assert trades(files, older, newer) == ([12], [55])


def test_the_strictest_limit_holds(files):
    text = spans("charge_limit_mw", (0, 180, 10), (70, 75, 0), (240, 300, 15))
    assert files.column("charge_limit_mw", text) == [10, 0, 10, None, 15]
    quarters = table_text("wind_mw,export_limit_mw", "5,", "5,60", "5,40", "5,", minutes=15)
    assert files.column("export_limit_mw", quarters) == [40]


def test_an_hourly_limit_covers_its_quarters(files):
    text = table_text("discharge_limit_mw", 5, "", 0)
    assert (
        files.column("discharge_limit_mw", text, market=QUARTERS) == [5] * 4 + [None] * 4 + [0] * 4
    )


def test_a_limits_units(files):
    text = table_text("charge_limit_mw (%),available_share (%),export_limit_mw", "-50,80,0.5")
    loaded = files.load(text)
    assert [values[0] for values in loaded.table.columns.values()] == [10, 0.5, 0.8]
    assert not loaded.warnings


@pytest.mark.parametrize(
    ("header", "cell", "cure"),
    [
        ("available_share", 80, "available_share (%)"),
        ("export_limit_mw", -5, "0 or more"),
        ("discharge_limit_mw", 5000, "--unit kW"),
        ("intraday_mw", 5000, "--unit kW"),
        ("meter_mw", -80, "--sign -1"),
    ],
)
def test_what_cannot_be_is_refused(files, header, cell, cure):
    assert cure in files.error(table_text(header, cell))


def test_the_meter_may_show_the_battery_charging_and_is_never_filled(files):
    assert files.column("meter_mw", table_text("meter_mw", -19, "", 118)) == [-19, None, 118]


@pytest.mark.parametrize("text", [spans("intraday_mw,intraday"), table_text("export_limit_mw", "")])
def test_a_day_with_no_trades_or_limits_is_no_error(files, text):
    loaded = files.load(table_text("wind_mw", 5), text)
    assert ([*loaded.table.columns], loaded.warnings) == (["wind_mw"], ())


def listed_trades(files, *contents):
    trades = files.load(*contents).table.trades
    return [(t.id, (t.end_s - t.start_s) / 60, t.mw, t.price, t.known_s - START_S) for t in trades]


def test_trades_with_ids_count_one_by_one_from_their_times(files):
    made = iso(START_S - 600)
    first = spans("Trade ID,Traded at,Side,intraday_mw,Price", (0, 60, f"A-1,{made},buy,5,50"))
    second = f"time,id,start,minutes,mw,price\n{made},A-2,{iso(START_S)},15,3,61.5\n"
    undated = spans("id,intraday_mw,intraday", (0, 30, "A-3,1,40"))
    assert listed_trades(files, first, second, first, undated) == [
        ("A-1", 60, -5, 50, -600),
        ("A-2", 15, 3, 61.5, -600),
        ("A-3", 30, 1, 40, -12 * 3600),
    ]
    assert not files.load(second).warnings


@pytest.mark.parametrize(
    ("cells", "complaint"),
    [(",5,50", "row 2 lacks its trade's id"), ("a,,50", "volume"), ("a,5000,50", "--unit kW")],
)
def test_a_listed_trade_is_never_guessed_at(files, cells, complaint):
    text = spans("id,intraday_mw,intraday", (0, 60, cells), (0, 60, "b,1,50"))
    assert complaint in files.error(text)


def test_limits_on_energy_take_their_units_and_the_tightest_holds(files):
    text = spans(
        "min_energy_mwh (%),max_energy_mwh (kWh)", (0, 120, "25,30000"), (0, 15, "50,25000")
    )
    table = files.load(text).table
    assert [listed(values) for values in table.columns.values()] == [[20, 10], [25, 30]]
    assert "add (kWh) or (%)" in files.error(table_text("min_energy_mwh", 20_000))


def test_the_tightest_limit_of_all_files_holds_at_each_moment(files):
    works = spans("export_limit_mw", (0, 120, 40))
    ordered = [(0, 60, f"{iso(START_S - hours * 3600)},{mw}") for hours, mw in ((9, 10), (3, 80))]
    operator = spans("issue_time,export_limit_mw", *ordered)
    assert files.column("export_limit_mw", spans("export_limit_mw", (0, 60, 10)), works) == [10, 40]
    table = files.load(operator, works).table
    seen = [as_issued(table, MarketRules(), START_S - h * 3600, START_S) for h in (12, 6, 1)]
    assert [each.value("export_limit_mw", START_S) for each in seen] == [40, 10, 40]


@pytest.mark.parametrize("cell", ["n/a", "NaN", "#N/A", "-", "-9999"])
@pytest.mark.parametrize("column", ["export_limit_mw", "accepted_mw", "intraday_mw"])
def test_no_data_reads_as_none_and_is_a_doubt_with_its_place(files, column, cell):
    loaded = files.load(table_text(column, 5.5, cell, "", cell, 6))
    assert listed(loaded.table.columns[column]) == [5.5, None, None, None, 6]
    (doubt,) = loaded.doubts
    assert f"1.csv: column '{column}' has '{cell}' in row 3, row 5:" in doubt


def test_the_daemon_hears_of_a_file_whose_limits_are_all_unknown(tmp_path):
    (tmp_path / "limits.csv").write_text(table_text("export_limit_mw", "n/a"))
    loaded = load_folder(InputSettings(folder=tmp_path), PLANT, MarketRules())
    assert "'n/a' in row 2" in loaded.doubts[0] and not loaded.problems


@pytest.mark.parametrize("hours", [24, 48])
def test_an_award_lasts_to_its_stated_end(files, hours):
    assert files.column("accepted_mw", spans("accepted_mw", (0, 60 * hours, 5))) == [5] * hours


def test_an_end_may_have_its_date_and_its_time_apart(files):
    text = "Start date,Start time,End date,End time,export_limit_mw\n"
    text += "2026-01-20,08:00,2026-01-22,10:00,5\n"
    assert files.column("export_limit_mw", text, timezone="UTC") == [5] * 50


@pytest.mark.parametrize("end", ["", "2026-02-31T00:00Z", "2026-01-19T00:00Z"])
def test_an_end_that_cannot_be_used_is_a_doubt(files, end):
    text = spans("export_limit_mw", (0, 60, 5)) + f"2026-01-20T05:00Z,{end},6\n"
    assert "no usable end in row 3" in files.load(text).doubts[0]


def test_an_end_in_autumns_repeated_hour_is_no_doubt(files):
    rows = [f"2026-10-25 0{a}:00,2026-10-25 0{b}:00,5\n" for a, b in ("12", "22", "23", "34")]
    loaded = files.load("start,end,accepted_mw\n" + "".join(rows), timezone="Europe/Berlin")
    assert (listed(loaded.table.columns["accepted_mw"]), loaded.doubts) == ([5] * 4, ())


@pytest.mark.parametrize(
    ("column", "unit", "value"), [("accepted_mw", "kW", 0.02), ("min_energy_mwh", "kWh", 0.02)]
)
def test_a_unit_that_is_not_stated_is_a_doubt_until_it_is_given(files, column, unit, value):
    text, columns = table_text("Amount", 20), {column: "Amount"}
    assert "--unit" in files.load(text, columns=columns).doubts[0]
    loaded = files.load(text, columns=columns, unit=unit)
    assert (listed(loaded.table.columns[column]), loaded.doubts) == ([value], ())


def test_a_grid_of_limits_takes_per_cent_from_its_title_and_doubts_a_short_row(files):
    text = "Rating (MW)\nLimit (%)\n" + lines([["Day", *range(1, 25)], ["2026-01-20", 50, 25]])
    loaded = files.load(text, across="export_limit_mw", timezone="UTC")
    assert listed(loaded.table.columns["export_limit_mw"]) == [60, 30]
    assert "too few cells in row 4" in loaded.doubts[0]
    assert files.column("available_share", table_text("available_share", 80), unit="%") == [0.8]


def test_an_awards_missing_part_is_not_made_up(files):
    text = table_text(",".join(f"P{n}" for n in range(10)), *("1," * 9 + c for c in ("1", "", "1")))
    found = files.column("accepted_mw", text, columns={"accepted_mw": "P*"}, sum=True, unit="MW")
    assert found == [10, None, 10]


def test_a_lone_letter_is_not_taken_for_a_side_in_silence(files):
    assert listed_trades(files, spans("id,intraday_mw", (0, 60, "B,5")))[0][2] == 5
    assert "head it `side`" in files.load(spans("Book,intraday_mw", (0, 60, "B,5"))).doubts[0]
    assert not files.load(spans("Side,intraday_mw", (0, 60, "B,5"))).doubts


@pytest.mark.parametrize("times", ["46041.875,46042,46042.125", "1768856400,1768867200,1768878000"])
def test_a_trades_times_may_be_day_numbers_or_unix_times(files, times):
    text = f"id,traded_at,start,end,intraday_mw\nT-1,{times},5\n"
    (trade,) = files.load(text, timezone="UTC").table.trades
    assert (trade.known_s, trade.start_s, trade.end_s) == tuple(
        START_S + hours * 3600 for hours in (-3, 0, 3)
    )
