"""A step test of the battery: a small setpoint each way, and one that is left to run out."""

import asyncio
import math
import time
from collections.abc import Callable
from statistics import median
from typing import NamedTuple

from controller.settings import Settings
from controller.settings.signals import kind_of
from controller.transport.probe import Probe
from planner.errors import InputError, UnreachableError

LOOK_EVERY_S = 0.05
SEND_EVERY_S = 1.0
RUNAWAY = 3.0
"""A step ends at once if the battery gives this many times what was asked."""
SCALE_TOLERANCE = 0.2
MOVED = 0.05
"""Less than this share of the step is no answer."""
TIMERS_HELD, TIMERS_SILENT = 1.5, 2.0
"""How many times the revert timer's length a setpoint is renewed for, and then left alone."""


class StepResponse(NamedTuple):
    """`gain` is the change of power over the step asked for, and `delay_s` the time to half of it.

    `stored_mwh` is the change of stored energy meanwhile.
    """

    asked_mw: float
    gain: float
    delay_s: float | None
    stored_mwh: float

    @property
    def faults(self) -> list[str]:
        if abs(self.gain) < MOVED:
            return ["no answer: check the output's place and unit, and that remote control is on"]
        found = []
        if self.gain < 0:
            found.append("wrong sign: turn it in one of [signals] and [outputs] battery_mw")
        elif self.stored_mwh * self.asked_mw > 0:
            found.append("the stored energy moved the wrong way: turn the sign in both")
        if abs(abs(self.gain) - 1) > SCALE_TOLERANCE:
            found.append("wrong scale, or a slow ramp: check both units and scales")
        return found


def step_response(
    asked_mw: float, rest_mw: float, trace: list[tuple[float, float]], stored_mwh: float
) -> StepResponse:
    """`trace` is the power read, by seconds since the step. Its last third counts as settled."""
    changes = [(at_s, power_mw - rest_mw) for at_s, power_mw in trace]
    settled = [change_mw for _, change_mw in changes[2 * len(changes) // 3 :]] or [0.0]
    ran_away = abs(settled[-1]) > RUNAWAY * abs(asked_mw)
    final_mw = settled[-1] if ran_away else median(settled)
    delay_s = None
    if abs(final_mw) >= MOVED * abs(asked_mw):
        delay_s = next(at_s for at_s, change_mw in changes if change_mw / final_mw >= 0.5)
    return StepResponse(asked_mw, final_mw / asked_mw, delay_s, stored_mwh)


async def step_test(
    probe: Probe, size_mw: float, hold_s: float, report: Callable[[StepResponse | str], None]
) -> None:
    """Discharge, and then charge, each from rest. However it ends, the last setpoint is zero."""
    _require_readings(probe)
    try:
        for asked_mw in (size_mw, -size_mw):
            await _hold(probe, 0.0, hold_s / 2)
            rest_mw, before_mwh = _value(probe, "battery_mw"), _value(probe, "energy_mwh")
            if not _has_room(probe, asked_mw, hold_s):
                report(f"{asked_mw:+g} MW was not tried: the battery has no room for it")
                continue
            trace = await _hold(probe, asked_mw, hold_s, rest_mw)
            stored_mwh = _value(probe, "energy_mwh") - before_mwh
            report(response := step_response(asked_mw, rest_mw, trace, stored_mwh))
            if abs(response.gain) > RUNAWAY:
                break
    finally:
        await probe.send(0.0)


def with_short_timer(settings: Settings, hold_s: float) -> Settings:
    """The settings for a test, in which a revert timer runs out after one step's time."""
    timer_s = math.ceil(max(hold_s, 2 * SEND_EVERY_S))
    controller = settings.controller.model_copy(update={"valid_for_seconds": timer_s})
    return settings.model_copy(update={"controller": controller})


async def revert_test(probe: Probe, size_mw: float) -> str | None:
    """Why the revert timer cannot be trusted, if it cannot. The last setpoint is zero."""
    timer_s = probe.settings.controller.valid_for_seconds
    held_s, silent_s = TIMERS_HELD * timer_s, TIMERS_SILENT * timer_s
    ways_mw = [mw for mw in (size_mw, -size_mw) if _has_room(probe, mw, held_s + silent_s)]
    if not ways_mw:
        return "the battery has no room for the test"
    asked_mw = ways_mw[0]
    try:
        await _hold(probe, 0.0, timer_s / 2)
        rest_mw = _value(probe, "battery_mw")
        trace = await _hold(probe, asked_mw, held_s, rest_mw)
        follows = [(power_mw - rest_mw) / asked_mw > 0.5 for _, power_mw in trace]
        if not any(follows) or not all(follows[follows.index(True) :]):
            return "the battery did not keep to a setpoint that was still being renewed"
        await _hold(probe, asked_mw, silent_s, rest_mw, renew_s=math.inf)
        if abs((left_mw := _value(probe, "battery_mw")) - rest_mw) > SCALE_TOLERANCE * size_mw:
            return (
                f"it was set to {timer_s:g} s, and after {silent_s:g} s with no setpoint "
                f"the battery still gave {left_mw:+.3f} MW"
            )
        return None
    finally:
        await probe.send(0.0)


def _has_room(probe: Probe, asked_mw: float, seconds: float) -> bool:
    battery, energy_mwh = probe.settings.battery, _value(probe, "energy_mwh")
    room_mwh = energy_mwh - battery.min_mwh if asked_mw > 0 else battery.max_mwh - energy_mwh
    return room_mwh >= 2 * abs(asked_mw) * seconds / 3600


async def _hold(
    probe: Probe,
    asked_mw: float,
    hold_s: float,
    rest_mw: float = 0.0,
    renew_s: float = SEND_EVERY_S,
) -> list[tuple[float, float]]:
    trace: list[tuple[float, float]] = []
    began_s, sent_s, seen = time.monotonic(), -math.inf, probe.samples["battery_mw"]
    while (at_s := time.monotonic() - began_s) < hold_s:
        if at_s - sent_s >= renew_s:
            sent_s = at_s
            await probe.send(asked_mw)
        await asyncio.sleep(LOOK_EVERY_S)
        if unwritten := probe.points.unwritten:
            raise UnreachableError(f"the test was ended: {next(iter(unwritten.values()))}")
        _require_readings(probe)
        if (sample := probe.samples["battery_mw"]) is not seen:
            seen, power_mw = sample, _value(probe, "battery_mw")
            trace.append((time.monotonic() - began_s, power_mw))
            if asked_mw and abs(power_mw - rest_mw) > RUNAWAY * abs(asked_mw):
                break
    return trace


def _require_readings(probe: Probe) -> None:
    """No setpoint is sent, or held, unless its effect can be seen."""
    for name, _, sample, fault, _ in probe.sightings(time.time()):
        if name in ("battery_mw", "energy_mwh") and fault:
            raise InputError(f"a test needs a sound {name}: {fault}")
        if kind_of(name) == "battery_available" and sample and sample.value == 0:
            raise InputError("a test needs the battery, which reports that it is unavailable")


def _value(probe: Probe, name: str) -> float:
    return probe.samples[name].value or 0.0
