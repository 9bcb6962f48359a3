"""Price files as they are downloaded, and the limits on any file."""

import csv
import gzip
import io
import zipfile

import numpy as np
import pytest

from planner.io.tables import limits
from planner.times import iso
from tests.support.price_services import acknowledgement, document, time_series, zipped
from tests.support.table_files import START_S, table_text, workbook


def test_energinet_gives_the_chosen_area_in_the_markets_currency(files):
    text = (
        "HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR\n"
        "2026-01-20 00:00;2026-01-20 01:00;DK1;75,0;10,0\n"
        "2026-01-20 00:00;2026-01-20 01:00;DK2;150,0;20,0\n"
    )
    assert "DK1, DK2: choose one with --area" in files.error(text)
    assert "not for SE3" in files.error(text, area="SE3")
    assert files.column("day_ahead", text, area="dk2") == [20]
    assert files.column("day_ahead", text, area="DK1", market={"currency": "DKK"}) == [75]


@pytest.mark.parametrize(
    "text",
    [
        '"Imbalance settlement period (CET/CEST)","+ Imbalance Price [EUR/MWh] - SCA|NL",'
        '"- Imbalance Price [EUR/MWh] - SCA|NL","Total Imbalance [MWh] - SCA|NL"\n'
        '"20.01.2026 01:00 - 20.01.2026 02:00","10.5","30.5","7"\n'
        '"20.01.2026 02:00 - 20.01.2026 03:00","20.5","20.5","n/e"\n',
        '"ISP (UTC)","Area","+Imbalance Price (EUR/MWh)","-Imbalance Price (EUR/MWh)"\n'
        '"20/01/2026 00:00:00 - 20/01/2026 01:00:00","SCA|NL","10.5","30.5"\n'
        '"20/01/2026 01:00:00 - 20/01/2026 02:00:00","SCA|NL","20.5","20.5"\n',
        zipped(
            document(
                "A85", [time_series({START_S: 10.5, START_S + 3600: 20.5}, 3600, category="A04")]
            ),
            document(
                "A85", [time_series({START_S: 30.5, START_S + 3600: 20.5}, 3600, category="A05")]
            ),
        ),
    ],
    ids=["old", "new", "zip"],
)
def test_entsoe_pays_a_surplus_the_down_price(files, text):
    assert files.load(text).table.start_s == START_S
    assert files.column("down", text) == [10.5, 20.5]
    assert files.column("up", text) == [30.5, 20.5]
    assert files.column("imbalance", text) == [None, 20.5]


def test_entsoe_gives_the_coupled_auction_alone(files):
    hours = range(START_S, START_S + 4 * 3600, 3600)
    series = [
        time_series(dict(zip(hours, [1, 1, 2, 2], strict=True)), 3600, sequence=1),
        time_series(dict.fromkeys(hours, 8), 3600, sequence=2),
        time_series(dict.fromkeys(hours, 9), 3600, contract="A07"),
    ]
    assert files.column("day_ahead", document("A44", series)) == [1, 1, 2, 2]
    rows = (
        f'"02/01/2026 00:00:00 - 02/01/2026 01:00:00","BZN|DE-LU","Sequence {n}","{n}"\n'
        for n in "21"
    )
    text = '"MTU (UTC)","Area","Sequence","Day-ahead Price (EUR/MWh)"\n' + "".join(rows)
    assert files.column("day_ahead", text, area="DE") == [1]
    assert "No matching data" in files.error(acknowledgement())


def test_smard_in_english(files):
    text = (
        "Start date;End date;Germany/Luxembourg [€/MWh] Original;Denmark 1 [€/MWh] Original\n"
        "Jan 20, 2026 1:00 AM;Jan 20, 2026 2:00 AM;1,200.50;-\n"
    )
    assert files.load(text, area="DE-LU").table.value("day_ahead", START_S) == 1200.5


def nord_pool(title, headers, day, hours, cells):
    rows = [[day, f"{h:02}\xa0-\xa0{(h + 1) % 24:02}", *cells(i)] for i, h in enumerate(hours)]
    return [[title], ["Data was last updated 31-12-2016"], *headers, *rows]


def as_csv(rows):
    csv.writer(text := io.StringIO()).writerows(rows)
    return text.getvalue()


SAVE = {
    "csv": as_csv,
    "cp1252": lambda rows: as_csv(rows).encode("cp1252"),
    "xlsx": lambda rows: workbook(Prices=rows),
}


@pytest.mark.parametrize("form", SAVE)
def test_nord_pool_day_ahead_across_both_clock_changes(files, form):
    title, headers = "Elspot Prices in DKK/MWh", [["", "Hours", "SYS", "DK1", "Tromsø"]]
    spring = nord_pool(title, headers, "27-03-2016", range(24), lambda i: ["1,5", f"{i},25", "3,5"])
    spring[5][2:] = ["", "", ""]
    autumn = nord_pool(title, headers, "30/10/2016", [0, 1, 2, 2, 3], lambda i: ["1,5", i, "3,5"])
    settings = {"area": "DK1", "market": {"currency": "DKK"}}

    table = files.load(SAVE[form](spring), **settings).table
    assert (iso(table.start_s), len(table)) == ("2016-03-26T23:00:00Z", 23)
    assert table.columns["day_ahead"][:3].tolist() == [0.25, 1.25, 3.25]
    assert files.column("day_ahead", SAVE[form](autumn), **settings) == [0, 1, 2, 3, 4]
    assert files.column("day_ahead", SAVE[form](autumn), **settings | {"area": "NO4"})[0] == 3.5
    assert "in DKK" in files.error(SAVE[form](spring), area="DK1")


@pytest.mark.parametrize("form", SAVE)
@pytest.mark.parametrize(
    "headers",
    [
        [["", "", "DK1", "DK1", "DK2", "DK2"], ["", "Hours", "Up", "Down", "Up", "Down"]],
        [["", "Hours", "DK1", "", "DK2", ""], ["", "", "Up", "Down", "Up", "Down"]],
    ],
)
def test_nord_pool_regulating_prices(files, form, headers):
    rows = nord_pool(
        "Regulating prices in EUR/MWh", headers, "2/1/2016", [0], lambda _: [1, 2, 4, 3]
    )
    table = files.load(SAVE[form](rows), area="DK2").table
    assert iso(table.start_s) == "2016-01-01T23:00:00Z"
    assert {name: values[0] for name, values in table.columns.items()} == {"up": 4, "down": 3}


def test_nord_pool_volumes_are_not_taken_for_prices(files):
    rows = nord_pool("Production in MWh", [["", "Hours", "DK1"]], "2/1/2016", [0], lambda _: [1])
    assert "no column that Windkeel knows" in files.error(as_csv(rows))


def test_xml_entities_are_refused_in_a_document_and_in_a_workbook(files):
    doctype = '<!DOCTYPE x [<!ENTITY a "1">]>'
    assert "entities" in files.error(f"{doctype}<x>&a;</x>")
    buffer = io.BytesIO(workbook(Data=[["time"]]))
    with zipfile.ZipFile(buffer, "a") as book:
        book.writestr("xl/extra.xml", f"{doctype}<x/>")
    assert "entities" in files.error(buffer.getvalue())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: b" " * (limits.MAX_FILE_BYTES + 1), "64 MiB for a file"),
        (lambda: gzip.compress(b" " * limits.MIB) * 129, "128 MiB unzipped"),
        (lambda: zipped(*[""] * 1001), "1,000 files"),
        (lambda: "1\n" * (limits.MAX_ROWS + 1), "1,000,000 rows"),
        (lambda: "a," * limits.MAX_COLUMNS + "a\n", "30,000 columns"),
        (lambda: ("1," * 1000 + "\n") * 5001, "5,000,000 cells"),
        (lambda: "<a>" * (limits.MAX_XML_TAGS + 1), "2,000,000 XML tags"),
        (lambda: "[" * 100_000, "nested too deeply"),
        (lambda: zipped(zipped("")), "inside an archive"),
        (lambda: zipped(table_text("wind_mw", 1))[:-30], "cut-off"),
    ],
)
def test_limits(files, make, message):
    assert message in files.error(make())


def test_a_wrong_year_cannot_fill_the_memory(files):
    text = table_text(",".join(f"s{n:03}" for n in range(100)), *[",".join(["5"] * 100)] * 2)
    assert "wrong year" in files.error(text.replace("2026", "2096", 1))


def test_hourly_and_finer_wind_join_without_complaint(shared, files):
    hourly, finer = (shared / f"data/dk1-2021{end}.csv" for end in ("", "-wind-15min"))
    loaded = files.load(finer.read_bytes(), hourly.read_bytes())
    assert (loaded.warnings, loaded.finest_step_s, len(loaded.table)) == ((), 900, 8256)
    assert not np.isnan(list(loaded.table.columns.values())).any()
