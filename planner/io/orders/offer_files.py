"""A product's offers of capacity for one day, as files."""

import json
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from typing import NamedTuple

from planner.io.filed_bids import MOST_BYTES, NOT_OURS, bid_path
from planner.io.orders.files import copy_aside
from planner.io.writing import write_atomically
from planner.model.market import MarketRules
from planner.model.offers import Ladder, ladders_from, ladders_json
from planner.times import iso


class FiledOffers(NamedTuple):
    ladders: tuple[Ladder, ...]
    revision: int
    modified_s: float


def read_offers(folder: Path, day: date, name: str) -> FiledOffers | None:
    """What a product's JSON file offers, if it is there and can be read."""
    path = bid_path(folder, day, f"{name}.json")
    with suppress(*NOT_OURS), path.open("rb") as file:
        document = json.loads(file.read(MOST_BYTES))
        ladders = ladders_from(document["ancillary"][name])
        return FiledOffers(ladders, int(document["revision"]), path.stat().st_mtime)
    return None


def write_offers(
    folder: Path,
    day: date,
    name: str,
    ladders: tuple[Ladder, ...],
    revision: int,
    *,
    market: MarketRules,
    site_name: str,
) -> list[Path]:
    """Write `<day>.<product>.json` and then `.csv`. What they replace goes to `earlier`."""
    before = read_offers(folder, day, name)
    document = {
        "site": site_name,
        "day": str(day),
        "currency": market.currency,
        "revision": revision,
    }
    document["ancillary"] = {name: ladders_json(ladders)}
    texts = {
        "json": json.dumps(document, indent=2) + "\n",
        "csv": offers_csv(ladders, revision, market),
    }
    paths = [bid_path(folder, day, f"{name}.{ending}") for ending in texts]
    for path, (ending, text) in zip(paths, texts.items(), strict=True):
        if path.is_file() and path.read_bytes() != text.encode():
            copy_aside(path, f"{day}.{name}.r{before.revision if before else 1}", ending)
        write_atomically(path, text)
    return paths


def offers_csv(ladders: tuple[Ladder, ...], revision: int, market: MarketRules) -> str:
    """A row for each step. Its price is for each MW and hour."""
    lines = ["time,end,local_time,price,mw,revision"]
    for start_s, end_s, steps in ladders:
        local = datetime.fromtimestamp(start_s, market.zone).isoformat(timespec="minutes")
        lines += (f"{iso(start_s)},{iso(end_s)},{local},{p},{mw},{revision}" for p, mw in steps)
    return "\n".join(lines) + "\n"
