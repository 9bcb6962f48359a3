"""One auction for one delivery day."""

from datetime import date
from typing import NamedTuple

DAY_AHEAD = "day-ahead"


class Auction(NamedTuple):
    """It sells the product `name` from `start_s` to `end_s`, which is the market day `day`.

    Windkeel decides at `bid_s`, orders are taken until `gate_s`, and what they won counts as known
    from `results_s`.
    """

    name: str
    day: date
    bid_s: int
    gate_s: int
    results_s: int
    start_s: int
    end_s: int

    def is_open(self, now_s: float) -> bool:
        return now_s < self.gate_s

    def has_results(self, now_s: float) -> bool:
        return now_s >= self.results_s

    def known_until_s(self, now_s: float) -> int:
        """Until when the results of this auction, and of earlier days', are known."""
        return self.end_s if self.has_results(now_s) else self.start_s
