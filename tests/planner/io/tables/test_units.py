"""Prices in any money, and powers with any sign, marker or counter."""

import pytest

from tests.support.table_files import table_text

RATES = {"PLN": 0.25, "GBP": 1.2, "CZK": 0.04, "SEK": 0.09, "CHF": 1.1, "HUF": 0.0025, "TRY": 0.02}


def price(files, unit, /, *cells, **settings):
    text = table_text(f"Preis {unit}", *cells)
    return files.column("day_ahead", text, columns={"day_ahead": f"Preis {unit}"}, **settings)


@pytest.mark.parametrize(
    "unit",
    [
        *("(c/kWh)", "[ct/kWh]", "in Cent pro kWh", "snt/kWh", "(c€/kWh)", "(€c/kWh)", "(¢/kWh)"),
        *(
            "eurocent/kWh",
            "(céntimos/kWh)",
            "centsPerKwh",
            "c_per_kwh",
            "(senti/kWh)",
            "(EURct/kWh)",
        ),
    ],
)
def test_cents(files, unit):
    assert price(files, unit, 7.5) == [75]


@pytest.mark.parametrize(
    ("unit", "currency", "expected"),
    [
        ("(p/kWh)", "GBP", 1200),
        ("GBp/kWh", "GBP", 1200),
        ("(pence per kWh)", "GBP", 1200),
        ("(zł/MWh)", "PLN", 25),
        ("[zł]", "PLN", 25),
        ("(gr/kWh)", "PLN", 250),
        ("(Kč/MWh)", "CZK", 4),
        ("(Ft/MWh)", "HUF", 0.25),
        ("(öre/kWh)", "SEK", 90),
        ("(Rp./kWh)", "CHF", 1100),
        ("(₺/MWh)", "TRY", 2),
    ],
)
def test_other_money_needs_its_rate(files, unit, currency, expected):
    text, columns = table_text(f"P {unit}", 100), {"day_ahead": f"P {unit}"}
    assert f"--exchange-rate {currency}=RATE" in files.error(text, columns=columns)
    assert price(files, unit, 100, exchange_rates=RATES) == [expected]


@pytest.mark.parametrize("unit", ["P (EUR/MWh)", "GR EUR/MWh", "C [€/MWh]", "per MWh"])
def test_a_letter_that_is_no_coin(files, unit):
    assert price(files, unit, 75) == [75]


def test_money_that_is_not_known_is_asked_about(files):
    text, columns = table_text("P (₾/MWh)", 100), {"day_ahead": "P (₾/MWh)"}
    assert "--price-unit" in files.error(text, columns=columns)
    assert price(files, "(₾/MWh)", 100, price_unit="GEL/MWh", exchange_rates={"gel": 0.3}) == [30]


def test_prices_per_kwh_with_no_unit(files):
    assert "--price-unit" in files.error(table_text("Spot price (EUR)", 0.0712, 0.0833, 0.0954))
    assert "--price-unit" in files.load(table_text("day_ahead", 0.07, 0.08, 0.09)).doubts[0]
    assert not files.warnings(table_text("day_ahead (EUR/MWh)", 0.07, 0.08, 0.09))
    assert "as if cents" in files.error(table_text("Spot price per kWh", 7.5))
    assert price(files, "", 0.0712, price_unit="EUR/kWh") == [71.2]


def test_a_general_price_unit_spares_other_files(files):
    assert price(files, "(EUR/MWh)", 0.5, price_unit="EUR/kWh") == [0.5]
    assert price(files, "", 80, price_unit="c/kWh") == [80]
    assert price(files, "(EUR/MWh)", 8, files={"1.csv": {"price_unit": "c/kWh"}}) == [80]


@pytest.mark.parametrize(
    ("text", "column", "expected"),
    [
        (table_text("day_ahead,Einheit", "7.5,ct/kWh"), "day_ahead", 75),
        ("All prices in p/kWh\n" + table_text("day_ahead", 5), "day_ahead", 60),
        (table_text("wind,unit", "7500,kW"), "wind_mw", 7.5),
        ("# Units: wind in kW, speed in m/s\n" + table_text("wind", 7500), "wind_mw", 7.5),
    ],
)
def test_a_unit_in_a_column_or_a_title(files, text, column, expected):
    assert files.column(column, text, exchange_rates=RATES) == [expected]


def test_a_bare_imbalance_is_told_by_its_values(files):
    volumes = table_text("wind_mw,day_ahead,Imbalance", "5,40,-3", "6,50,2", "7,60,1", "8,70,-2")
    assert "imbalance" not in files.load(volumes).table.columns
    assert "--column imbalance=" in files.warnings(volumes)
    assert files.column("imbalance", volumes, columns={"imbalance": "Imbalance"}) == [-3, 2, 1, -2]
    assert files.column("imbalance", volumes.replace("Imb", "imb")) == [-3, 2, 1, -2]
    assert files.column("imbalance", table_text("Imbalance", 50, -20, 70, 90)) == [50, -20, 70, 90]
    in_units_row = "time,wind,Imbalance\n,MW,MWh\n2026-01-20T00:00Z,5,30\n"
    assert [*files.load(in_units_row).table.columns] == ["wind_mw"]


def test_a_meters_quadrants_are_no_quantiles(files):
    assert [*files.load(table_text("wind_mw,Q1,Q2,Q_3,Q 4", "5,1,0,0,2")).table.columns] == [
        "wind_mw"
    ]
    assert [*files.load(table_text("q1,q50,q99", "2,5,9")).table.columns] == ["q01", "q50", "q99"]


def test_export_counted_as_negative(files):
    meter, forecast = table_text("wind_mw", -20, 0.2, -80), table_text("forecast_mw", 20, 5, 70)
    assert "--sign -1" in files.error(meter)
    table = files.load(meter, forecast, sign=-1).table
    assert table.columns["wind_mw"].tolist() == [20, -0.2, 80]
    assert table.columns["forecast_mw"].tolist() == [20, 5, 70]
    assert files.column("wind_mw", table_text("wind_mw", -0.3, -0.2)) == [-0.3, -0.2]


@pytest.mark.parametrize(
    ("header", "column", "marker", "is_marker"),
    [
        ("wind_kw", "wind_mw", -9999, True),
        ("wind_kw", "wind_mw", -999.9, True),
        ("wind_kw", "wind_mw", 65535, True),
        ("day_ahead", "day_ahead", -999, True),
        ("day_ahead", "day_ahead", 99999.99, True),
        ("day_ahead", "day_ahead", 4000, False),
        ("imbalance", "imbalance", -9999, True),
        ("imbalance", "imbalance", -999, False),
    ],
)
def test_no_data_markers(files, header, column, marker, is_marker):
    loaded = files.load(table_text(header, 2000, marker, 3000), max_gap_minutes=0)
    assert str(loaded.table.columns[column][1]) == ("nan" if is_marker else f"{marker}.0")
    assert any("row 3" in doubt for doubt in loaded.doubts) == is_marker


def test_9999_kw_among_its_like_is_a_power(files):
    assert files.column("wind_mw", table_text("wind_kw", 9500, 9999, 12000)) == [9.5, 9.999, 12]


def test_a_counter(files):
    text = table_text("Production (MWh)", 9000, 9010, 9030, 9030, 9070, minutes=30)
    assert "--cumulative" in files.error(text)
    assert files.column("wind_mw", text, cumulative=True) == [30, 40]
    ending = text.replace("time", "Period ending")
    assert (
        files.load(ending, cumulative=True).table.start_s
        == files.load(text, cumulative=True).table.start_s
    )
    from_zero = table_text("Production (MWh)", *range(0, 80, 10))
    assert "--cumulative" in files.warnings(from_zero)
    assert files.column("wind_mw", table_text("wind_mw", 1, 2, 3), cumulative=True) == [1, 2, 3]


def test_a_counter_that_drops_out_and_is_reset(files):
    text = table_text("Production (MWh)", 9000, 9010, 0, 9030, 9050, 5, 35)
    values = files.column("wind_mw", text, cumulative=True, max_gap_minutes=0)
    assert values == [10, None, None, 20, None, 30]
