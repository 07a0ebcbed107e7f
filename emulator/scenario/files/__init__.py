"""Topology files."""

import math
from pathlib import Path

from emulator.scenario.layout import Layout, check_node_id
from emulator.scenario.links import LinkTable, Sample
from emulator.scenario.text import read_text
from node_agent.errors import InputError
from node_agent.protocol import Position

MAX_FILE_BYTES = 256 * 2**20


def read_layout(path: Path, *, wants_links: bool = False) -> Layout:
    """Read `id x y` rows. Blank lines and `#` comments are skipped."""
    if wants_links:
        return _read_links(path)
    positions: dict[int, Position] = {}
    for number, line in enumerate(read_text(path, MAX_FILE_BYTES).split("\n"), start=1):
        if fields := line.partition("#")[0].split():
            try:
                node_id, position = _parse_row(fields)
                if node_id in positions:
                    raise InputError(f"node {node_id} is listed twice. Give each its own id.")
            except InputError as error:
                raise InputError(f"{path}, line {number}: {error}") from None
            positions[node_id] = position
    if not positions:
        raise InputError(f"{path} lists no nodes. Write one 'id x y' on each line.")
    return Layout(positions)


def _read_links(path: Path) -> Layout:
    table = LinkTable()
    for number, line in enumerate(read_text(path, MAX_FILE_BYTES).split("\n"), start=1):
        if len(fields := line.partition("#")[0].split()) > 2:
            try:
                sender, receiver, ratio = int(fields[0]), int(fields[1]), float(fields[2])
            except ValueError:
                ratio = math.nan
            if not 0 <= ratio <= 1:
                raise InputError(f"{path}, line {number}: expected 'sender receiver probability'.")
            if sender != receiver:
                table.add((sender, receiver), Sample(0.0, ratio, None))
    return Layout({}, links=table)


def _parse_row(fields: list[str]) -> tuple[int, Position]:
    try:
        id_text, x_text, y_text = fields
        node_id, x, y = int(id_text), float(x_text), float(y_text)
    except ValueError:
        raise InputError(f"expected 'id x y', not {' '.join(fields)[:60]!r}.") from None
    if not (math.isfinite(x) and math.isfinite(y)):
        raise InputError("a coordinate is not a finite number.")
    return check_node_id(node_id), (x, y, 0.0)
