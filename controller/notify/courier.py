"""Getting a notice or a ping to its address, each in a process of its own.

So the daemon never holds Apprise, and can kill a delivery that hangs. The addresses hold tokens,
which libraries quote in their errors: only this module's own words come back from the process.
"""

import asyncio
import json
import os
import re
import signal
import sys
from contextlib import suppress
from typing import Literal, NamedTuple

URLS_VARIABLE, PING_VARIABLE = "WINDKEEL_NOTIFY_URLS", "WINDKEEL_PING_URL"
DELIVERY_WITHIN_S = 30
DELIVERED = "delivered"


class Notice(NamedTuple):
    title: str
    body: str
    tone: Literal["info", "success", "failure"]


class Address(NamedTuple):
    """`name` may be shown, and `url` never."""

    name: str
    url: str

    def __repr__(self) -> str:
        return self.name


def notify_addresses() -> list[Address]:
    """They are parted by spaces or commas. A comma may also stand within one."""
    urls = re.split(r"[\s,;]+(?=[\w+.-]+://)", os.environ.get(URLS_VARIABLE, "").strip(" \t\n,;"))
    numbered = enumerate(filter(None, urls), 1)
    return [Address(f"address {number} of {URLS_VARIABLE}", url) for number, url in numbered]


def ping_address() -> Address | None:
    url = os.environ.get(PING_VARIABLE, "").strip()
    return Address(PING_VARIABLE, url) if url else None


async def deliver(address: Address, notice: Notice | None) -> str | None:
    """Why a notice was not taken, if it was not. With no notice, the address is only checked."""
    return await _in_process(address, "notify", notice)


async def ping(address: Address) -> str | None:
    """Why a ping was not taken, if it was not."""
    return await _in_process(address, "ping", None)


async def _in_process(address: Address, errand: str, notice: Notice | None) -> str | None:
    try:
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", __name__),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.DEVNULL,
            start_new_session=True,
        )
    except OSError as error:
        return f"{address.name} could not be tried: {error.strerror}"
    try:
        said, _ = await process.communicate(json.dumps([errand, address.url, notice]).encode())
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()
    if process.returncode == -signal.SIGALRM:
        return f"{address.name} gave no answer in {DELIVERY_WITHIN_S} s"
    outcome = said.decode() or "could not be tried"
    return None if outcome == DELIVERED else f"{address.name} {outcome}"


def _notify(url: str, notice: Notice | None) -> str:
    from apprise import Apprise, AppriseAsset, NotifyFormat, NotifyType

    services = Apprise(asset=AppriseAsset(app_id="Windkeel", app_desc="Windkeel"))
    if not services.add(url):
        return "is not an address that Apprise knows"
    if notice is None:
        return DELIVERED
    title, body, tone = notice
    result = services.notify(body, title, NotifyType(tone), body_format=NotifyFormat.TEXT)
    status = re.search(r"error=(\d{3})\b", " ".join(entry.message for entry in result.logs()))
    failure = f"answered HTTP {status[1]}" if status else "was not reached, or refused the message"
    return DELIVERED if result else failure


def _ping(url: str) -> str:
    import httpx

    try:
        with httpx.stream("GET", url, follow_redirects=True, timeout=None) as reply:
            return DELIVERED if reply.is_success else f"answered HTTP {reply.status_code}"
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        return f"was not reached ({type(error).__name__})"


def _run_errand() -> None:
    signal.alarm(DELIVERY_WITHIN_S)  # it also ends a process whose daemon was killed
    replies = os.dup(1)
    os.dup2(2, 1)  # what a library prints is no reply
    errand, url, notice = json.load(sys.stdin)
    os.write(replies, (_ping(url) if errand == "ping" else _notify(url, notice)).encode())


if __name__ == "__main__":
    _run_errand()
