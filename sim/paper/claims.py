"""A claim of the paper beside what was measured. Each verdict is computed, by a stated test."""

from typing import Literal, NamedTuple, TypeAlias

Verdict: TypeAlias = Literal["holds", "partly", "does not hold"]


class Claim(NamedTuple):
    place: str
    claim: str
    measured: str
    verdict: Verdict


def verdict(*parts: object) -> Verdict:
    """Whether all, some or none of a claim's parts are true."""
    return "holds" if all(parts) else "partly" if any(parts) else "does not hold"


def figure(value: float, digits: int = 0, *, signed: bool = False) -> str:
    """A number as the report prints it."""
    return f"{round(value, digits) + 0.0:{'+' * signed},.{digits}f}".replace("-", "−")
