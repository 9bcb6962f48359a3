"""What `plan --bids` may do to a folder that holds the day's bids already."""

from contextlib import suppress
from datetime import date
from pathlib import Path

from controller.settings import Settings
from controller.store.database import reading
from controller.store.plans import load_plans
from planner.errors import InputError
from planner.io.filed_bids import bid_path, read_bids
from planner.io.orders.files import write_bids
from planner.trading.plan import BidPlan, PlanKind
from windkeel.commands.common.terminal import console, warn


def file_bids(plan: BidPlan, day: date, folder: Path, settings: Settings, now_s: float) -> None:
    """Write a day's bids. Other bids give way to a new revision, unless they are binding."""
    market, path = settings.market, bid_path(folder, day, "csv")
    filed = read_bids(folder, day, settings.plant, market)
    is_same = filed is not None and filed.holds(plan)
    in_time = now_s < market.day_ahead(day).gate_s
    if _daemon_holds(day, folder, settings):
        refusal = f"the daemon has bid {day} in {folder}: correct that with `windkeel replan`, or"
    elif filed and filed.kind != "late" and not in_time:
        refusal = f"{path} holds other bids, made in time for a gate that has now closed:"
    else:
        refusal = None
    if refusal and not is_same:
        raise InputError(f"{refusal} name another folder for --bids")

    kind: PlanKind = filed.kind if filed and is_same else "on-time" if in_time else "late"
    files = write_bids(
        plan,
        day,
        market=market,
        settings=settings.bids.model_copy(update={"folder": folder}),
        site_name=settings.site.name,
        kind=kind,
        grid=settings.grid,
        revision=filed.revision + (not is_same) if filed else 1,
        replace=refusal is None,
    )
    warn(files.warnings)
    if kind == "late":
        warn([f"the gate for {day} has closed, so the auction no longer takes these bids"])
    if files.set_aside:
        copies = ", ".join(map(str, files.set_aside))
        warn([f"files for {day} were replaced, so submit the new ones. The old ones are {copies}"])
    console(stderr=True).print("wrote", ", ".join(map(str, files.paths)), soft_wrap=True)


def _daemon_holds(day: date, folder: Path, settings: Settings) -> bool:
    if folder.resolve() == settings.bids.folder.resolve() and not settings.controller.shadow:
        # With no store that can be read, there is no daemon's plan to contradict.
        with suppress(InputError), reading(settings.storage.path, settings.market) as connection:
            return bool(load_plans(connection, day, day))
    return False
