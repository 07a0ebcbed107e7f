"""The field as it was at the end, with each node coloured by how many of its packets arrived."""

import math
from collections.abc import Iterable, Mapping
from xml.etree.ElementTree import Element

from emulator.web.report.markup import tag
from emulator.web.report.plot import Point, legend, path
from emulator.web.scene import Node, Scene

_WIDTH, _TALLEST, _MARGIN = 1040, 520, 20
_MOST_LINKS = 30_000  # more would only be a grey wash, and a large file
_SILENT, _SINK, _DOWN, _PARENT, _WALL = "#d5dbe6", "#1c2536", "#c81e2e", "#7b93b8", "#a9805a"
_GRADES = (
    (1.0, "#6fd3a8", "all its packets arrived"),
    (0.9, "#c3e07a", "90% or more"),
    (0.5, "#f7c35c", "50% or more"),
    (0.0, "#f4848c", "fewer"),
)


class _Projection:
    def __init__(self, places: list[tuple[float, ...]]) -> None:
        xs, ys = [place[0] for place in places], [place[1] for place in places]
        across_m, up_m = max(xs) - min(xs), max(ys) - min(ys)
        self.scale = 1 / max(across_m / (_WIDTH - 2 * _MARGIN), up_m / _TALLEST, 1e-3 / _WIDTH)
        self.height = up_m * self.scale + 2 * _MARGIN
        self.size = f"{across_m:,.0f} m by {up_m:,.0f} m"
        self._middle_m, self._top_m = (min(xs) + max(xs)) / 2, max(ys)
        spacing_m = max(math.sqrt(across_m * up_m / len(xs)), max(across_m, up_m, 1) / len(xs))
        self.radius = max(1.0, min(10.0, 0.2 * spacing_m * self.scale))

    def __call__(self, place: tuple[float, ...]) -> Point:
        x = _WIDTH / 2 + (place[0] - self._middle_m) * self.scale
        return x, _MARGIN + (self._top_m - place[1]) * self.scale


def field_map(scene: Scene, delivery: Mapping[int, tuple[int, int]]) -> list[Element]:
    """`delivery` has, for each sender, how many of its packets arrived and how many it sent."""
    nodes = scene.nodes
    project = _Projection([node.position for node in nodes.values()])

    def lines(pairs: Iterable[tuple[int, int]], colour: str, width: float) -> Element:
        known = (pair for pair in pairs if pair[0] in nodes and pair[1] in nodes)
        trace = "".join(path(project(nodes[each].position) for each in pair) for pair in known)
        return tag("path", d=trace, stroke=colour, stroke_width=width)

    links = {(min(n.id, each), max(n.id, each)) for n in nodes.values() for each in n.neighbours}
    parents = [(node.id, each) for node in nodes.values() for each in _parents(node)]
    walls = "".join(path([project(wall["start"]), project(wall["end"])]) for wall in scene.walls)
    by_layer = sorted(nodes.values(), key=lambda node: node.is_sink)
    svg = tag(
        "svg",
        lines(sorted(links) if len(links) <= _MOST_LINKS else [], "#e3e8f1", 1.0),
        lines(parents, _PARENT, 1.4 if project.radius > 6 else 0.8),
        tag("path", d=walls, stroke=_WALL, stroke_width=4, stroke_linecap="round"),
        *(_marker(node, project, delivery.get(node.id)) for node in by_layer),
        viewBox=f"0 0 {_WIDTH} {project.height:.0f}",
        role="img",
        aria_label="Map of the field",
    )
    keys = legend(
        *((colour, meaning) for _, colour, meaning in _GRADES),
        (_SILENT, "sent none"),
        (f"{_SINK};border-radius:2px", "sink"),
        (f"none;border:2px solid {_DOWN}", "down at the end"),
        *([(f"{_PARENT};height:2px;vertical-align:3px", "to its parent")] if parents else []),
        *([(f"{_WALL};height:4px;vertical-align:2px", "wall")] if walls else []),
    )
    keys.append(tag("span", project.size, style="margin-left:auto"))
    return [svg, keys]


def _parents(node: Node) -> tuple[int, ...]:
    parents = node.state.get("parents", ())
    return parents if isinstance(parents, tuple) else (parents,)


def _marker(node: Node, project: _Projection, delivery: tuple[int, int] | None) -> Element:
    (x, y), radius = project(node.position), project.radius
    title = f"node {node.id}" + (f" ({node.label})" if node.label else "") + f", {node.status}"
    look: dict[str, object] = {"fill": _SILENT}
    if delivery:
        title += f": {delivery[0]:,} of {delivery[1]:,} packets arrived"
        look["fill"] = next(ink for least, ink, _ in _GRADES if delivery[0] >= least * delivery[1])
    if node.status == "down":
        look |= {"stroke": _DOWN, "stroke_width": min(2.0, radius / 3)}
    if node.is_sink:
        half = max(radius * 1.1, 5.5)
        look |= {"fill": _SINK, "width": 2 * half, "height": 2 * half, "rx": half / 3}
        shape = tag("rect", x=x - half, y=y - half, **look)
    else:
        shape = tag("circle", cx=x, cy=y, r=radius, **look)
    label = None
    if radius >= 7:
        size = min(radius, 3 * radius / len(str(node.id)))
        style = f"font-size:{size:.1f}px" + (";fill:#fff" if node.is_sink else "")
        label = tag("text", str(node.id), x=x, y=y, class_="id", style=style)
    return tag("g", tag("title", title), shape, label)
