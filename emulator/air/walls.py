"""Walls: straight, as tall as any node, and each either blocking or weakening what crosses it."""

import math
from collections.abc import Iterator, Mapping
from random import Random
from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from emulator.air.space import Space
from emulator.scenario.section import Coordinate, Decibels, PositiveMetres, Section, Whole
from node_agent.errors import InputError
from node_agent.protocol import Position

MAX_RANDOM_WALLS = 100_000

_Corner = Annotated[list[Coordinate], Field(min_length=2, max_length=2)]


class Wall(NamedTuple):
    x1: float
    y1: float
    x2: float
    y2: float
    loss_db: float  # infinite if it blocks

    def parts(self, one: Position, other: Position) -> bool:
        """Whether it stands between two places. A node right on it counts as on one side."""
        x1, y1, x2, y2, _ = self
        (ax, ay, _), (bx, by, _) = one, other
        dx, dy = x2 - x1, y2 - y1
        if (dx * (ay - y1) > dy * (ax - x1)) == (dx * (by - y1) > dy * (bx - x1)):
            return False
        # With a and b swapped, both factors only change sign, so the answer is the same.
        return ((ax - x1) * (by - y1) - (ay - y1) * (bx - x1)) * (
            (ax - x2) * (by - y2) - (ay - y2) * (bx - x2)
        ) <= 0


class WallSettings(Section):
    """One wall `from` here `to` there, or `random` ones of some `length`."""

    start: _Corner | None = Field(None, alias="from")
    to: _Corner | None = None
    random: Annotated[Whole, Field(le=MAX_RANDOM_WALLS)] | None = None
    length: PositiveMetres | None = None
    loss: Annotated[Decibels, Field(ge=0, le=300)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.dump().keys() - {"loss"} not in ({"from", "to"}, {"random", "length"}):
            raise InputError(
                "write a wall as {from: [0, 0], to: [0, 20m]}, or as {random: 10, length: 20m}."
            )
        if self.start is not None and self.start == self.to:
            raise InputError("this wall has no length. Make 'from' and 'to' differ.")
        return self

    def build(self, positions: Mapping[int, Position], rng: Random) -> Iterator[Wall]:
        loss_db = math.inf if self.loss is None else self.loss
        if self.start and self.to:
            yield Wall(self.start[0], self.start[1], self.to[0], self.to[1], loss_db)
        elif self.random and self.length:
            # As in the BVR paper, each is horizontal or vertical.
            xs, ys, _ = zip(*positions.values(), strict=True)
            left, right, bottom, top = min(xs), max(xs), min(ys), max(ys)
            for _ in range(self.random):
                x, y = rng.uniform(left, right), rng.uniform(bottom, top)
                dx, dy = rng.choice([(self.length / 2, 0.0), (0.0, self.length / 2)])
                yield Wall(x - dx, y - dy, x + dx, y + dy, loss_db)


class Walls:
    def __init__(self, walls: list[Wall]) -> None:
        self.all = walls
        self._half_m = max((math.dist(wall[:2], wall[2:4]) / 2 for wall in walls), default=1.0)
        middles = [((wall.x1 + wall.x2) / 2, (wall.y1 + wall.y2) / 2, 0.0) for wall in walls]
        self._middles = Space(dict(enumerate(middles)), 2 * self._half_m + 1)

    def losses_db(self, here: Position, others: list[Position], radius_m: float) -> list[float]:
        """What walls take from a signal on its way to each of some places within the radius."""
        near = self._middles.within((here[0], here[1], 0.0), radius_m + self._half_m)
        walls = [self.all[index] for index, _ in near]
        return [sum([wall.loss_db for wall in walls if wall.parts(here, each)]) for each in others]
