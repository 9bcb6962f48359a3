"""ENTSO-E's documents of day-ahead prices (A44) and imbalance prices (A85)."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from planner.errors import InputError
from planner.io.tables.areas import area_name
from planner.io.tables.limits import MAX_ROWS, MAX_XML_TAGS, require_at_most
from planner.io.tables.price_conversion import to_price
from planner.io.tables.series import NoRowsError, Series, Source, quoted
from planner.io.tables.values.dates import read_stamp
from planner.io.tables.values.numbers import read_numbers
from planner.times import iso

KINDS = ("A44", "A85")
RESOLUTIONS_S = {"PT5M": 300, "PT15M": 900, "PT30M": 1800, "PT60M": 3600, "PT1H": 3600}
CATEGORY_COLUMNS = {"A04": ("down",), "A05": ("up",), "": ("up", "down")}
AREA_TAGS = ("in_Domain.mRID", "area_Domain.mRID", "controlArea_Domain.mRID")
SEQUENCE_TAG = "classificationSequence_AttributeInstanceComponent.position"
DAILY_AUCTION = "A01"
REPEATS_OMITTED = "A03"
WITHDRAWN = ("A09", "A13")
DEEP_NESTING = re.compile(r"(?:<\w[^<>]*+(?<!/)>[^<]*+){40}")
NO_DATA = "No matching data"


def read_document(root: Element, source: Source) -> None:
    """Add a document's series to its source: one for each period, later ones on top."""
    if root.tag == "Acknowledgement_MarketDocument":
        reason = _text(root, "Reason/text")
        # Code 999 also marks a refused request, so the words decide.
        no_data = _text(root, "Reason/code") == "999" and (not reason or NO_DATA in reason)
        raise (NoRowsError if no_data else InputError)(f"ENTSO-E sent no prices: {reason[:300]!r}")
    kind = _text(root, "type")
    if kind not in KINDS:
        raise InputError(
            f"is XML ({quoted(root.tag)}), but not ENTSO-E's day-ahead (A44) or imbalance (A85) "
            "prices. If it is a spreadsheet or a web page, save it as CSV or xlsx"
        )
    source.facts |= {"format": f"ENTSO-E, XML ({kind})", "zone": "UTC"}
    if _text(root, "docStatus/value") in WITHDRAWN:
        raise NoRowsError("is a document that ENTSO-E has withdrawn")
    found = [(_area(each) or _area(root), each) for each in root.findall("TimeSeries")]
    wanted = source.choose_area({area for area, _ in found if area})
    points = 0
    for area, element in found:
        if area in (wanted, "") and (kind == "A85" or _is_day_ahead(element)):
            for period in element.findall("Period"):
                for series in _read_period(period, element, kind, source):
                    points += len(series.values)
                    require_at_most(points, MAX_ROWS, "prices")
                    source.add(series)


def parse_xml(text: str) -> Element:
    """A document, with tags that have lost their namespaces."""
    require_at_most(text.count("<"), MAX_XML_TAGS, "XML tags")
    require_at_most(text.count("="), MAX_XML_TAGS, "XML attributes")
    if usual_tag := re.compile(r"<[\w:]+\W").search(text, len(text) // 2):
        require_at_most(text.count(usual_tag[0]), MAX_ROWS, "rows")
    if DEEP_NESTING.search(text):
        raise InputError("is nested too deeply to be a table")
    try:
        # The text is decoded already, so the encoding that it declares no longer applies.
        root: Element = fromstring(re.sub(r"\A\s*<\?xml[^>]*>", "", text), forbid_dtd=True)
    except DefusedXmlException:
        raise InputError(
            "is XML with a DOCTYPE or entities, which are refused. If it is a web page, "
            "save the table as CSV or xlsx"
        ) from None
    except (ParseError, ValueError) as error:
        raise InputError(f"is not well-formed XML, and may be cut off: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _is_day_ahead(series: Element) -> bool:
    contract = _text(series, "contract_MarketAgreement.type")
    return contract in ("", DAILY_AUCTION) and _text(series, SEQUENCE_TAG) in ("", "1")


def _read_period(period: Element, series: Element, kind: str, source: Source) -> Iterator[Series]:
    start_s, end_s = (_time_s(_text(period, f"timeInterval/{edge}")) for edge in ("start", "end"))
    place = f"the period from {iso(start_s)}"
    step_s = RESOLUTIONS_S.get(resolution := _text(period, "resolution"))
    if step_s is None:
        raise InputError(f"{place} has the resolution {quoted(resolution)}, which is not read")
    count = max((end_s - start_s) // step_s, 0)
    require_at_most(count, MAX_ROWS, "prices")

    cells: dict[str, dict[int, str]] = {}
    for point in period.findall("Point"):
        position = _text(point, "position")
        if not re.fullmatch(r"[0-9]{1,9}", position) or not 1 <= int(position) <= count:
            raise InputError(f"{place} has {count} positions, and a point at {quoted(position)}")
        category = _text(point, "imbalance_Price.category")
        amount = _text(point, "price.amount" if kind == "A44" else "imbalance_Price.amount")
        for column in ("day_ahead",) if kind == "A44" else CATEGORY_COLUMNS.get(category, ()):
            cells.setdefault(column, {})[int(position) - 1] = amount

    unit_text = f"{_text(series, 'currency_Unit.name')}/{_text(series, 'price_Measure_Unit.name')}"
    for column, amounts in cells.items():
        rows = np.array(sorted(amounts))
        values = read_numbers([amounts[row] for row in rows.tolist()], ".", source)
        if _text(series, "curveType") == REPEATS_OMITTED:
            values = np.repeat(values, np.diff(rows, append=count))
            rows = np.arange(rows[0], count)
        values, unit = to_price(values, unit_text.replace("MWH", "MWh"), source)
        starts_s = start_s + rows * step_s
        yield Series(column, starts_s, starts_s + step_s, values, f"{kind}, {unit}")


def _time_s(text: str) -> int:
    stamp = read_stamp(text, day_first=True)
    return stamp.wall_s - (stamp.offset_s or 0)


def _area(element: Element) -> str:
    return area_name(next(filter(None, (_text(element, tag) for tag in AREA_TAGS)), ""))


def _text(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()
