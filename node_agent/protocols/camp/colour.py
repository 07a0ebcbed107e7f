"""Colours, and what a node does with one that it is offered (Section 3 and Table 1)."""

import enum
from typing import NamedTuple

FULL_SATURATION = 0xFF  # a sink's. Each hop takes one off
FULL_BID = 0xFF  # a bid value of 1, as it goes on air


class Colour(NamedTuple):
    hue: int  # the id of the cluster's sink
    saturation: int

    @property
    def hops(self) -> int:
        return FULL_SATURATION - self.saturation

    def faded(self) -> "Colour":
        """What a node of this colour offers, and so what its children hold."""
        return Colour(self.hue, self.saturation - 1)


GRAY = Colour(-1, 0)


class Case(enum.IntEnum):
    """Numbered as in Table 1."""

    DROP = 1
    ADD_PARENT = 2
    CHANGE = 3
    CONSIDER_CHANGE = 4


def compare(held: Colour, offered: Colour) -> Case:
    """Table 1."""
    if offered.saturation > held.saturation:
        return Case.CHANGE if held == GRAY or offered.hue == held.hue else Case.CONSIDER_CHANGE
    return Case.ADD_PARENT if offered == held != GRAY else Case.DROP


def bid_value(load: float, *factors: float) -> float:
    """Equation 1: a node's will to route. All values run from 0 to 1."""
    return (1 - load) * sum(factors) / len(factors)
