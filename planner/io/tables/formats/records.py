"""Finding the records in a JSON or XML document, under whatever key and in whatever shape."""

import json
from collections import Counter
from collections.abc import Iterator
from typing import Any, TypeAlias
from xml.etree.ElementTree import Element

from planner.errors import InputError
from planner.io.tables.formats.layouts import OWN_NAMES, key
from planner.io.tables.limits import MAX_CELLS, MAX_ROWS, require_at_most
from planner.io.tables.series import NoRowsError
from planner.io.tables.values.dates import looks_like_date

DEEPEST = 8
Record: TypeAlias = dict[str, Any]


def json_records(text: str) -> list[Record]:
    require_at_most(text.count(","), MAX_CELLS, "cells")
    require_at_most(text.count("{") + text.count("["), MAX_ROWS, "rows")
    return _records(_parsed(text), "JSON")


def xml_records(root: Element) -> list[Record]:
    if root.find(".//tr/td") is not None:
        raise InputError("is a web page's table: save it as CSV or xlsx")
    return _records(_as_record(root, 2 * DEEPEST), "XML")


def _records(document: Any, kind: str) -> list[Record]:
    """The longest list of records that have times, joined with the lists that are shaped like it.

    What stands beside a list, such as its currency or its turbine, is added to each record.
    """
    found = list(_lists(document, {}, "", DEEPEST))
    if not found:
        raise InputError(f"is {kind}, but holds no list of records")
    *_, best = max(found, key=lambda each: (any(map(_has_time, each[2][:3])), len(each[2])))
    if not best:
        raise NoRowsError("has no records: check the area and the dates that were asked for")
    alike = [each for each in found if each[2] and each[2][0].keys() == best[0].keys()]
    cells = sum(len(records) * (len(beside) + len(best[0])) for beside, _, records in alike)
    require_at_most(cells, MAX_CELLS, "cells")
    return [
        beside | ({"list": name} if alike[1:] else {}) | _flat(record)
        for beside, name, records in alike
        for record in records
    ]


def _as_record(element: Element, depth: int) -> Record:
    """An element as JSON would have it. Children that share a tag, or stand alone, are a list."""
    if not depth:
        raise InputError("is nested too deeply to be a table")
    fields: dict[str, list[Any]] = {}
    counts = Counter(child.tag for child in element)
    for child in (child for child in element if child.tag != "schema"):
        name, value = child.tag, child.text
        has_text = bool((value or "").strip())
        is_timed = counts[name] > 1 and has_text and any(map(_is_time, child.attrib.values()))
        if len(child) or is_timed or (child.attrib and not has_text):
            record = _as_record(child, depth - 1) | ({name: value} if is_timed else {})
            fields.setdefault(name, []).append(record)
            continue
        if unit := [v for k, v in sorted(child.items()) if k.lower() in ("currency", "unit")]:
            name += f" ({'/'.join(unit)})"
        fields.setdefault(name, []).append(value)
    return {name.rpartition("}")[2]: value for name, value in element.items()} | {
        name: values if values[1:] or (len(fields) == 1 and not _is_plain(values[0])) else values[0]
        for name, values in fields.items()
    }


def _parsed(text: str) -> Any:
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            return [json.loads(line) for line in text.split("\n") if line.strip()]  # JSON Lines
    except RecursionError:
        raise InputError("is nested too deeply to be a table") from None
    except ValueError as error:
        raise InputError(f"is not valid JSON, and may be cut off: {error}") from None


def _lists(
    node: Any, beside: Record, name: str, depth: int
) -> Iterator[tuple[Record, str, list[Record]]]:
    """Each list of records, with the texts that stand beside it and its own key."""
    if depth and isinstance(node, list) and all(isinstance(each, dict) for each in node):
        yield beside, name, node
        for each in node:
            if any(isinstance(value, list | dict) for value in each.values()):
                yield from _lists(each, beside, name, depth - 1)
    elif depth and isinstance(node, dict):
        beside = beside | {k: v for k, v in node.items() if _is_label(k, v) and len(beside) < 20}
        if records := _records_of(node):
            yield beside, name, records
        for inner, value in node.items():
            yield from _lists(value, beside, inner, depth - 1)


def _records_of(node: Record) -> list[Record]:
    """Records from a list for each column, from a list of names with rows, or keyed by time."""
    names, rows = node.get("columns"), node.get("data")
    if isinstance(names, list) and isinstance(rows, list) and all(type(r) is list for r in rows):
        return [dict(zip(map(str, names), row, strict=False)) for row in rows]
    lists = {k: v for k, v in node.items() if isinstance(v, list) and v and _is_plain(v[0])}
    longest = max(map(len, lists.values()), default=0)
    if len(columns := {k: v for k, v in lists.items() if len(v) == longest}) > 1:
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    if all(map(_is_time, node)) and all(isinstance(value, dict) for value in node.values()):
        return [{"time": time, **record} for time, record in node.items()]
    return []


def _flat(record: Record, prefix: str = "", depth: int = DEEPEST) -> Record:
    flat: Record = {}
    for name, value in record.items():
        if isinstance(value, dict) and depth:
            flat |= _flat(value, f"{prefix}{name}.", depth - 1)
        else:
            flat[prefix + name] = value
    return flat


def _is_label(name: str, value: Any) -> bool:
    """A date beside a list could pass for its records' time, so only an issue time is taken."""
    is_text = isinstance(value, str) and len(value) <= 60 and key(name) not in OWN_NAMES
    return is_text and (not looks_like_date(value) or "issue" in name.lower())


def _has_time(record: Record) -> bool:
    return any(_is_time(str(value)) for value in _flat(record).values() if _is_plain(value))


def _is_time(text: str) -> bool:
    return looks_like_date(text) or (text.isdigit() and len(text) in (10, 13))


def _is_plain(value: Any) -> bool:
    return not isinstance(value, list | dict)
