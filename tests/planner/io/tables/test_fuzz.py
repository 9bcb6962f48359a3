"""Whatever a file holds, it gives a sound table or an InputError.

WINDKEEL_FUZZ_EXAMPLES makes the run longer.
"""

import io
import json
import os
import re
import zipfile
from contextlib import suppress
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from planner.errors import InputError
from planner.io.orders.contracts import read_contracts
from planner.io.writing import table_csv
from planner.model.table import Table
from tests.support.price_services import document, time_series, zipped
from tests.support.table_files import SITE_TOML, START_S, Files, table_text, workbook
from windkeel.config import load_config

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.timeout(3600)]
fuzzed = settings(max_examples=int(os.environ.get("WINDKEEL_FUZZ_EXAMPLES", "200")))

POINTS = {START_S: 1.5, START_S + 900: 1.5, START_S + 1800: -3}
TEXTS = [
    table_text("wind_mw,q10,q90,day_ahead", "1.5,1,9,40", "2.5,8,2,", None, "3,4,5,-6"),
    "Title\nDate;Hour;Wind;accepted\n;;kWh;MW\n25.10.2026;2;1,5;3\n25.10.2026;2;2.000,5;4\nSum;;3;\n",
    "start,end,forecast [%]\n3/29/2026 1:00 AM,3/29/2026 3:00 AM,5\n3/29/2026 3:00 AM,,6\n",
    "HourUTC;PriceArea;SpotPriceEUR\n2026-01-20 00:00;DK1;1,5\n2026-01-20 01:00;DK1;2,5\n",
    '"MTU (CET)","Sequence","Day-ahead Price (EUR/MWh)","Currency"\n'
    '"20/01/2026 00:00 - 20/01/2026 00:15 (CET)","1","2.5","EUR"\n',
    "Datum von;Datum bis;Dänemark 1 [€/MWh]\n20.01.2026 00:00;20.01.2026 01:00;1,5\n",
    "Prices in EUR/MWh\n,,DK1,\n,Hours,Up,Down\n2/1/2016,00 - 01,1,2\n2/1/2016,01 - 02,3,4\n",
    json.dumps({"records": [{"TimeUTC": "2026-01-20T00:00:00", "ImbalancePriceEUR": 1.5}]}),
    "# Zone: UTC\n# issue_time,time,No,forecast_mw,export_limit_mw\n"
    + "".join(
        f"2026-01-19 0{i}:00,2026-01-20 0{h}:00,{n},5,9\n" for i in "06" for h in "01" for n in "12"
    ),
    "start,end,Side,intraday_mw,intraday\n" + "2026-01-20T00:00Z,2026-01-20T01:00Z,buy,5,60\n" * 2,
    "Date,Period,tz,Production (kWh)\n"
    + "".join(f"2026-03-29,{n},CET,{n}000\n" for n in range(43, 47)),
    json.dumps({"unit": "kW", "a": [{"b": {"time": ["2026-01-20T00:00Z"], "wind": [5]}}]}),
    "Spot (EUR/MWh)\nDay,Base,0-1,1-2,2-3a,2-3b,3-4\n2026-10-25,5,1,2,3,4,\nSum,5,1,2,3,4,5\n",
    "Hour,29.03.2026,30.03.2026\n" + "".join(f"H{n},5,\n" for n in range(1, 26)),
    "Prices 2026-01-20\nZone,Hour,day_ahead\nX,0,N.A.\nX,1,6\n",
    "<a><schema/>"
    + '<r n="1"><time>2026-01-20T00:00Z</time><wind unit="kW">5</wind></r>' * 2
    + "</a>",
    "HourUTC,ProductName,AuctionType,PriceTotalEUR\n2026-01-20 00:00,FCR-N,D-1 early,5\n",
    document("A44", [time_series(POINTS, 900)]),
    document("A85", [time_series(POINTS, 900, category="A04")]),
]
BOOK = workbook(
    Data=[["time", "wind_mw"], [datetime.fromisoformat("2026-01-20"), 1.5], [46042.5, 2]]
)
PIECES = st.one_of(
    st.sampled_from(
        [
            *'\n\r\t,;|"-.:+[]{}<>&#\\ \0\xa0²٣',
            *("", "0", "24", "99", "1e999", "nan", "-0", "1,000", "9" * 5000, "\\ud800", " - "),
            *(
                "1980",
                "2099",
                "time",
                "wind_mw",
                "q50",
                "Hours",
                "Up",
                "area",
                "null",
                "[]",
                "true",
            ),
        ]
    ),
    st.text(max_size=3),
)
SETTINGS = st.fixed_dictionaries(
    {"timezone": st.sampled_from(["UTC", "Europe/Copenhagen", "Australia/Lord_Howe"])},
    optional={
        "unit": st.sampled_from(["kW", "pu", "MWh"]),
        "decimal": st.just("comma"),
        "time_marks": st.just("end"),
        "date_order": st.just("month-first"),
        "sum": st.just(True),
        "sign": st.just(-1),
        "cumulative": st.just(True),
        "price_unit": st.just("c/kWh"),
        "where": st.just({"No": "1"}),
        "area": st.just("DK1"),
        "across": st.sampled_from(["day_ahead", "export_limit_mw"]),
        "file_day": st.just("2026-10-25"),
        "time_format": st.sampled_from(["%d.%m.%Y", "%H:%M"]),
        "missing": st.just("5"),
        "columns": st.sampled_from(
            [{"time": "Hour"}, {"up": "time"}, {"wind_mw": "q10"}, {"time": "#1", "up": "#3"}]
        ),
    },
)


@st.composite
def edited(draw, texts):
    """One of the texts, with some of its words and signs replaced, doubled or moved."""
    words = re.findall(r"\w+|\W", draw(st.sampled_from(texts)))
    for _ in range(draw(st.integers(0, 4))):
        at = draw(st.integers(0, len(words) - 1))
        piece = draw(st.one_of(PIECES, st.sampled_from(words)))
        words[at] = draw(st.sampled_from([piece, words[at] + piece]))
    return "".join(words[: draw(st.one_of(st.none(), st.none(), st.integers(0, len(words))))])


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return Files(tmp_path_factory.mktemp("fuzz"))


def check(files, *contents, **options):
    try:
        loaded = files.load(*contents, **options)
    except InputError as error:
        assert ".csv" in str(error) and str(error).isprintable()
    else:
        assert all(map(str.isprintable, loaded.warnings))
        assert len(loaded.table) or not loaded.table.columns
        assert 3600 % loaded.finest_step_s == 0
        assert not np.isinf(list(loaded.table.columns.values())).any()
        assert not (np.abs(loaded.table.column("wind_mw")) > 125.001).any()


@fuzzed
@given(st.lists(edited(TEXTS), min_size=1, max_size=2), SETTINGS)
def test_edited_text(files, texts, options):
    check(files, *texts, **options)


@fuzzed
@given(
    st.sampled_from([BOOK, zipped(TEXTS[-1]), TEXTS[1].encode("utf-16"), TEXTS[-2].encode(), b""]),
    st.lists(st.tuples(st.floats(0, 1), st.binary(max_size=4)), max_size=4),
)
def test_damaged_bytes(files, content, damage):
    for share, junk in damage:
        at = int(share * len(content))
        content = content[:at] + junk + content[at + len(junk) :]
    check(files, content, timezone="UTC")


@fuzzed
@given(st.data())
def test_edited_workbook(files, data):
    part = data.draw(st.sampled_from(["xl/worksheets/sheet1.xml", "xl/workbook.xml"]))
    with zipfile.ZipFile(io.BytesIO(BOOK)) as old, zipfile.ZipFile(out := io.BytesIO(), "w") as new:
        for name in old.namelist():
            text = old.read(name).decode()
            new.writestr(name, data.draw(edited([text])) if name == part else text)
    check(files, out.getvalue(), timezone="UTC")


@fuzzed
@given(
    edited(
        [
            SITE_TOML + '[inputs]\narea = "DK1"\nfolder = "~/in"\nencoding = "cp1250"\n'
            '[inputs.files."a*"]\ntimezone = "UTC"\ncolumns = { wind_mw = "P" }\n'
            '[prices]\nservice = "entsoe"\nurl = "http://127.0.0.1:1"\n'
            '[market]\nbid_time = "10:00"\n',
            "time,contract_id,auction_id,area\n2026-01-20T00:00Z,A-1,A,DK1\n",
        ]
    )
)
def test_edited_config_and_contracts(files, text):
    (path := files.folder / "settings").write_bytes(text.encode())
    with suppress(InputError):
        assert load_config(path).inputs.folder.is_absolute()
    with suppress(InputError):
        assert all(each.id and each.auction.id for each in read_contracts(path, "DK1"))


@given(st.lists(st.floats(-9e3, 9e3) | st.just(np.nan), max_size=30), st.sampled_from([900, 3600]))
def test_a_written_table_reads_back_exactly(files, prices, step_s):
    table = Table(START_S, step_s, {"up": np.array([1.0, *prices, 1.234])})
    text = table_csv(table)
    assert table_csv(files.load(text, step_s=step_s).table) == text
