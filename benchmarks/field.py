"""The field that every benchmark and its peer share."""

import math
import random

RANGE_M = 40.0
NEIGHBOURS = 12


def places(nodes: int) -> list[tuple[float, float]]:
    """Uniform in a square sized for 12 neighbours on average. The first is at the centre."""
    low_m, high_m = RANGE_M, RANGE_M * nodes
    for _ in range(60):
        side_m = (low_m + high_m) / 2
        r = RANGE_M / side_m
        # The chance that two random points of a unit square are within r (Philip, The Probability
        # Distribution of the Distance Between Two Random Points in a Box).
        chance = math.pi * r**2 - 8 / 3 * r**3 + r**4 / 2
        low_m, high_m = (side_m, high_m) if chance * (nodes - 1) > NEIGHBOURS else (low_m, side_m)
    rng = random.Random(1)
    others = [(rng.uniform(0, side_m), rng.uniform(0, side_m)) for _ in range(nodes - 1)]
    return [(side_m / 2, side_m / 2), *others]


def as_text(nodes: int) -> str:
    return "".join(f"{at} {x:.3f} {y:.3f}\n" for at, (x, y) in enumerate(places(nodes), 1))
