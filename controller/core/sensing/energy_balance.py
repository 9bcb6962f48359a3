"""Whether the battery's energy and its power tell the same story, over minutes and hours."""

from dataclasses import dataclass
from typing import NamedTuple

from controller.core.sensing.evidence import NO_EVIDENCE, PROOF, Evidence
from planner.model.plant import Battery
from planner.times import HOUR_S

ENERGY_TOLERANCE = 0.05
"""As a share of the highest energy. It is well above a gauge's noise and its steps."""
EFFICIENCY_SLACK = 0.15
"""The share of a flow by which real losses may differ from the configured ones."""
SELF_DISCHARGE_PER_HOUR = 0.01
"""The share of the highest energy that may go unexplained in an hour."""
SIGN_WINDOW_S = (120, 2 * HOUR_S)
"""The shortest outlasts a gauge's lag. A flow that needs over the longest is too weak to judge."""
MIRROR_RANGE = (0.4, 4.0)
"""How far the gauge moves against a flow, as a multiple of it, if its sign is reversed."""


def tolerance_mwh(battery: Battery) -> float:
    return ENERGY_TOLERANCE * max(battery.max_mwh, 0.1)


class Flow(NamedTuple):
    """What power stored between two readings: as reported, and at the least and the most."""

    seconds: float
    likely_mwh: float
    least_mwh: float
    most_mwh: float


@dataclass
class DriftWatch:
    """Sums the gauge's corrections to the count. Noise cancels, and honest losses are allowed."""

    gain: Evidence = NO_EVIDENCE
    loss: Evidence = NO_EVIDENCE

    def take(self, battery: Battery, correction_mwh: float, flow: Flow) -> str | None:
        """Add a correction, and say so if the drift has passed the tolerance."""
        allowance_mwh = (
            EFFICIENCY_SLACK * abs(flow.likely_mwh)
            + SELF_DISCHARGE_PER_HOUR * battery.max_mwh * flow.seconds / HOUR_S
        )
        most_mwh = tolerance_mwh(battery)
        self.gain = self.gain.plus((correction_mwh - allowance_mwh) / most_mwh)
        self.loss = self.loss.plus((-correction_mwh - allowance_mwh) / most_mwh)
        if PROOF not in (self.gain, self.loss):
            return None
        return (
            f"the battery's energy has drifted over {most_mwh:.1f} MWh "
            f"{'below' if self.loss == PROOF else 'above'} what its power explains: "
            "a loss, a wrong efficiency, or a state of charge in % sent as MWh?"
        )


@dataclass
class SignWatch:
    """Finds energy that moves against power, in two windows running.

    A window ends once power has surely moved half the tolerance. A glitch or a jump can spoil one
    window, but not two in the same direction.
    """

    start_mwh: float
    seconds: float = 0.0
    least_mwh: float = 0.0
    most_mwh: float = 0.0
    mirrored_mwh: float = 0.0
    """The last window's flow, if the gauge went against it."""
    is_reversed: bool = False

    def take(self, battery: Battery, gauge_mwh: float, flow: Flow) -> None:
        self.seconds += flow.seconds
        self.least_mwh += flow.least_mwh
        self.most_mwh += flow.most_mwh
        sure_mwh = min(max(0, self.least_mwh), self.most_mwh)
        within_mwh, (shortest_s, longest_s) = tolerance_mwh(battery), SIGN_WINDOW_S
        is_blurred = not sure_mwh and self.most_mwh - self.least_mwh > within_mwh
        if abs(sure_mwh) >= within_mwh / 2 and self.seconds >= shortest_s:
            against = (self.start_mwh - gauge_mwh) / sure_mwh
            mirrored_mwh = sure_mwh if MIRROR_RANGE[0] <= against <= MIRROR_RANGE[1] else 0.0
            self.is_reversed = mirrored_mwh * self.mirrored_mwh > 0
            self.mirrored_mwh = mirrored_mwh
        elif self.seconds < longest_s and not is_blurred:
            return
        self.start_mwh, self.seconds, self.least_mwh, self.most_mwh = gauge_mwh, 0.0, 0.0, 0.0
