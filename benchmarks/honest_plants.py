"""Sound but awkward plants, which none should stop; and how soon a real fault is caught on them.

Each plant draws its own battery, sensors and weather. It runs for two hours, and then has one
fault. The controller and the simulated plant run in one process.
"""

import argparse
import random
import statistics
from collections import Counter
from typing import NamedTuple

from sim.faults import Fault, FaultScript
from tests.support.sites import Rig, alarm_codes, make_settings

STEP_S, SPELL_MINUTES, SPELLS, WAIT_MINUTES = 5, 15, 8, 30
FAULTS = {
    "stuck": {"battery-not-following"},
    "reversed-sign": {"battery-reversed", "sensors-disagree"},
    "energy-leak": {"battery-energy"},
    "frozen-wind": {"wind-sensor", "sensors-disagree"},
    "curtailed": {"curtailed-by-others"},
    "low-wind": {"sensors-disagree"},
    "frozen-meter": {"meter-sensor"},
    "reversed-meter": {"meter-sensor"},
}
"""Each fault, and the alarms that count as catching it."""
NEED_A_METER = ("low-wind", "frozen-meter", "reversed-meter")


class Outcome(NamedTuple):
    """`caught_s` is None for a fault that was missed."""

    reasons: set[str]
    alarms: set[str]
    fault: str
    caught_s: float | None


def draw_plant(dice, has_meter):
    """A rig, whose config knows only how often the slowest sensor reports."""
    rates_s = {
        f"{s}_seconds": dice.choice([5, 5, 10, 20, 60]) for s in ("wind", "battery", "meter")
    }
    sections = {
        "battery": {"initial_mwh": dice.uniform(6, 33)},
        "market": {"interval_minutes": dice.choice([15, 60])},
        "controller": {"stale_after_seconds": max(30, 2 * max(rates_s.values()))},
    }
    return Rig.planned(
        sections=sections,
        bands={"charge": 20, "discharge": 20},
        step_s=STEP_S,
        seed=dice.getrandbits(32),
        turbulence=dice.uniform(0.005, 0.03),
        ramp_mw_per_second=2 * 100 ** dice.random() / 60,
        delay_seconds=dice.uniform(0, 10),
        taper_share=dice.uniform(0, 0.2),
        fade_share=dice.uniform(0, 0.12),
        reports_limits=dice.random() < 0.5,
        energy_step=dice.choice([0, 0.001, 0.005, 0.01]),
        energy_noise=dice.uniform(0, 0.003),
        meter=has_meter,
        meter_mean_seconds=dice.choice([0, 10, 60]),
        meter_noise_mw=0.03,
        loss_share=dice.uniform(0, 0.03),
        own_load_mw=dice.uniform(0, 0.5),
        **rates_s,
    )


def play_weather(rig, dice, has_meter):
    """Spells on one side of the position, which fill or empty the battery, and some storms."""
    side = dice.choice([-1, 1])
    for _ in range(SPELLS):
        side, luck = side if dice.random() < 0.75 else -side, dice.random()
        if luck < 0.1:  # the turbines cut out within one to three minutes
            rig.run(5, 100)
            steps = dice.randint(60, 180) // STEP_S
            for step in range(steps):
                rig.step(100 * (1 - step / steps))
            rig.run(8, 0)
        elif luck < 0.2 and has_meter:  # with no meter, this cannot be told from a frozen sensor
            begin(rig, f"turbines-out+{SPELL_MINUTES}m")
            rig.run(SPELL_MINUTES, 85)
        else:
            rig.run(SPELL_MINUTES, 50 + side * dice.uniform(2, 22))


def begin(rig, fault):
    rig.faults = FaultScript([Fault.parse(fault)], rig.plant, make_settings().battery)


def time_to_catch(rig, fault):
    """The battery is brought to half charge, and the wind goes on calling for it."""
    side = 1 if rig.plant.energy_mwh < 22 else -1
    for _ in range(90):
        if side * (22 - rig.plant.energy_mwh) > 6:
            rig.run(1, 50 + 20 * side)
    rig.run(5, wind_mw := 50 + 12 * side)
    begin(rig, fault)
    for step in range(WAIT_MINUTES * 60 // STEP_S):
        # A meter is shown to be stuck only once the output moves.
        rig.step(wind_mw + 25 * (fault == "frozen-meter"))
        if FAULTS[fault] & alarm_codes(rig.site):
            return step * STEP_S
    return None


def play(number, seed=0):
    dice, fault = random.Random(f"{seed} {number}"), list(FAULTS)[number % len(FAULTS)]
    has_meter = fault in NEED_A_METER or dice.random() < 0.6
    rig = draw_plant(dice, has_meter)
    play_weather(rig, dice, has_meter)
    reasons, alarms = {setpoint.reason for setpoint in rig.setpoints} - {"rule"}, set(rig.alarms)
    return Outcome(reasons, alarms, fault, time_to_catch(rig, fault))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    asked = parser.parse_args()
    outcomes = [play(number, asked.seed) for number in range(asked.plants)]
    for name, found in (
        ("stopped", [each.reasons for each in outcomes]),
        ("alarmed", [each.alarms for each in outcomes]),
    ):
        counts = Counter(code for codes in found for code in codes)
        print(f"{sum(map(bool, found))} of {len(outcomes)} plants {name}", dict(counts) or "")
    print(f"{'fault':<16}{'caught':>9}{'median s':>10}{'longest s':>11}")
    for fault in FAULTS:
        tried = [each.caught_s for each in outcomes if each.fault == fault]
        caught_s = [seconds for seconds in tried if seconds is not None]
        times = f"{statistics.median(caught_s):>10.0f}{max(caught_s):>11}" if caught_s else ""
        print(f"{fault:<16}{len(caught_s):>3} of {len(tried):<2}{times}")


if __name__ == "__main__":
    main()
