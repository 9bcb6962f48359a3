"""Price areas, under the names and codes that different sources give them."""

import re
import unicodedata

# Name: ENTSO-E's EIC code, then other spellings (SMARD's, Nord Pool's).
AREAS = {
    "AT": ("10YAT-APG------L", "Österreich", "Austria"),
    "BE": ("10YBE----------2", "Belgien", "Belgium"),
    "BG": ("10YCA-BULGARIA-R",),
    "CH": ("10YCH-SWISSGRIDZ", "Schweiz", "Switzerland"),
    "CZ": ("10YCZ-CEPS-----N", "Tschechien", "Czech Republic"),
    "DE-AT-LU": ("10Y1001A1001A63L",),
    "DE-LU": (
        *("10Y1001A1001A82H", "DE", "GER", "10Y1001A1001A83F"),
        *("Deutschland/Luxemburg", "Germany/Luxembourg"),
    ),
    "DK1": ("10YDK-1--------W", "Dänemark 1", "Denmark 1"),
    "DK2": ("10YDK-2--------M", "Dänemark 2", "Denmark 2"),
    "EE": ("10Y1001A1001A39I",),
    "ES": ("10YES-REE------0",),
    "FI": ("10YFI-1--------U",),
    "FR": ("10YFR-RTE------C", "Frankreich", "France"),
    "GB": ("10YGB----------A", "UK"),
    "GR": ("10YGR-HTSO-----Y",),
    "HR": ("10YHR-HEP------M",),
    "HU": ("10YHU-MAVIR----U", "Ungarn", "Hungary"),
    "IE-SEM": ("10Y1001A1001A59C",),
    "IT-NORD": ("10Y1001A1001A73I", "IT-North", "Italien (Nord)", "Northern Italy"),
    "LT": ("10YLT-1001A0008Q",),
    "LV": ("10YLV-1001A00074",),
    "NL": ("10YNL----------L", "Niederlande", "Netherlands"),
    "NO1": ("10YNO-1--------2", "Oslo"),
    "NO2": ("10YNO-2--------T", "Kr.sand", "Norwegen 2", "Norway 2"),
    "NO3": ("10YNO-3--------J", "Tr.heim", "Molde"),
    "NO4": ("10YNO-4--------9", "Tromsø"),
    "NO5": ("10Y1001A1001A48H", "Bergen"),
    "PL": ("10YPL-AREA-----S", "Polen", "Poland"),
    "PT": ("10YPT-REN------W",),
    "RO": ("10YRO-TEL------P",),
    "SE1": ("10Y1001A1001A44P",),
    "SE2": ("10Y1001A1001A45N",),
    "SE3": ("10Y1001A1001A46L",),
    "SE4": ("10Y1001A1001A47J", "Schweden 4", "Sweden 4"),
    "SI": ("10YSI-ELES-----O", "Slowenien", "Slovenia"),
    "SK": ("10YSK-SEPS-----K",),
}
EIC_CODE = re.compile(r"\d\d[A-Z][A-Z0-9-]{13}")


def _key(name: str) -> str:
    """Letters beyond ASCII are dropped, so that a wrong code page does not hide a name."""
    return re.sub(r"[^A-Za-z0-9]", "", unicodedata.normalize("NFKC", name)).upper()


_BY_KEY = {_key(other): name for name, others in AREAS.items() for other in (name, *others)}


def area_name(text: str) -> str:
    """The usual name of an area, as DK1 for `BZN|DK1`. An unknown one keeps its own."""
    text = text.rpartition("|")[2].strip()
    return _BY_KEY.get(_key(text), text.upper())


def eic_code(area: str) -> str | None:
    """ENTSO-E's code for an area, which may itself be given as a code."""
    if EIC_CODE.fullmatch(area):
        return area
    return AREAS[name][0] if (name := area_name(area)) in AREAS else None
