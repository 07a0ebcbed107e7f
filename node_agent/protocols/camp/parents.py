"""The parent list (Section 4.1), and striking a silent parent off it (Section 4.4)."""

import math
from dataclasses import dataclass

_MOST_PARENTS = 8


@dataclass(slots=True)
class Parent:
    id: int
    bid: int
    strikes: int = 0  # SENDs in a row that it has not acknowledged
    struck_at_s: float = -math.inf

    def strike(self, sent_at_s: float, now_s: float) -> None:
        """SENDs that were out together count once, or one burst of noise would cost a parent."""
        if sent_at_s >= self.struck_at_s:
            self.strikes += 1
            self.struck_at_s = now_s


class Parents(dict[int, Parent]):
    def add(self, neighbour: int, bid: int) -> None:
        """List a neighbour or renew its bid. In a full list the lowest bidder makes room."""
        self.setdefault(neighbour, Parent(neighbour, bid)).bid = bid
        if len(self) > _MOST_PARENTS:
            del self[min(reversed(self.values()), key=lambda each: each.bid).id]

    def best(self) -> Parent:
        """The highest bidder, and among equals the one listed first."""
        return max(self.values(), key=lambda each: each.bid)
