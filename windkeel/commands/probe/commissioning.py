"""What `windkeel probe` does and shows."""

import asyncio
import time
from contextlib import ExitStack, suppress

from rich.console import Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from controller.core.site import SiteController
from controller.daemon.persistence import Persistence
from controller.daemon.service import stop_signals
from controller.logs import configure_logs
from controller.settings import Settings
from controller.settings.signals import kind_of
from controller.store.lock import sole_daemon
from controller.transport.modbus.link import NO_REVERT_TIMER
from controller.transport.points import misfits, output_doubts
from controller.transport.probe import Probe, Sighting, probing, refuse_if_controlled
from controller.transport.step_test import StepResponse, revert_test, step_test, with_short_timer
from windkeel.commands.common.terminal import console, warn

REDRAW_EVERY_S = 0.25


def commission(settings: Settings, seconds: float, test_mw: float | None) -> bool:
    """Watch, and test if asked to. Says whether all was sound."""
    configure_logs()
    warn([*output_doubts(settings), *misfits(settings)])
    with ExitStack() as stack, suppress(asyncio.CancelledError):
        if test_mw:  # which also keeps a daemon from starting meanwhile
            stack.enter_context(sole_daemon(settings.storage.path))
        return asyncio.run(_commission(settings, seconds, test_mw))
    return False


async def _commission(settings: Settings, seconds: float, test_mw: float | None) -> bool:
    task = asyncio.current_task()
    assert task, "this runs in a task"
    for number in stop_signals():  # so that a test which is cut short still ends at zero
        asyncio.get_running_loop().add_signal_handler(number, task.cancel)
    site = await stored_site(settings) if test_mw else None
    async with probing(with_short_timer(settings, seconds), site) as probe:
        await _watch(probe, seconds)
        sound = not any(each.fault for each in probe.sightings(time.time()))
        if test_mw:
            await refuse_if_controlled(settings)
            sound &= await _test(probe, test_mw, seconds)
    warn([f"{at.label} {NO_REVERT_TIMER}" for at in probe.points.devices if at.lacks_watchdog])
    return sound


async def stored_site(settings: Settings) -> SiteController:
    """The site as its daemon left it, with the limits that a test must not lift."""
    site = SiteController(settings)
    if settings.storage.path.exists():
        await (persistence := Persistence(settings, site)).restore()
        await persistence.store.close()
    return site


async def _watch(probe: Probe, seconds: float) -> None:
    screen, until_s = console(), time.monotonic() + seconds
    with Live(console=screen, auto_refresh=False) as live:
        while time.monotonic() < until_s:
            await asyncio.sleep(min(REDRAW_EVERY_S, seconds))
            live.update(_picture(probe), refresh=True)
    if not screen.is_terminal:
        screen.print()


def _picture(probe: Probe) -> Group:
    table = Table("signal", "from", "raw", "understood", "age", "doubt", box=None, pad_edge=False)
    now_s = time.time()
    for sighting in probe.sightings(now_s):
        style = "red" if sighting.fault else "yellow" if sighting.doubt else None
        table.add_row(*map(Text, _cells(sighting, now_s)), style=style)
    return Group(table, *(Text(trouble, style="red") for trouble in probe.troubles))


def _cells(sighting: Sighting, now_s: float) -> list[str]:
    name, where, sample, fault, doubt = sighting
    raw = understood = age = ""
    if sample:
        raw = "" if sample.raw is None else f"{sample.raw!r:.20}"
        age = "unknown" if not sample.time_s else f"{now_s - sample.time_s:.1f} s"
        if sample.value is None:
            understood = "" if fault else "no limit" if name == "export_limit_mw" else "none"
        elif kind_of(name) == "battery_available":
            understood = "yes" if sample.value else "no"
        else:
            understood = f"{sample.value:.3f} {'MWh' if name == 'energy_mwh' else 'MW'}"
            if name == "battery_mw" and sample.value:
                understood += ", discharging" if sample.value > 0 else ", charging"
    return [name, where, raw, understood, age, "; ".join(filter(None, (fault, doubt)))]


async def _test(probe: Probe, size_mw: float, hold_s: float) -> bool:
    screen, responses = console(), []

    def report(outcome: StepResponse | str) -> None:
        if isinstance(outcome, StepResponse):
            responses.append(outcome)
            outcome = _describe(outcome)
        screen.print(outcome, soft_wrap=True)

    report(f"Testing {size_mw:g} MW each way for {hold_s:g} s, discharging first.")
    await step_test(probe, size_mw, hold_s, report)
    if not any(response.stored_mwh for response in responses):
        report(
            "The stored energy did not move enough to tell which way the power went: "
            "see on the battery's own display that a positive step discharges."
        )
    sound = bool(responses) and not any(response.faults for response in responses)
    for device in (each for each in probe.points.devices if each.relies_on_timer):
        fault: str | None = "the steps failed. If it holds the battery at zero, see revert_timer"
        if sound:
            report("Testing the revert timer: a setpoint is held, and then left to run out.")
            fault = await revert_test(probe, size_mw)
        device.record_timer(works=not fault)
        report(f"The revert timer is not proved: {fault}." if fault else "The revert timer works.")
        sound = not fault
    return sound


def _describe(response: StepResponse) -> str:
    text = f"asked {response.asked_mw:+g} MW, got {response.gain * response.asked_mw:+.3f} MW"
    if response.delay_s is not None:
        sign = "right" if response.gain > 0 else "reversed"
        text += f": sign {sign}, scale {abs(response.gain):.2f}, delay {response.delay_s:.1f} s"
    return "; ".join([text, *response.faults])
