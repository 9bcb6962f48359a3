"""`windkeel fetch`."""

import time
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from planner.errors import InputError
from planner.times import DAY_S
from windkeel.commands.common.outputs import check_outputs, save
from windkeel.commands.common.terminal import DEFAULT_CONFIG, ConfigOption, console, warn


def _day_option(flag: str, text: str) -> object:
    return typer.Option(flag, formats=["%Y-%m-%d"], metavar="DAY", help=text)


def fetch(
    first: Annotated[
        datetime | None, _day_option("--from", "The first day. Default: `history_days` ago.")
    ] = None,
    last: Annotated[
        datetime | None, _day_option("--to", "The last day. Default: the last one auctioned.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write these days as a table.")
    ] = None,
    refresh: Annotated[
        bool, typer.Option("--refresh", help="Ask again for prices that are stored already.")
    ] = False,
    config: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """Fetch day-ahead, imbalance and capacity prices into the store, also beside a daemon."""
    from controller.store import PriceCache
    from planner.io.services.fetching import fetch_prices, require_service
    from planner.io.services.report import describe_prices, published_only
    from planner.io.services.wanted import silence, span_of_days, spans_to_fetch
    from planner.io.writing import table_csv
    from planner.model.table import Table
    from windkeel.config import load_config

    site, now_s = load_config(config), time.time()
    prices, market = site.prices, site.market
    require_service(prices)
    check_outputs([out], [config, site.storage.path])
    span_s = span_of_days(first and first.date(), last and last.date(), prices, market, now_s)
    with PriceCache(site.storage.path, market, prices) as cache:
        before = cache.read(*span_s)
        known = Table(0, market.step_s, {}) if refresh else before
        for span in spans_to_fetch(known, prices, market, now_s, span_s):
            days = f"{market.day_of(span.start_s)} to {market.day_of(span.end_s - 1)}"
            console(stderr=True).print(f"asking for {span.kinds[0]} prices, {days}")
            cache.write(fetch_prices(prices, market, *span, wait=_wait))
        after = cache.read(*span_s)
    # Only days that were asked for can show that the service has nothing.
    if span_s[0] <= now_s - prices.silence_days * DAY_S and now_s < span_s[1]:
        warn(filter(None, [silence(after, prices, market, now_s)]))
    for line in describe_prices(before, after, prices, market):
        console().print(line, soft_wrap=True)
    if out:
        if not len(table := published_only(after)):
            raise InputError(f"{out} is not written, since nothing is published for these days")
        save(out, table_csv(table))


def _wait(seconds: float) -> None:
    console(stderr=True).print(f"no answer yet: trying again in {seconds:g} s")
    time.sleep(seconds)
