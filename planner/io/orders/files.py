"""A day's bids, as files."""

import json
from datetime import date, datetime
from pathlib import Path
from typing import NamedTuple

from planner.errors import InputError
from planner.io.orders.settings import BidSettings
from planner.io.writing import write_atomically
from planner.model.market import MarketRules
from planner.times import iso
from planner.trading.bids import Bid, bids_of_day
from planner.trading.plan import BidPlan, PlanKind


class WrittenBids(NamedTuple):
    """The files that hold a day's bids, the CSV first, and what the operator should know."""

    paths: tuple[Path, ...]
    warnings: tuple[str, ...]


def write_bids(
    plan: BidPlan,
    day: date,
    *,
    market: MarketRules,
    settings: BidSettings,
    site_name: str,
    kind: PlanKind,
) -> WrittenBids:
    """Write `<day>.csv`, `<day>.json` and, where it is set up, `<day>.nordpool.json`.

    The same plan gives the same bytes, and a file that already holds them is left alone.
    """
    bids = bids_of_day(plan.schedule, day, market)
    csv_path, json_path, order_path = (
        settings.folder / f"{day}.{ending}" for ending in ("csv", "json", "nordpool.json")
    )
    csv_text = bids_csv(bids, market, kind)
    if not _holds(csv_path, csv_text):
        order_path.unlink(missing_ok=True)  # an order for other bids must not be submitted
    document = {
        "site": site_name,
        "day": day.isoformat(),
        "timezone": market.timezone,
        "interval_minutes": market.interval_minutes,
        "kind": kind,
        "strategy": plan.strategy,
        "bids": [{"time": iso(b.start_s), "end": iso(b.end_s), "bid_mw": b.mw} for b in bids],
    }
    _write(csv_path, csv_text)
    _write(json_path, _json(document))
    if settings.contracts_file is None:
        return WrittenBids((csv_path, json_path), ())

    from planner.io.orders.contracts import read_contracts
    from planner.io.orders.nordpool import curve_order

    try:
        contracts = read_contracts(settings.contracts_file, settings.area_code)
        order = curve_order(bids, contracts, market, settings, f"Windkeel {site_name} {kind}")
    except InputError as error:
        return WrittenBids((csv_path, json_path), (f"no Nord Pool order for {day}: {error}",))
    _write(order_path, _json(order))
    return WrittenBids((csv_path, json_path, order_path), ())


def bids_csv(bids: list[Bid], market: MarketRules, kind: PlanKind, revision: int = 1) -> str:
    """With `bid_mw` renamed `accepted_mw`, this is a table of accepted volumes."""
    lines = ["time,end,local_time,bid_mw,kind,revision"]
    for bid in bids:
        local = datetime.fromtimestamp(bid.start_s, market.zone).isoformat(timespec="minutes")
        lines.append(f"{iso(bid.start_s)},{iso(bid.end_s)},{local},{bid.mw},{kind},{revision}")
    return "\n".join(lines) + "\n"


def _json(document: object) -> str:
    return json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def _holds(path: Path, text: str) -> bool:
    return path.is_file() and path.read_bytes() == text.encode()


def _write(path: Path, text: str) -> None:
    if not _holds(path, text):
        write_atomically(path, text)
