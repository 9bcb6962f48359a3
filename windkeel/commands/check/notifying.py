"""The check of the addresses that are told of alarms."""

import asyncio
from collections.abc import Iterator

from controller.notify import courier
from controller.notify.cases import title
from controller.settings import Settings
from windkeel.commands.check.preflight import Verdict


def check_addresses(settings: Settings, *, send: bool) -> Iterator[tuple[Verdict, str, str]]:
    """Each finding, with its subject. Nothing leaves the machine without `send`."""
    addresses, pinged = courier.notify_addresses(), courier.ping_address()
    test = courier.Notice(title("test", settings), "This site's alarms will come here.", "info")
    for address in addresses:
        failure = asyncio.run(courier.deliver(address, test if send else None))
        outcome = "took a test message" if send else "is well formed: --notify tries it"
        yield "FAILED" if failure else "ok", "notify", failure or f"{address.name} {outcome}"
    if send and pinged:
        failure = asyncio.run(courier.ping(pinged))
        yield "FAILED" if failure else "ok", "notify", failure or f"{pinged.name} took a ping"
    if send and not addresses:
        unset = f"{courier.URLS_VARIABLE} is not set, so no message was sent"
        yield "warning" if pinged else "FAILED", "notify", unset
