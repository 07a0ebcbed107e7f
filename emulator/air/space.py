"""A grid over the field, so that finding a node's neighbours costs only the nodes near it."""

import math
from collections.abc import Mapping
from itertools import product

from node_agent.protocol import Position


class Space:
    def __init__(self, positions: Mapping[int, Position], cell_m: float) -> None:
        self.positions: dict[int, Position] = {}
        self._cell_m = cell_m
        self._cells: dict[tuple[int, int], dict[int, Position]] = {}
        for node_id, position in positions.items():
            self.place(node_id, position)

    def place(self, node_id: int, position: Position) -> None:
        self.remove(node_id)
        self.positions[node_id] = position
        self._cells.setdefault(self._cell(*position[:2]), {})[node_id] = position

    def remove(self, node_id: int) -> None:
        if (position := self.positions.pop(node_id, None)) is not None:
            del self._cells[self._cell(*position[:2])][node_id]

    def within(self, center: Position, radius_m: float) -> list[tuple[int, float]]:
        """The id and distance of each node within the radius, by id."""
        left, bottom = self._cell(center[0] - radius_m, center[1] - radius_m)
        right, top = self._cell(center[0] + radius_m, center[1] + radius_m)
        if (right - left + 1) * (top - bottom + 1) > len(self._cells):
            cells = list(self._cells.values())
        else:
            keys = product(range(left, right + 1), range(bottom, top + 1))
            cells = [self._cells[key] for key in keys if key in self._cells]
        found = [
            (node_id, distance_m)
            for cell in cells
            for node_id, position in cell.items()
            if (distance_m := math.dist(center, position)) <= radius_m
        ]
        return sorted(found)

    def _cell(self, x: float, y: float) -> tuple[int, int]:
        return math.floor(x / self._cell_m), math.floor(y / self._cell_m)
