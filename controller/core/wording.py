"""Saying what the rule is doing, for the operator."""

from planner.model.rule import DispatchBands

NOTICEABLE_MW = 0.05


def describe_action(
    bands: DispatchBands, wind_mw: float, battery_mw: float, curtailed_mw: float, reason: str
) -> str:
    """One sentence on the battery's power, and on what it answers."""
    gap_mw = wind_mw - float(bands.bid_mw)
    if abs(gap_mw) < NOTICEABLE_MW:
        wind = "the wind is on the bid"
    else:
        wind = f"the wind is {abs(gap_mw):.1f} MW {'above' if gap_mw > 0 else 'below'} the bid"
    if reason == "battery-unavailable":
        action = f"the battery is unavailable; {wind}"
    elif abs(battery_mw) < NOTICEABLE_MW:
        action = f"idle; {wind}"
    else:
        verb = "discharging" if battery_mw > 0 else "charging"
        link = " because" if gap_mw * battery_mw < 0 else " on schedule;"
        action = f"{verb} {abs(battery_mw):.1f} MW{link} {wind}"
    if curtailed_mw >= NOTICEABLE_MW:
        action += f"; curtailing {curtailed_mw:.1f} MW"
    return action
