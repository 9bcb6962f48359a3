"""A day's bids as their files hold them, which may have been submitted."""

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any, cast

import numpy as np

from planner.errors import InputError
from planner.io.plan_documents import plan_from
from planner.io.tables.folder import FileState, file_state
from planner.io.tables.loading import load_tables
from planner.io.tables.settings import InputSettings
from planner.model.market import MarketRules
from planner.model.plant import PlantSpec
from planner.model.table import Table
from planner.times import HOUR_S, MINUTE_S, seconds
from planner.trading.bids import same_offer
from planner.trading.clearing import clear
from planner.trading.orders import OrderRules
from planner.trading.plan import BidPlan, PlanKind, plan_orders_json

KIND_AND_REVISION = re.compile(rb"(on-time|late|fallback)(?:[\",;\t]+(\d{1,9}))?")
MOST_BYTES = 16 * 2**20
NOT_OURS = (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError)
"""What reading a file raises if it is not in the shape that it was written in."""


@dataclass(frozen=True)
class FiledBids:
    """`volumes` has the CSV's bids as `accepted_mw`, and has no rows if that cannot be read.

    `document` is the JSON file, if it is there and of the same revision.
    """

    volumes: Table
    kind: PlanKind
    revision: int
    modified_s: float
    document: dict[str, Any] | None
    lot_mw: float

    def holds(self, plan: BidPlan) -> bool:
        """Whether the files offer what a plan does, in each of the plan's intervals."""
        schedule = plan.schedule
        tables = [self.volumes]
        if self.document is not None:
            tables.append(_listed(self.document, schedule.step_s))
            if "curves" in self.document or plan.orders:
                ordered = self._ordered_plan()
                if ordered is None or not same_offer(ordered, plan):
                    return False
        span_s = schedule.start_s, schedule.end_s
        filed_mw = np.array([table.column("accepted_mw", *span_s) for table in tables])
        return bool((np.abs(filed_mw - plan.bid_mw) <= self.lot_mw / 2 + 1e-6).all())

    def adopted_by(self, plan: BidPlan) -> BidPlan | None:
        """The files' own plan, or else a given one with their bids. None if bids are missing."""
        schedule, ordered = plan.schedule, self._ordered_plan()
        if np.isnan(self.volumes.column("accepted_mw", schedule.start_s, schedule.end_s)).any():
            return None
        if ordered and ordered.schedule.end_s == schedule.end_s:
            return ordered
        return clear(replace(plan, orders=None), self.volumes).plan

    def _ordered_plan(self) -> BidPlan | None:
        """The plan in the JSON file, if the orders beside it are still that plan's."""
        document = self.document or {}
        with suppress(*NOT_OURS):
            plan, points = plan_from(document["plan"]), document["curves"][0]["points"]
            rules = OrderRules(min_price=points[0][0], max_price=points[-1][0])
            orders = {key: document[key] for key in ("curves", "group")}
            if (
                plan.schedule.step_s == self.volumes.step_s
                and plan_orders_json(plan, rules) == orders
            ):
                return plan
        return None


def bid_path(folder: Path, day: date, ending: str) -> Path:
    return folder / f"{day}.{ending}"


def files_state(folder: Path, days: Iterable[date]) -> list[FileState | None]:
    """A value that differs whenever what `read_bids` finds for some days may."""
    return [file_state(bid_path(folder, day, end)) for day in days for end in ("csv", "json")]


def read_bids(folder: Path, day: date, plant: PlantSpec, market: MarketRules) -> FiledBids | None:
    """What a day's CSV holds, or its JSON where that is alone. None if neither is there."""
    csv_state, json_state = files_state(folder, [day])
    if (state := csv_state or json_state) is None:
        return None
    document = read_document(folder, day)
    volumes, label = Table(0, market.step_s, {}), b""
    if csv_state:
        # It is read as any table is, since it may have been through a spreadsheet.
        reading = InputSettings(columns={"accepted_mw": "bid_mw"})
        with suppress(InputError, OSError):
            volumes = load_tables([folder / state.name], plant, market, reading).table
            label = (folder / state.name).read_bytes()
    elif document:
        volumes = _listed(document, market.step_s)
        label = f"{document.get('kind')},{revision_of(document)}".encode()
    found = KIND_AND_REVISION.search(label)
    kind = cast(PlanKind, found[1].decode()) if found else "on-time"
    revision = int(found[2]) if found and found[2] else 1
    document = document if document and revision_of(document) == revision else None
    return FiledBids(volumes, kind, revision, state.modified_ns / 1e9, document, market.lot_mw)


def read_document(folder: Path, day: date) -> dict[str, Any] | None:
    """A day's JSON file, if it can be read."""
    with suppress(*NOT_OURS), bid_path(folder, day, "json").open("rb") as file:
        return dict(json.loads(file.read(MOST_BYTES)))
    return None


def revision_of(document: dict[str, Any]) -> int:
    """Files that name no revision are a day's first."""
    revision = document.get("revision")
    return revision if isinstance(revision, int) else 1


def _listed(document: dict[str, Any], step_s: int) -> Table:
    with suppress(*NOT_OURS):
        repeats = min(document["interval_minutes"] * MINUTE_S, HOUR_S) // step_s
        bids_mw = np.repeat([float(bid["bid_mw"]) for bid in document["bids"]], repeats)
        return Table(int(seconds(document["bids"][0]["time"])), step_s, {"accepted_mw": bids_mw})
    return Table(0, step_s, {})
