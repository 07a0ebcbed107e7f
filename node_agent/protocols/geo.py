"""Greedy forwarding over true positions: the baseline of the BVR paper."""

import math
import struct
from collections.abc import Iterator
from functools import partial
from itertools import islice

from node_agent import ANY_SINK, Frame, Packet, Pattern, integer
from node_agent.protocols.parts.greedy.base import Greedy
from node_agent.protocols.parts.greedy.hops import Choice
from node_agent.protocols.parts.link_estimator import Link
from node_agent.protocols.parts.sealed import SEAL_BYTES
from node_agent.protocols.parts.seen import SeenCache

Position = tuple[float, ...]

_CONTROL, _DATA, _DETOUR = 0x3C, 0x3D, 0x3E
_POSITION = struct.Struct(">3f")
_PLACE = struct.Struct(">H3f")  # node, position
_HEADER = struct.Struct(">BHHH3f")  # type, origin, seq, dest, dest's position
_TO_BEAT = struct.Struct(">f")  # in a DETOUR: the distance of the node that was stuck
_FARTHEST_M = 3e38  # about the most that 32 bits hold
_REMEMBERED_DELIVERIES = 512


class Geo(Greedy[Position]):
    """Each hop goes to a neighbour nearer the target's true position. Voids stop it."""

    carries = (Pattern.NODE_TO_NODE, Pattern.TO_SINK, Pattern.FROM_SINK)
    header_bytes = _HEADER.size + SEAL_BYTES
    geographic = True
    control_type = _CONTROL
    routed_types = (_DATA, _DETOUR)

    # With no flood to fall back on, the last hop works only if the table holds the target.
    table_size = integer(128, "neighbours in the link table", low=1)

    def smallest_mtu(self, payload_bytes: int) -> int:
        return self.header_bytes + self.two_hop * _TO_BEAT.size + payload_bytes

    def on_start(self) -> None:
        super().on_start()
        self.delivered = SeenCache(_REMEMBERED_DELIVERIES)

    def hello_records(self, only_news: bool) -> list[bytes]:
        return [_POSITION.pack(*self.node.position)]

    def on_hello(self, neighbour: int, link: Link, records: bytes) -> None:
        if len(records) == _POSITION.size:
            self.places[neighbour] = _POSITION.unpack(records)

    def pack_places(self, places: dict[int, Position]) -> bytes:
        return b"".join(_PLACE.pack(each, *place) for each, place in places.items())

    def unpack_places(self, table: bytes) -> dict[int, Position]:
        whole = table[: len(table) - len(table) % _PLACE.size]
        return {each: tuple(place) for each, *place in _PLACE.iter_unpack(whole)}

    def on_send(self, packet: Packet) -> None:
        target = self.node.position_of(packet.dest)
        if target is None:
            self.node.drop(packet, "no_position")
        else:
            self.forward(packet, _as_on_air(target), math.inf, came_from=self.node.id)

    def on_routed(self, frame: Frame, data: bytes) -> None:
        header_bytes = _HEADER.size + (data[0] == _DETOUR) * _TO_BEAT.size
        if len(data) < header_bytes or frame.to != self.node.id:
            return
        kind, origin, seq, dest, *target = _HEADER.unpack_from(data)
        to_beat_m = _TO_BEAT.unpack_from(data, _HEADER.size)[0] if kind == _DETOUR else math.inf
        packet = Packet(origin, seq, dest, data[header_bytes:])
        if not self.hops.accept(frame, packet):
            return
        if dest == self.node.id or (dest == ANY_SINK and self.node.is_sink):
            if self.delivered.add((origin, seq)):
                self.node.deliver(packet)
        elif self.smallest_mtu(len(packet.payload)) <= self.node.mtu:
            self.forward(packet, tuple(target), to_beat_m, frame.sender)

    def forward(self, packet: Packet, target: Position, to_beat_m: float, came_from: int) -> None:
        to_beat_m = min(math.dist(_as_on_air(self.node.position), target), to_beat_m)
        choices = self._greedy_choices(packet, target, to_beat_m)

        def when_stuck(tried: list[int]) -> None:
            detour = partial(self._detour, packet, target, to_beat_m, came_from, tried)
            if self.two_hop:
                self.far.when_known(detour)
            else:
                self.node.drop(packet, "no_ack" if tried else "void")

        self.hops.send(islice(choices, self.next_hops), packet, when_stuck)

    def _greedy_choices(
        self, packet: Packet, target: Position, to_beat_m: float
    ) -> Iterator[Choice]:
        data = _HEADER.pack(_DATA, *packet[:3], *target) + packet.payload
        if packet.dest in self.estimator.links:
            yield packet.dest, data
        progress = (
            (each, to_beat_m - math.dist(place, target))
            for each, place in self.places.items()
            if each != packet.dest
        )
        for neighbour in self.by_expected_progress(progress):
            yield neighbour, data

    def _detour(
        self, packet: Packet, target: Position, to_beat_m: float, came_from: int, tried: list[int]
    ) -> None:
        progress = (
            (via, to_beat_m - math.dist(place, target))
            for via, far, place in self.far
            if via != came_from and via not in tried and far not in tried
        )
        vias = self.by_expected_progress(progress)[: self.next_hops]
        header = _HEADER.pack(_DETOUR, *packet[:3], *target)
        data = header + _TO_BEAT.pack(min(to_beat_m, _FARTHEST_M)) + packet.payload
        if vias:
            self.node.count("detours")
        reason = "no_ack" if tried or vias else "void"
        choices = ((via, data) for via in vias)
        self.hops.send(choices, packet, lambda _: self.node.drop(packet, reason))


def _as_on_air(position: Position) -> Position:
    """Rounded as frames round it, so that all nodes agree on who is nearer."""
    return _POSITION.unpack(_POSITION.pack(*position))
