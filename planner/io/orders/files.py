"""A day's bids, as files."""

import json
from datetime import date, datetime
from itertools import count
from pathlib import Path
from typing import NamedTuple

from planner.errors import InputError
from planner.io.filed_bids import bid_path, read_document, revision_of
from planner.io.orders.nordpool import ORDER_ENDINGS, nordpool_orders
from planner.io.orders.settings import BidSettings
from planner.io.plan_documents import plan_document
from planner.io.writing import write_atomically
from planner.model.market import MarketRules
from planner.model.plant import Grid
from planner.times import iso
from planner.trading.bids import Bid, bids_of_day
from planner.trading.plan import BidPlan, PlanKind, plan_orders_json

EARLIER_FOLDER = "earlier"


class WrittenBids(NamedTuple):
    """The files that hold a day's bids, the CSV first, and what the operator should know.

    `set_aside` are the copies of any files that were replaced.
    """

    paths: tuple[Path, ...]
    warnings: tuple[str, ...]
    set_aside: tuple[Path, ...]


def write_bids(
    plan: BidPlan,
    day: date,
    *,
    market: MarketRules,
    settings: BidSettings,
    site_name: str,
    kind: PlanKind,
    grid: Grid | None = None,
    revision: int = 1,
    replace: bool = False,
) -> WrittenBids:
    """Write `<day>.csv`, `<day>.json` and, where they are set up, the Nord Pool orders.

    The same plan gives the same bytes. Files that are there already are taken to be this
    revision's and left alone, unless they name another or `replace` is given. They then go to the
    folder `earlier`, in such an order that those which are in place never mix two revisions.
    """
    bids = bids_of_day(plan.schedule, day, market)
    document = {
        "site": site_name,
        "day": day.isoformat(),
        "timezone": market.timezone,
        "interval_minutes": market.interval_minutes,
        "kind": kind,
        "strategy": plan.strategy,
        "revision": revision,
        "bids": [{"time": iso(b.start_s), "end": iso(b.end_s), "bid_mw": b.mw} for b in bids],
    }
    if plan.orders:  # with the whole plan, a daemon that has lost its store can still clear them
        document |= plan_orders_json(plan, settings.rules) | {"plan": plan_document(plan)}
    texts = {"csv": bids_csv(bids, market, kind, revision), "json": _json(document)}
    warnings = []
    if settings.contracts_file is not None:
        comment = f"Windkeel {site_name} {kind}" + f" revision {revision}" * (revision > 1)
        try:
            orders = nordpool_orders(plan, day, market, settings, comment, grid)
            texts |= {ending: _json(order) for ending, order in orders.items()}
        except InputError as error:
            warnings.append(f"no Nord Pool order for {day}: {error}")

    files = {bid_path(settings.folder, day, ending): text for ending, text in texts.items()}
    set_aside = _make_way(settings.folder, day, texts, revision, replace)
    for path, text in files.items():
        if not path.exists() or (replace and not _holds(path, text.encode())):
            write_atomically(path, text)
        elif path.name.endswith(ORDER_ENDINGS) and not _holds(path, text.encode()):
            warnings.append(
                f"{path} is not the order for these bids and contracts: check it, or remove it"
            )
    return WrittenBids(tuple(files), tuple(warnings), set_aside)


def bids_csv(bids: list[Bid], market: MarketRules, kind: PlanKind, revision: int = 1) -> str:
    """With `bid_mw` renamed `accepted_mw`, this is a table of accepted volumes."""
    lines = ["time,end,local_time,bid_mw,kind,revision"]
    for bid in bids:
        local = datetime.fromtimestamp(bid.start_s, market.zone).isoformat(timespec="minutes")
        lines.append(f"{iso(bid.start_s)},{iso(bid.end_s)},{local},{bid.mw},{kind},{revision}")
    return "\n".join(lines) + "\n"


def _json(document: object) -> str:
    return json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def _make_way(
    folder: Path, day: date, texts: dict[str, str], revision: int, replace: bool
) -> tuple[Path, ...]:
    """Copy aside the files that must go, and remove all but the CSV, which is never absent."""
    paths = {ending: bid_path(folder, day, ending) for ending in (*ORDER_ENDINGS, "json", "csv")}
    document = read_document(folder, day)
    old_revision = revision_of(document) if document else revision
    differing = {end for end, text in texts.items() if not _holds(paths[end], text.encode())}
    if replace:
        # An order stays with its bids, also when its contracts can no longer be read.
        leaving = set(paths) if differing & {"csv", "json"} else differing
    else:
        leaving = set(paths) - {"csv"} if old_revision != revision else set()
    present = [end for end, path in paths.items() if end in leaving and path.is_file()]
    copies = tuple(copy_aside(paths[end], f"{day}.r{old_revision}", end) for end in present)
    for ending in present:
        if ending != "csv":
            paths[ending].unlink()
    return copies


def copy_aside(path: Path, stem: str, ending: str) -> Path:
    """Keep a file under a name that no other content has."""
    content, folder = path.read_bytes(), path.parent / EARLIER_FOLDER
    names = (folder / f"{stem}{f'-{n}' * (n > 1)}.{ending}" for n in count(1))
    copy = next(name for name in names if not name.exists() or _holds(name, content))
    write_atomically(copy, content)
    return copy


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.read_bytes() == content
