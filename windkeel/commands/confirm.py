"""`windkeel confirm`."""

from datetime import date, datetime
from sqlite3 import Connection
from typing import Annotated

import typer

from planner.errors import InputError
from planner.model.auction import DAY_AHEAD
from windkeel.commands.common.terminal import DEFAULT_CONFIG, ConfigOption, warn
from windkeel.config import load_config


def confirm(
    day: Annotated[
        datetime, typer.Argument(formats=["%Y-%m-%d"], metavar="DAY", help="The delivery day.")
    ],
    submitted: Annotated[
        bool, typer.Option("--submitted", help="The orders reached the auction.")
    ] = False,
    not_submitted: Annotated[
        bool, typer.Option("--not-submitted", help="They did not, so nothing is sold.")
    ] = False,
    block: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="The auction accepted block-N.")
    ] = None,
    group_rejected: Annotated[
        bool, typer.Option("--group-rejected", help="It accepted no block.")
    ] = False,
    auction: Annotated[
        str, typer.Option(metavar="NAME", help="An ancillary product, or the day-ahead auction.")
    ] = DAY_AHEAD,
    config: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """Say what became of orders that were submitted by hand. A later word replaces this one."""
    from contextlib import closing

    from controller.core.trading.receipts import Receipt
    from controller.store.database import explained, open_for_writing, verify
    from controller.store.receipts import load_handover, save_receipt
    from controller.store.schema import MIGRATIONS
    from planner.trading.clearing import GROUP_REJECTED, NOT_SUBMITTED, SUBMITTED, block_name

    flags = {SUBMITTED: submitted, NOT_SUBMITTED: not_submitted, GROUP_REJECTED: group_rejected}
    flags[block_name(block or 0)] = block is not None
    if sum(flags.values()) != 1:
        raise InputError("give one of --submitted, --not-submitted, --block and --group-rejected")
    fact, settings = max(flags, key=flags.__getitem__), load_config(config)
    path, market, site = settings.storage.path, settings.market, settings.site.name
    if auction not in (names := [each.name for each in market.auctions(day.date())]):
        raise InputError(f"--auction is {auction!r:.60}, and must be one of {', '.join(names)}")
    with explained(path):
        # A daemon of an older release may be running, so upgrading is left to the next one.
        if not path.exists() or verify(path, market, site) < len(MIGRATIONS):
            raise InputError(f"{path} is no store of this release: start the daemon once")
        with closing(open_for_writing(path, market, site)) as store, store:
            revision, blocks = _offered(store, day.date(), auction)
            if (group_rejected or block is not None) and (block or 0) >= blocks:
                has = f"blocks 0 to {blocks - 1}" if blocks else "no group of blocks"
                raise InputError(f"the orders of {auction} for {day:%Y-%m-%d} have {has}")
            save_receipt(store, Receipt(day.date(), auction, "user", revision, fact))
            is_reported = load_handover(store, day.date(), auction, revision).results
    if is_reported:
        warn(["the exchange has reported this day's trades, and only accepted_mw outranks them"])
    typer.echo(f"Noted for revision {revision} of {auction} for {day:%Y-%m-%d}: {fact}.")


def _offered(store: Connection, day: date, auction: str) -> tuple[int, int]:
    """The revision that stands in an auction, and how many blocks it offers."""
    from controller.store.plans import load_offers, load_plans
    from controller.store.receipts import load_handover
    from planner.trading.clearing import WITHOUT_GROUP

    for offers in load_offers(store, day, day):
        if offers.name == auction:
            return offers.revision, 0
    for day_plan in load_plans(store, day, day) if auction == DAY_AHEAD else ():
        orders, revision = day_plan.plan.orders, day_plan.revision
        is_ungrouped = load_handover(store, day, auction, revision).exchange == WITHOUT_GROUP
        return revision, len(orders.group) if orders and not is_ungrouped else 0
    raise InputError(
        f"the daemon has no orders of {auction} for {day}: give what was sold in the inputs folder"
    )
