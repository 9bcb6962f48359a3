"""What the checks share: evidence that builds and fades, and power that is on its way."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

FULL = 1 - 1e-9
Progress: TypeAlias = Literal["met", "begun", "nearing", "stalled"]


class Evidence(NamedTuple):
    """A cumulative sum (CUSUM), kept from 0 to 1. A finding stands from when it is full until it
    is empty again, so one odd reading neither makes a finding nor ends one.
    """

    weight: float = 0.0
    stands: bool = False

    def plus(self, share: float) -> "Evidence":
        weight = self.weight + share
        if weight >= FULL:
            return PROOF
        return Evidence(weight, self.stands) if weight > 1 - FULL else NO_EVIDENCE

    def after(self, seconds: float, holds: bool, builds_s: float, fades_s: float) -> "Evidence":
        """After a time in which a suspicion held or not, given how long it takes either way."""
        return self.plus(seconds / (builds_s if holds else -fades_s))


NO_EVIDENCE, PROOF = Evidence(), Evidence(1.0, stands=True)


@dataclass
class Approach:
    """Tells a ramp from a refusal. Moves add up with their sign, so noise gets nowhere.

    Power may first go on the wrong way, so its first gain counts from where it turned.
    """

    stride_mw: float
    last_mw: float = 0.0
    gained_mw: float = 0.0
    side: int = 0
    has_neared: bool = False

    def take(self, power_mw: float, lacking_mw: float) -> Progress:
        """How a power stands to its target. A miss on the other side is a new one."""
        side = 1 if lacking_mw > 0 else -1 if lacking_mw < 0 else 0
        gained_mw, is_new = self.gained_mw + side * (power_mw - self.last_mw), side != self.side
        self.last_mw, self.gained_mw, self.side = power_mw, 0.0, side
        if is_new or not side:
            self.has_neared = False
            return "begun" if side else "met"
        if gained_mw >= self.stride_mw:
            self.has_neared = True
            return "nearing"
        self.gained_mw = gained_mw if self.has_neared else max(gained_mw, -self.stride_mw)
        return "stalled"
