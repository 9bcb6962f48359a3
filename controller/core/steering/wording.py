"""Saying what the rule is doing, for the operator."""

from controller.core.steering.action import NOTICEABLE_MW, Action, Situation

IDLE_CAUSES = {
    "made-up": "the interval so far makes up for the wind",
    "limited": "the battery's power is limited to zero",
    "empty": "the battery is empty",
    "full": "the battery is full",
    "energy-limit": "the stored energy is at a limit that it must keep",
    "cycle-limit": "today's cycles are used up",
    "grid-limit": "the grid connection is at its limit",
    "not-worth-it": "the plan finds it not worth it",
    "sensors-disagree": "the meter and the other sensors disagree",
    "curtailed-by-others": "someone else holds the farm back",
    "gentle": "smoothing, the deadband or the ramp holds it back",
}


def describe_action(now: Situation, action: Action, reason: str, idle_cause: str | None) -> str:
    """One sentence on the battery's power, and on what it answers."""
    gap_mw, battery_mw = now.gap_mw, action.battery_mw
    if abs(gap_mw) < NOTICEABLE_MW:
        wind = "the wind is on the position"
    else:
        wind = f"the wind is {abs(gap_mw):.1f} MW {'above' if gap_mw > 0 else 'below'} the position"
    if abs(now.offset_mw) >= NOTICEABLE_MW:
        wind += " at the meter"
    if reason == "battery-unavailable":
        text = f"the battery is unavailable; {wind}"
    elif abs(battery_mw) < NOTICEABLE_MW:
        text = f"idle because {IDLE_CAUSES[idle_cause]}; {wind}" if idle_cause else f"idle; {wind}"
    else:
        verb = "discharging" if battery_mw > 0 else "charging"
        link = " because"
        if gap_mw * battery_mw >= 0:
            is_scheduled = float(now.bands.scheduled_mw) * battery_mw > 0
            link = " on schedule;" if is_scheduled else " to meet the interval's energy;"
        text = f"{verb} {abs(battery_mw):.1f} MW{link} {wind}"
    if action.curtailed_mw >= NOTICEABLE_MW:
        text += f"; curtailing {action.curtailed_mw:.1f} MW"
    return text
