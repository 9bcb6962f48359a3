"""config.toml, however it was saved."""

import unicodedata

import pytest

from planner.errors import InputError
from tests.support.table_files import SITE_TOML
from windkeel.config import load_config

CLEAN = f'{SITE_TOML}[site]\nname = "Århus"  # næsten\n'


def load(tmp_path, content):
    path = tmp_path / "config.toml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return load_config(path)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(" = ", "\xa0=\xa0"),
        unicodedata.normalize("NFD", CLEAN),
        f"```toml\n{CLEAN}```",
    ],
)
def test_reads_like_the_clean_file(tmp_path, content):
    assert load(tmp_path, content) == load(tmp_path, CLEAN)


def test_a_legacy_code_page_is_harmless_in_a_comment_alone(tmp_path):
    assert load(tmp_path, CLEAN.replace("Å", "Aa").encode("cp1252")).site.name == "Aarhus"
    with pytest.raises(InputError, match="line 11: save it as UTF-8"):
        load(tmp_path, CLEAN.encode("cp1252"))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("[market]\nlot_mw = 0,1", "decimal point"),
        ("[market]\ntimezone = “UTC”", "straight quotes"),
        ('[market]\ninterval_minutes = "20"', "15, 30 or 60"),
        ('[market]\ncurrency = "euro"', "three letters"),
        ('[inputs]\nprice_unit = "cents"', "such as EUR/MWh"),
        ('[inputs.files.columns]\nunits = "kW"', "Did you mean unit"),
        ('[inputs]\nfolder = "C:\\Users\\wind"', "single quotes"),
        ('[inputs]\nfolder = "~nobody-by-this-name/in"', "folder"),
        ('[inputs]\ntimezone = "Denmark"', r"\[inputs\] timezone: 'Denmark' is not an IANA zone"),
        ('[inputs]\ncolumns = { Output = "wind_mw" }', "go on the left"),
        ('[inputs.files."a.csv"]\nunits = "kW"', "Did you mean unit"),
        ('[bids]\nportfolio = "P"', "needs contracts_file"),
    ],
)
def test_a_slip_is_explained(tmp_path, lines, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, f"{SITE_TOML}{lines}\n")


def test_what_can_mean_just_one_thing_is_taken(tmp_path):
    text = SITE_TOML + '[market]\ncurrency = "{0}"\ninterval_minutes = {1}15{1}\nlot_mw = {1}0.5{1}'
    assert load(tmp_path, text.format("dkk", '"')) == load(tmp_path, text.format("DKK", ""))


def test_a_syntax_error_does_not_show_its_line(tmp_path):
    with pytest.raises(InputError) as caught:
        load(tmp_path, f"{SITE_TOML}[mqtt]\npassword = swordfish\n")
    assert "line 11" in str(caught.value) and "swordfish" not in str(caught.value)


def test_the_area_is_said_once(tmp_path):
    config = load(tmp_path, f'{SITE_TOML}[inputs]\narea = "DK2"\n[prices]\nservice = "energinet"\n')
    assert config.prices.area == "DK2"
    assert load(tmp_path, f'{SITE_TOML}[prices]\narea = "DK1"\n').inputs.area == "DK1"
    assert load(tmp_path, f'{SITE_TOML}[market]\narea = "DK2"\n').inputs.area == "DK2"
