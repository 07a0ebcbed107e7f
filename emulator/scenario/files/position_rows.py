"""Rows of positions, in metres or in degrees."""

import math
import re
from collections.abc import Iterable

from emulator.scenario.files.columns import Columns
from emulator.scenario.files.rows import Row
from emulator.scenario.files.values import (
    Cursor,
    Names,
    check_count,
    coordinate,
    counted,
    look_like_degrees,
    number,
    quoted,
)
from emulator.scenario.layout import Layout, nth_id
from node_agent.errors import InputError
from node_agent.protocol import Position

# WGS 84
_EQUATOR_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.694_379_990_14e-3
_WIDEST_M = 500e3  # a plane then shortens no distance by more than 0.3%

_PART = r"(\d{1,3}(?:[.,]\d{1,20})?)"
_ANGLE = re.compile(
    rf"([-NSEW]?) ?{_PART} ?(?:° ?(?:{_PART} ?['\u2032] ?(?:{_PART} ?[\"\u2033]?)?)?)? ?([NSEW]?)"
)


def read_positions(rows: Iterable[Row], columns: Columns, marks: str, kind: str) -> Layout:
    is_geographic = not columns.places.keys() >= {"x", "y"}
    columns.keep("id", "label", "z", *(("lat", "lon") if is_geographic else "xy"))
    key = "id" if "id" in columns.places else "label" if "label" in columns.places else None
    names = Names(columns.cell(row.cells, key) for row in rows) if key else Names([])
    layout, lines, unplaced = Layout({}), dict[int, int](), list[int]()
    with Cursor() as cursor:
        for cursor.line, cells in rows:
            name = columns.cell(cells, key) if key else str(nth_id(len(lines)))
            if (node_id := names.id_of(name)) in lines:
                raise InputError(
                    f"node {quoted(name)} is listed twice, first on line {lines[node_id]}. "
                    "Give each its own id."
                )
            lines[node_id] = cursor.line
            check_count(len(lines))
            if _is_unplaced(cells, columns):
                unplaced.append(cursor.line)
                continue
            layout.positions[node_id] = _position(cells, columns, marks, is_geographic)
            label = columns.cell(cells, "label") if key == "id" else None
            if label := label or names.labels.get(node_id):
                layout.labels[node_id] = label
    if not layout.positions:
        raise InputError("this lists no node that has a position.")
    if is_geographic:
        layout.positions = _flatten(layout.positions, lines)
    axes = list(zip(*layout.positions.values(), strict=True))
    if look_like_degrees(*axes[:2]):  # as a GIS exports them, under X and Y
        layout.warnings.append(
            f"line {min(lines.values())}: x and y were read as metres, but look like degrees. If "
            "they are, name the columns 'lon' and 'lat'."
        )
    spans = [max(axis) - min(axis) for axis in axes]
    size = " by ".join(f"{span_m:.6g}" for span_m in (spans if spans[2] else spans[:2]))
    layout.notes += [
        f"{kind}: {counted(len(layout.positions), 'node')} in {size} m.",
        *names.notes(),
    ]
    if is_geographic:
        layout.notes.append(
            "Degrees became metres east (x) and north (y) of the south-west corner."
        )
    if unplaced:
        left_out = counted(len(unplaced), "node")
        layout.notes.append(f"Left out {left_out} with no position, first on line {unplaced[0]}.")
    return layout


def _is_unplaced(cells: list[str], columns: Columns) -> bool:
    """An inventory has nodes whose places are blank. A stray word is not such a node."""
    axes = ("x", "y", "lat", "lon")
    return len(cells) >= columns.width and not any(columns.cell(cells, axis) for axis in axes)


def _position(cells: list[str], columns: Columns, marks: str, is_geographic: bool) -> Position:
    def metres(axis: str) -> float:
        return coordinate(columns.cell(cells, axis), axis, marks) * columns.scales.get(axis, 1.0)

    z_m = metres("z") if columns.cell(cells, "z") else 0.0
    if is_geographic:
        latitude = _degrees(columns.cell(cells, "lat"), "the latitude", 90, marks)
        return latitude, _degrees(columns.cell(cells, "lon"), "the longitude", 360, marks), z_m
    return metres("x"), metres("y"), z_m


def _degrees(cell: str, what: str, limit: float, marks: str) -> float:
    is_angle = not cell[-1:].isdecimal() or "°" in cell or cell[0] in "NSEW"
    if is_angle and (angle := _ANGLE.fullmatch(cell)):
        before, *parts, after = angle.groups("0")
        size = sum(float(part.replace(",", ".")) / 60**rank for rank, part in enumerate(parts))
        cell, marks = repr(-size if {before, after} & {"-", "S", "W"} else size), "."
    return number(cell, what, -limit, limit, marks)


def _flatten(places: dict[int, Position], lines: dict[int, int]) -> dict[int, Position]:
    """Project onto the plane that touches the Earth at the first node."""
    first = next(iter(places.values()))
    origin, (lat, lon) = _from_earths_centre(first), map(math.radians, first[:2])
    east = (-math.sin(lon), math.cos(lon), 0.0)
    north = (-math.sin(lat) * math.cos(lon), -math.sin(lat) * math.sin(lon), math.cos(lat))
    flat = {}
    for node_id, place in places.items():
        offset = [a - b for a, b in zip(_from_earths_centre(place), origin, strict=True)]
        if (distance_m := math.hypot(*offset)) > _WIDEST_M:
            with Cursor(lines[node_id]):
                raise InputError(
                    f"this node is {distance_m / 1e3:,.0f} km from the first, beyond the limit of "
                    f"{_WIDEST_M / 1e3:.0f} km. Check its latitude and longitude."
                )
        x, y = (sum(a * b for a, b in zip(offset, axis, strict=True)) for axis in (east, north))
        flat[node_id] = (x, y, place[2])
    west, south, _ = map(min, zip(*flat.values(), strict=True))
    return {node_id: (x - west, y - south, z) for node_id, (x, y, z) in flat.items()}


def _from_earths_centre(place: Position) -> Position:
    lat, lon = map(math.radians, place[:2])
    radius_m = _EQUATOR_M / math.sqrt(1 - _ECCENTRICITY_SQUARED * math.sin(lat) ** 2)
    level_m = radius_m * math.cos(lat)
    up_m = radius_m * (1 - _ECCENTRICITY_SQUARED) * math.sin(lat)
    return level_m * math.cos(lon), level_m * math.sin(lon), up_m
