"""Cooja's simulations (.csc). Only positions, ids and the radio medium are read. Nothing is run."""

import re
from dataclasses import dataclass, field
from xml.parsers import expat

from emulator.scenario.files.link_rows import listed_twice
from emulator.scenario.files.values import (
    FARTHEST_M,
    Cursor,
    LineError,
    check_count,
    coordinate,
    counted,
    node_id,
    number,
    quoted,
)
from emulator.scenario.layout import Layout, nth_id
from emulator.scenario.links import Link, LinkTable, Sample
from node_agent.errors import InputError
from node_agent.protocol import Position

MAX_DEPTH = 32
MAX_TAGS = 5_000_000


@dataclass(slots=True)
class _Element:
    tag: str
    line: int
    attributes: dict[str, str]
    pieces: list[str] = field(default_factory=list)
    children: list["_Element"] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.pieces).strip()

    @property
    def java_class(self) -> str:
        """Without its package, which has changed over the years."""
        return self.text.rpartition(".")[2].lower()

    def all(self, *tags: str) -> list["_Element"]:
        return [child for child in self.children if child.tag in tags]

    def number(self, tag: str, default: float, low: float, high: float) -> float:
        for child in self.all(tag):
            with Cursor(child.line):
                return number(child.text, f"<{tag}>", low, high, _marks(child.text))
        return default


def _marks(text: str) -> str:
    return "," if "," in text and "." not in text else "."


def recognises(head: str) -> bool:
    return head.startswith("<")


def read(text: str) -> Layout:
    root = _parse(text)
    simulations = [root] if root.tag == "simulation" else root.all("simulation")
    if not simulations:
        raise LineError(root.line, f"this is XML, but <{root.tag}> holds no Cooja <simulation>.")
    simulation, layout = simulations[0], Layout({})
    # Since 2022 a mote stands inside its type. Plugins have <mote> tags too, but lie outside.
    holders = [simulation, *simulation.all("motetype")]
    lines: dict[int, int] = {}
    for index, mote in enumerate(mote for holder in holders for mote in holder.all("mote")):
        with Cursor(mote.line):
            check_count(index + 1)
            if (mote_id := _id_of(mote, index)) in lines:
                raise InputError(
                    f"mote {mote_id} is listed twice, first on line {lines[mote_id]}. Give each "
                    "its own id."
                )
            layout.positions[mote_id], lines[mote_id] = _position_of(mote), mote.line
    if not layout.positions:
        raise LineError(simulation.line, "this simulation has no motes.")
    layout.notes.append(f"Cooja simulation: {counted(len(layout.positions), 'mote')}.")
    for medium in simulation.all("radiomedium")[:1]:
        _read_medium(medium, layout)
        layout.has_lost_air = not layout.air
    layout.notes.append("Left out firmware, scripts and plugins.")
    return layout


def _parse(text: str) -> _Element:
    if text.count("<") > MAX_TAGS:
        raise InputError(f"there are more XML tags than the limit of {MAX_TAGS:,}.")
    parser, body = expat.ParserCreate("utf-8"), text.lstrip()
    lines_above = text.count("\n", 0, len(text) - len(body))
    open_elements = [_Element("", 1, {})]

    def line() -> int:
        return lines_above + parser.CurrentLineNumber

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(open_elements) > MAX_DEPTH:
            raise LineError(line(), f"this nests deeper than {MAX_DEPTH} levels.")
        lowered = {name.lower(): value for name, value in attributes.items()}
        element = _Element(tag.lower().rpartition(":")[2], line(), lowered)
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def refuse_entities(*_: object) -> None:
        raise LineError(
            line(), "this declares an XML entity, and those are never expanded. Remove it."
        )

    parser.buffer_text = True
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda tag: open_elements.pop()
    parser.CharacterDataHandler = lambda piece: open_elements[-1].pieces.append(piece)
    parser.EntityDeclHandler = refuse_entities
    try:
        parser.Parse(body.encode(errors="replace"), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise LineError(lines_above + error.lineno, f"this is not valid XML ({cause}).") from None
    return open_elements[0].children[0]


def _id_of(mote: _Element, index: int) -> int:
    for interface in mote.all("interface_config"):
        for element in interface.all("id") if interface.java_class.endswith("id") else ():
            with Cursor(element.line):
                return node_id(element.text)
    return nth_id(index)


def _position_of(mote: _Element) -> Position:
    for interface in mote.all("interface_config"):
        if interface.java_class == "position":
            given = {each.tag: (each.text, each.line) for each in interface.all("x", "y", "z")}
            for pos in interface.all("pos"):
                given |= {axis: (value, pos.line) for axis, value in pos.attributes.items()}
            place = []
            for axis in "xyz":
                cell, line = given.get(axis, ("0" if axis == "z" else "", interface.line))
                with Cursor(line):
                    place.append(coordinate(cell, axis, _marks(cell)))
            return place[0], place[1], place[2]
    raise InputError("this mote has no position.")


def _read_medium(medium: _Element, layout: Layout) -> None:
    if medium.java_class in ("udgm", "udgmconstantloss"):
        _read_disk(medium, layout)
    elif medium.java_class != "directedgraphmedium":
        name = quoted(medium.text.rpartition(".")[2])
        layout.notes.append(f"Left out the radio medium {name}, which has no equal here. Set air.")
    elif medium.all("edge"):
        _read_edges(medium, layout)
    else:
        layout.notes.append("Its DGRM lists no edges; a script may have made them. Set air.")


def _read_disk(medium: _Element, layout: Layout) -> None:
    range_m = medium.number("transmitting_range", 50, 1e-6, FARTHEST_M)
    interference_m = max(range_m, medium.number("interference_range", 100, 0, FARTHEST_M))
    layout.air = {"model": "disk", "range": range_m, "interference_range": interference_m}
    layout.notes.append(f"Its UDGM reaches {range_m:g} m, and disturbs to {interference_m:g} m.")
    sent, received = (medium.number(f"success_ratio_{end}", 1, 0, 1) for end in ("tx", "rx"))
    if medium.java_class == "udgm" and received < 1:
        layout.air["edge_delivery"] = received
    elif received < 1:
        layout.notes.append(f"Left out its success_ratio_rx of {received:g}. See air.loss.")
    if sent < 1:
        layout.air["loss"] = round(1 - sent, 12)
        layout.notes.append("success_ratio_tx became air.loss, which strikes each receiver apart.")


def _read_edges(medium: _Element, layout: Layout) -> None:
    table, lines = LinkTable(), dict[tuple[Link, int | None], int]()
    for edge in medium.all("edge"):
        with Cursor(edge.line):
            if not (edge.all("source", "src") and edge.all("dest")):
                raise InputError("this edge lacks its <source> or its <dest>.")
            dest = edge.all("dest")[0]
            # The oldest files name a mote, as in "Sky 3", and keep the ratio beside it.
            facts = dest if dest.all("radio") else edge
            ends = edge.all("source", "src")[0], (dest.all("radio") or [dest])[0]
            sender, receiver = (node_id(re.sub(r"^\D+ ", "", end.text)) for end in ends)
            if missing := {sender, receiver} - layout.positions.keys():
                raise InputError(f"this edge names mote {min(missing)}, but there is none.")
            channel = round(facts.number("channel", -1, -1, 255))
            link, key = (sender, receiver), None if channel < 0 else channel
            ratio, rssi_dbm = facts.number("ratio", 1, 0, 1), facts.number("signal", -10, -200, 50)
            sample = Sample(0.0, ratio, rssi_dbm)
            if (link, key) in lines and table.samples[link][key] != [sample]:
                raise listed_twice(link, lines[link, key])
            if (link, key) not in lines and sender != receiver:
                table.add(link, sample, key)
                lines[link, key] = edge.line
    table.spread_over_channels()
    layout.links, layout.air = table, {"model": "links"}
    layout.notes.append(
        f"Its DGRM has {counted(len(lines), 'edge')}. Left out their delay and LQI."
    )
