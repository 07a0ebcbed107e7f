"""Generated layouts. Each is a section of `topology`, registered in GENERATORS."""

import math
from collections.abc import Iterator
from itertools import product
from random import Random
from typing import Annotated, Self

from pydantic import Field, model_validator

from emulator.scenario.section import Count, Metres, PositiveMetres, Section
from node_agent.errors import InputError

Place = tuple[float, ...]  # x, y and perhaps z
_MOST_PAIRS = 10**8  # bounds the search for a connected field to some seconds


class Generator(Section):
    def size(self) -> int:
        raise NotImplementedError

    def places(self, rng: Random) -> Iterator[Place]:
        raise NotImplementedError


class _Counted(Generator):
    nodes: Count

    def size(self) -> int:
        return self.nodes


class Line(_Counted):
    """Evenly spaced along x."""

    spacing: PositiveMetres = 20.0

    def places(self, rng: Random) -> Iterator[Place]:
        return ((index * self.spacing, 0.0) for index in range(self.nodes))


class Grid(Generator):
    """Row by row, then layer by layer. `jitter` moves each node by up to that much in x and y."""

    rows: Count
    cols: Count
    layers: Count = 1
    spacing: PositiveMetres = 20.0
    jitter: Metres = 0.0

    def size(self) -> int:
        return self.rows * self.cols * self.layers

    def places(self, rng: Random) -> Iterator[Place]:
        for layer, row, col in product(range(self.layers), range(self.rows), range(self.cols)):
            dx, dy = (rng.uniform(-self.jitter, self.jitter) for _ in range(2))
            yield col * self.spacing + dx, row * self.spacing + dy, layer * self.spacing


class Uniform(_Counted):
    """Uniformly at random in a rectangle or a box."""

    area: Annotated[list[Metres], Field(min_length=2, max_length=3)]
    connected_at: PositiveMetres | None = None  # draw again until links this long join all nodes

    def places(self, rng: Random) -> Iterator[Place]:
        if self.connected_at is None:
            return self._draw(rng)
        draws = min(1000, 1 + _MOST_PAIRS // self.nodes**2)
        for _ in range(draws):
            if _is_connected(places := list(self._draw(rng)), self.connected_at):
                return iter(places)
        raise InputError(
            f"none of {draws} random fields was connected at {self.connected_at:g} m. "
            "Add nodes, shrink the area, or raise connected_at."
        )

    def _draw(self, rng: Random) -> Iterator[Place]:
        return (tuple([rng.uniform(0, side_m) for side_m in self.area]) for _ in range(self.nodes))


def _is_connected(places: list[Place], range_m: float) -> bool:
    reached, rest = places[:1], places[1:]
    for place in reached:
        far: list[Place] = []
        for other in rest:
            (reached if math.dist(place, other) <= range_m else far).append(other)
        rest = far
    return not rest


class Ring(_Counted):
    """Round a circle, or shared among concentric ones that lie `gap` apart."""

    radius: PositiveMetres | None = None
    spacing: PositiveMetres | None = None
    rings: Count = 1
    gap: PositiveMetres | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.radius and self.spacing:
            raise InputError("give either 'radius' or 'spacing', not both.")
        if self.nodes % self.rings:
            raise InputError(f"{self.nodes} nodes do not divide evenly among {self.rings} rings.")
        return self

    def places(self, rng: Random) -> Iterator[Place]:
        per_ring = self.nodes // self.rings
        chord_per_radius = 2 * math.sin(math.pi / max(per_ring, 2))
        inner_m = self.radius or (self.spacing or 20.0) / chord_per_radius
        for ring in range(self.rings):
            radius_m = inner_m + ring * (self.gap or inner_m * chord_per_radius)
            for index in range(per_ring):
                angle = math.tau * index / per_ring
                yield radius_m * math.cos(angle), radius_m * math.sin(angle)


class Gaussian(_Counted):
    """Scattered round the origin, as if dropped from the air (the CAMP paper)."""

    sigma: PositiveMetres = 50.0

    def places(self, rng: Random) -> Iterator[Place]:
        return ((rng.gauss(0, self.sigma), rng.gauss(0, self.sigma)) for _ in range(self.nodes))


class Boxes(Generator):
    """The same number of nodes at random in each square of a grid (the ARRIVE paper)."""

    rows: Count = 10
    cols: Count = 10
    side: PositiveMetres = 100.0
    per_box: Count

    def size(self) -> int:
        return self.rows * self.cols * self.per_box

    def places(self, rng: Random) -> Iterator[Place]:
        for row in range(self.rows):
            for col in range(self.cols):
                for _ in range(self.per_box):
                    yield (col + rng.random()) * self.side, (row + rng.random()) * self.side


GENERATORS: dict[str, type[Generator]] = {
    "line": Line,
    "grid": Grid,
    "random": Uniform,
    "ring": Ring,
    "gaussian": Gaussian,
    "boxes": Boxes,
}
