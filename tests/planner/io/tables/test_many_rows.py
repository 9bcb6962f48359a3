"""Several rows, columns or files for one time, and tables in other containers."""

import io
import json

import pytest

from planner.io.tables.formats import content
from planner.io.writing import table_csv
from planner.times import iso
from tests.support.environment import require
from tests.support.price_services import zipped
from tests.support.table_files import START_S, listed, table_text

TIMES = [iso(START_S), iso(START_S + 3600)]
RECORDS = [{"time": time, "wind_mw": value} for time, value in zip(TIMES, (5, 6), strict=True)]


def long_table(header, **kinds):
    rows = (
        f"{t},{kind},{v}\n" for kind, vs in kinds.items() for t, v in zip(TIMES, vs, strict=False)
    )
    return f"time,{header}\n" + "".join(rows)


def test_turbines_in_rows_columns_or_files(files):
    in_rows = long_table("Turbine,wind_kw", A=[1000, 2000], B=[1000, 500])
    unnamed = in_rows.replace("Turbine,", "").replace("A,", "").replace("B,", "")
    in_files = zipped(table_text("wind_kw", 1000, 2000), table_text("wind_mw", 1, 0.5))
    for given in (in_rows, unnamed, in_files):
        assert "--sum" in files.error(given)
        assert files.column("wind_mw", given, sum=True) == [2, 2.5]
    in_columns = table_text("T1 [kW],T2 [MW]", "1000,1", "2000,0.5")
    for headers in (["T1 [kW]", "T2 [MW]"], "T* [*W]"):
        assert "--sum" in files.error(in_columns, columns={"wind_mw": headers})
        assert files.column("wind_mw", in_columns, columns={"wind_mw": headers}, sum=True) == [
            2,
            2.5,
        ]
    assert "no column 'T3'" in files.error(
        in_columns, columns={"wind_mw": ["T1 [kW]", "T3"]}, sum=True
    )


def test_a_missing_turbine_never_passes_for_less_wind(files):
    few = long_table("Turbine,wind_mw", A=[2, 3], B=[2])
    assert files.column("wind_mw", few, sum=True) == [4]
    assert "all of its 2 parts" in files.warnings(few, sum=True)
    many = long_table("Turbine,wind_mw", last=[2], **{f"T{n}": [2, 3] for n in range(9)})
    assert files.column("wind_mw", many, sum=True) == [20, 30]


def test_a_turbine_with_one_row_does_not_fill_the_hour(files):
    steady = table_text("Turbine,wind_mw", *["A,2"] * 6, minutes=10)
    text = steady + table_text("Turbine,wind_mw", "B,3", *["C,3"] * 5, minutes=10)
    assert files.column("wind_mw", text, sum=True, step_s=600) == [5] * 6


def test_turbines_that_take_two_columns_to_name(files):
    text = long_table("Farm,No,wind_mw", **{"A,1": [1, 2], "A,2": [3, 4], "B,1": [5, 6]})
    assert files.column("wind_mw", text, sum=True) == [9, 12]


def test_sum_adds_neither_prices_nor_repeats_nor_files_that_follow_each_other(files):
    priced = long_table("Turbine,wind_mw,day_ahead", A=["2,50", "3,60"], B=["4,50", "5,60"])
    assert files.column("day_ahead", priced, sum=True) == [50, 60]
    assert files.column("wind_mw", priced + priced, sum=True) == [6, 8]
    assert files.column("wind_mw", table_text("wind_mw", 2, 3) * 2, sum=True) == [2, 3]
    months = zipped(*(table_text("wind_mw", 2, 3, first=first) for first in (0, 2)))
    assert (
        files.column("wind_mw", months) == files.column("wind_mw", months, sum=True) == [2, 3] * 2
    )


def test_rows_of_several_kinds(files):
    text = long_table("Kind,forecast_mw", Solar=[0, 1], Wind=[5, 6])
    assert "'Kind' tells them apart (Solar, Wind). Choose with --where" in files.error(text)
    other = table_text("day_ahead", 50)
    assert files.column("forecast_mw", text, other, where={"kind": "wind"}) == [5, 6]
    assert "but 'Solar', 'Wind'" in files.error(text, where={"Kind": "Hydro"})


@pytest.mark.parametrize("header", ["Elområde", "delivery_zone", "Code"])
def test_an_area_column_under_another_name(files, header):
    text = long_table(f"{header},day_ahead", SE3=[30, 31], SE4=[40, 41])
    assert "--area" in files.error(text)
    assert files.column("day_ahead", text, area="SE4") == [40, 41]


@pytest.mark.parametrize(
    "document",
    [
        {"meta": {"links": [{"rel": 1}] * 3}, "result": {"items": RECORDS}},
        {"today": RECORDS[:1], "tomorrow": RECORDS[1:]},
        {"days": [{"date": TIMES[0], "values": RECORDS}]},
        {"time": TIMES, "wind_mw": [5, 6]},
        {"columns": ["time", "wind_mw"], "data": [[TIMES[0], 5], [TIMES[1], 6]]},
        {"data": {f"{START_S}000": {"wind_mw": 5}, f"{START_S + 3600}000": {"wind_mw": 6}}},
        [{"time": each["time"], "wind": {"kW": 1000 * each["wind_mw"]}} for each in RECORDS],
        "".join(json.dumps(record) + "\n" for record in RECORDS),
    ],
)
def test_records_anywhere_in_json(files, document):
    text = document if isinstance(document, str) else json.dumps(document)
    assert table_csv(files.load(text).table) == table_text("wind_mw", 5.0, 6.0)


def test_lists_in_json_keep_their_names(files):
    other = [record | {"wind_mw": 1} for record in RECORDS]
    text = json.dumps([{"site": "north", "values": RECORDS}, {"site": "south", "values": other}])
    assert "--where 'site=north'" in files.error(text)
    assert files.column("wind_mw", text, sum=True) == [6, 7]


def test_nord_pools_portal(files):
    entry = {
        "deliveryStart": TIMES[0],
        "deliveryEnd": TIMES[1],
        "entryPerArea": {"NO1": 500, "NO2": 700},
    }
    reply = {"market": "DayAhead", "multiAreaEntries": [entry], "currency": "NOK"}
    reply["areaAverages"] = [{"areaCode": "NO1", "price": 1}, {"areaCode": "NO2", "price": 2}]
    text = json.dumps(reply)
    assert "--area" in files.error(text)
    assert files.column("day_ahead", text, area="NO2", exchange_rates={"NOK": 0.1}) == [70]
    assert "not of the day-ahead" in files.error(text.replace("DayAhead", "SIDC_IntradayAuction1"))
    hours = ["01:00", "02:00", "02:00", "03:00", "04:00"]
    rows = (
        f"25.10.2026 {hours[n]}:00;25.10.2026 {hours[n + 1]}:00;{n + 5},5;9\n" for n in range(4)
    )
    header = "Delivery Start (CET);Delivery End (CET);GER Price (EUR);GER Buy (MW)\n"
    assert files.column("day_ahead", header + "".join(rows)) == [5.5, 6.5, 7.5, 8.5]


def test_a_header_among_comments(files):
    comments = "# Exported by us\n#\n" + "# A remark, with a comma\n" * 70
    rows = table_text("wind_mw", 5.0, 6.0)
    for text in (f"{comments}# {rows}", f"{comments}# time,wind_mw\n{rows}# The end\n"):
        assert table_csv(files.load(text).table) == rows


def parquet(**columns):
    try:
        import pyarrow.parquet
    except ImportError:
        require(False, "pyarrow")
    pyarrow.parquet.write_table(pyarrow.table(columns), buffer := io.BytesIO())
    return buffer.getvalue()


def test_parquet(files):
    import numpy as np
    import pandas as pd

    times = pd.to_datetime(TIMES).tz_convert("Europe/London")
    given = parquet(wind_kw=np.float32([1234.1, np.nan]), up=[1.234, None], time=times)
    assert table_csv(files.load(given).table) == table_text("wind_mw,up", "1.2341,1.234")
    assert "cut-off Parquet" in files.error(given[:-20])


def test_unused_columns_do_not_count_toward_the_limit(files, monkeypatch):
    for name, limit in (("MANY_CELLS", 10_000), ("MAX_CELLS", 20_000)):
        monkeypatch.setattr(f"planner.io.tables.formats.sheet.{name}", limit)
    monkeypatch.setattr(content, "MAX_FILE_BYTES", 50_000)
    others, zeros = ",".join(f"Sensor {n}" for n in range(60)), ",".join(["0.5"] * 60)
    rows = (f"{zeros},{n % 50},ok,{zeros}" for n in range(300))
    text = "Farm 1\n" + table_text(f"{others},wind_mw,State,{others}", *rows)
    assert listed(files.load(text).table.columns["wind_mw"]) == [*range(50)] * 6
    assert "row 52 has more cells" in files.error(text.replace(",49,", ",49,5,"))


def test_running_out_of_memory_is_an_error_that_names_the_file(files, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(content, "decode", exhausted)
    assert "1.csv: there is too little memory" in files.error(table_text("wind_mw", 5))
