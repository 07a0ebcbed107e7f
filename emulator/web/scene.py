"""The field at one moment, built up from events."""

import math
from collections import Counter
from typing import Any, NamedTuple

from emulator.results.events import Event
from node_agent.units import NS_PER_S

_LOG_LINES = 30
_LOG_LINE_CHARS = 600


class Node(NamedTuple):
    """Never changed in place, so that scenes can share it."""

    id: int
    position: tuple[float, ...]
    is_sink: bool
    label: str | None
    status: str = "down"
    state: dict[str, Any] = {}
    neighbours: tuple[int, ...] = ()
    cut: tuple[int, ...] = ()
    energy: Event | None = None  # the latest sample
    log: tuple[tuple[float, str], ...] = ()
    offset: int = 0  # in the log, of the last event that changed how it is drawn


class Scene:
    def __init__(self, offset: int) -> None:
        self.offset = offset  # of the next event
        self.time_ns = 0  # of the last one
        self.nodes: dict[int, Node] = {}
        self.walls: tuple[Event, ...] = ()
        self.faults: Counter[str] = Counter()  # strikes in force, by label
        self.counts: Counter[str] = Counter()

    def copy(self) -> "Scene":
        twin = Scene(self.offset)
        twin.time_ns, twin.walls = self.time_ns, self.walls
        twin.nodes, twin.faults, twin.counts = dict(self.nodes), +self.faults, +self.counts
        return twin

    def add(self, event: Event, next_offset: int) -> None:
        self.time_ns, self.offset = event["time_ns"], next_offset
        match event["kind"]:
            case "frame":
                self.counts["frames"] += 1
            case "packet":
                self.counts["sent"] += event["expected"]
            case "deliver":
                self.counts["delivered"] += event["verdict"] == "delivered"
            case "fault":
                self.faults[event["label"]] += 1 if event["is_start"] else -1
                self.faults = +self.faults
            case "wall":
                self.walls += (event,)
            case "node":
                facts = (event["position"], event["is_sink"], event["label"])
                self.nodes[event["node"]] = Node(event["node"], *facts, offset=next_offset)
            case _:
                if node := self.nodes.get(event.get("node", -1)):
                    self.nodes[node.id] = _changed(node, event, next_offset)


def _changed(node: Node, event: Event, offset: int) -> Node:
    match event["kind"]:
        case "status":
            state = {} if event["status"] == "down" else node.state
            return node._replace(status=event["status"], state=state, offset=offset)
        case "state":
            state = node.state | {key: _finite(each) for key, each in event["changes"].items()}
            shown = {key: value for key, value in state.items() if value is not None}
            return node._replace(state=shown, offset=offset)
        case "move":
            return node._replace(position=event["position"], offset=offset)
        case "links":
            return node._replace(neighbours=event["neighbours"], cut=event["cut"], offset=offset)
        case "energy":
            return node._replace(energy=event)
        case "log":
            line = (event["time_ns"] / NS_PER_S, event["text"][-_LOG_LINE_CHARS:])
            return node._replace(log=(*node.log[1 - _LOG_LINES :], line))
    return node


def _finite(value: object) -> object:
    """JSON has no infinity."""
    if isinstance(value, tuple):
        return tuple(map(_finite, value))
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
