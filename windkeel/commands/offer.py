"""`windkeel offer`."""

import json
import time
from datetime import date, datetime
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from planner.errors import InputError
from windkeel.commands.common.studies import JsonOption, print_table
from windkeel.commands.common.tables import ReadingFlags, TablesArgument, with_reading_flags
from windkeel.commands.common.terminal import DEFAULT_CONFIG, ConfigOption, console, warn

if TYPE_CHECKING:
    from controller.core.trading.jobs import DayOffers
    from planner.model.table import Table
    from windkeel.config import Config


@with_reading_flags
def offer(
    tables: TablesArgument,
    reading: ReadingFlags,
    day: Annotated[
        datetime, typer.Option(formats=["%Y-%m-%d"], metavar="DATE", help="The market day.")
    ],
    bids: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER", help="Write each product's files. Those of closed gates stay."
        ),
    ] = None,
    as_json: JsonOption = False,
    config: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """Make a day's offers of ancillary capacity, for each gate in turn."""
    from planner.io.orders.offer_files import write_offers
    from planner.model.offers import ladders_json
    from windkeel.commands.common.outputs import check_outputs
    from windkeel.config import load_config

    settings = load_config(config)
    warn(settings.doubts)
    check_outputs([bids and bids / "any"], [*tables, config, settings.storage.path])
    made, new = _offers(settings, reading.load(tables, settings).table, day.date(), bids)
    market, site_name = settings.market, settings.site.name
    for each in new if bids else ():
        assert bids
        paths = write_offers(
            bids,
            each.day,
            each.name,
            each.ladders,
            each.revision,
            market=market,
            site_name=site_name,
        )
        console(stderr=True).print("wrote", ", ".join(map(str, paths)), soft_wrap=True)
    if as_json:
        offers = {each.name: ladders_json(each.ladders) for each in made}
        typer.echo(json.dumps({"day": str(day.date()), "ancillary": offers}, indent=2))
    else:
        _print(made, settings)


def _offers(
    settings: "Config", table: "Table", day: date, folder: Path | None
) -> tuple[list["DayOffers"], list["DayOffers"]]:
    """All that stand, as the daemon would make them at their bid times, and those that are new."""
    from controller.core.site import SiteController
    from controller.core.trading.jobs import DayOffers
    from planner.io.orders.offer_files import read_offers

    site, new = SiteController(settings), list[DayOffers]()
    site.desk.take_inputs(table)
    offering = site.desk.offering
    if not (auctions := offering.coming(settings.market.day_ahead(day).bid_s)):
        raise InputError(
            "there is nothing to offer: add a section such as [ancillary.afrr_up] with its max_mw, "
            "and use the strategy adaptive or deterministic"
        )
    for auction in auctions:
        if filed := folder and read_offers(folder, day, auction.name):
            offering.adopt(
                DayOffers(day, auction.name, filed.modified_s, filed.ladders, filed.revision)
            )
    for bid_s, together in groupby(auctions, lambda auction: auction.bid_s):
        due = tuple(
            a for a in together if a.is_open(time.time()) or (day, a.name) not in offering.offers
        )
        if not due:
            continue
        job = site.scheduler.offer_job(due, site.plant_state(bid_s))
        ladders = job.run()
        if unpriced := [auction.name for auction in due if auction.name not in ladders]:
            raise InputError(
                f"{unpriced[0]} has no price to go by: give past prices as {unpriced[0]}_price, or "
                f"a forecast as {unpriced[0]}_price_forecast"
            )
        for offers in offering.drafts(job, ladders, bid_s):
            offering.adopt(offers)
            new.append(offers)
        warn(
            [
                f"the gate for {a.name} on {day} has closed"
                for a in due
                if folder and not a.is_open(time.time())
            ]
        )
    return [offering.offers[day, auction.name] for auction in auctions], new


def _print(made: list["DayOffers"], settings: "Config") -> None:
    from sim.reports.page import TextTable

    market = settings.market
    rows = [
        [
            each.name,
            f"{datetime.fromtimestamp(ladder.start_s, market.zone):%H:%M}",
            f"{ladder.mw:g}",
            ", ".join(f"{mw:g} at {price:.2f}" for price, mw in ladder.steps),
        ]
        for each in made
        for ladder in each.ladders
    ]
    caption = (
        f"In {market.currency} for each MW and hour. A block that is not listed earns more unsold."
    )
    print_table(TextTable(["Product", "From", "MW", "Steps"], rows, caption, (0, 3)))
