"""`windkeel inspect` and `windkeel fetch`, as a user runs them."""

from tests.support.environment import windkeel
from tests.support.price_services import PriceServices
from tests.support.table_files import SITE_TOML, table_text


def test_inspect_takes_flags_and_names_gaps(tmp_path):
    text = table_text("[b]Out", 1000, 2000, None, None, None, 6000).replace("Z,", ",")
    (tmp_path / "meter.csv").write_text(text)
    flags = ["--column", "wind_mw=[b]Out", "--unit", "kW", "--timezone", "Etc/GMT-1"]
    shown = windkeel("inspect", "meter.csv", *flags, cwd=tmp_path)
    assert "zone: Etc/GMT-1" in shown.stdout and "'[b]Out', kW" in shown.stdout
    assert "wind_mw: no values from 2026-01-20T01:00:00Z to 2026-01-20T04:00:00Z" in shown.stderr
    refused = windkeel("inspect", "meter.csv", "--unit", "hp", cwd=tmp_path, expect=2)
    assert "--unit is 'hp'" in refused.stderr


def test_inspect_takes_several_markers_and_a_blank_with_a_meaning_is_no_gap(tmp_path):
    rows = ("9,5,50", ",,x", ",,?", "9,5,50")
    (tmp_path / "a.csv").write_text(
        table_text("mfrr_up_energy_price,min_energy_mwh,day_ahead", *rows)
    )
    shown = windkeel("inspect", "a.csv", "--missing", "x", "--missing", "?", cwd=tmp_path)
    assert "mfrr_up_energy_price" in shown.stdout and "no values" not in shown.stderr


def test_fetch_gets_the_capacity_prices_of_what_is_sold(tmp_path):
    with PriceServices() as server:
        prices = f'[prices]\nservice = "energinet"\nurl = "{server.url}"\n'
        sold = '[market]\narea = "DK1"\n[ancillary.afrr_up]\nmax_mw = 5\n'
        (tmp_path / "config.toml").write_text(SITE_TOML + prices + sold)
        day = ("--from", "2025-11-03", "--to", "2025-11-03")
        shown = windkeel("fetch", *day, "--out", "prices.csv", cwd=tmp_path)
    assert "afrr_up_price: 96 prices from 2025-11-02T23:00:00Z" in shown.stdout
    header, first = (tmp_path / "prices.csv").read_text().splitlines()[:2]
    assert header.endswith("imbalance,afrr_up_price") and first.endswith(",1.23")


def test_fetch_keeps_prices_in_the_store_and_writes_a_table(tmp_path):
    def fetch(*flags, **keywords):
        days = ("--from", "2025-11-03", "--to", "2025-11-04")
        return windkeel("fetch", *days, *flags, cwd=tmp_path, **keywords)

    with PriceServices() as server:
        prices = f'[prices]\nservice = "energinet"\narea = "DK1"\nurl = "{server.url}"\n'
        (tmp_path / "config.toml").write_text(SITE_TOML + prices)
        assert "day_ahead: 48 prices from 2025-11-02T23:00:00Z" in fetch().stdout
        assert "0 new" in fetch("--out", "prices.csv").stdout
        assert len(server.requests) == 2
        server.imbalance = lambda _: 1.0
        assert "48 revised" in fetch("--refresh").stdout
        server.script = [(400, "Invalid filter", {})]
        assert "Invalid filter" in fetch("--refresh", expect=1).stderr
    lines = (tmp_path / "prices.csv").read_text().splitlines()
    assert lines[:2] == [
        "time,day_ahead,up,down,imbalance",
        "2025-11-02T23:00:00Z,73.0,113.5,113.5,113.5",
    ]
