"""The field that every benchmark and its peer share."""

import math
import random

RANGE_M = 40.0
NEIGHBOURS = 12


def side_for(nodes: int) -> float:
    """Of the square in which they have 12 neighbours on average."""
    low_m, high_m = RANGE_M, RANGE_M * nodes
    for _ in range(60):
        side_m = (low_m + high_m) / 2
        r = RANGE_M / side_m
        # The chance that two random points of a unit square are within r (Philip, The Probability
        # Distribution of the Distance Between Two Random Points in a Box).
        chance = math.pi * r**2 - 8 / 3 * r**3 + r**4 / 2
        low_m, high_m = (side_m, high_m) if chance * (nodes - 1) > NEIGHBOURS else (low_m, side_m)
    return side_m


def places(nodes: int) -> list[tuple[float, float]]:
    """Uniform in that square, but for the first, which is at its centre."""
    side_m, rng = side_for(nodes), random.Random(1)
    others = [(rng.uniform(0, side_m), rng.uniform(0, side_m)) for _ in range(nodes - 1)]
    return [(side_m / 2, side_m / 2), *others]
