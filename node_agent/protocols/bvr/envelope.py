"""The header of everything that is routed: Table 2 of the paper."""

import enum
import struct
from typing import NamedTuple

from node_agent import ANY_SINK, Packet
from node_agent.protocols.bvr.coordinates import Address
from node_agent.protocols.parts.sealed import SEAL_BYTES

CONTROL, ROUTED, FLOODED = 0x28, 0x29, 0x2A

_HEADER = struct.Struct(">BBHHH")  # type, flags and k, origin, seq, dest
_BEACON = struct.Struct(">HBH")  # beacon, dest's hops to it, least distance so far

HEADER_BYTES = _HEADER.size + SEAL_BYTES
BYTES_PER_BEACON = _BEACON.size
MOST_ROUTING_BEACONS = 0x1F  # k shares a byte with the flags


class Flag(enum.IntEnum):
    FELL_BACK = 0x20
    FOR_ANY_SINK = 0x40
    DIRECTORY = 0x80


class Envelope(NamedTuple):
    flags: int
    origin: int
    seq: int
    dest: int
    payload: bytes
    address: Address = ()
    minima: tuple[int, ...] = ()  # δ_i^min
    scope: int = 0  # in a flood, the hops left

    @property
    def identity(self) -> tuple[int, int, int]:
        return self.flags & Flag.DIRECTORY, self.origin, self.seq

    @property
    def packet(self) -> Packet | None:
        """The application's packet inside. None in a message of the directory."""
        if self.flags & Flag.DIRECTORY:
            return None
        dest = ANY_SINK if self.flags & Flag.FOR_ANY_SINK else self.dest
        return Packet(self.origin, self.seq, dest, self.payload)

    def pack(self) -> bytes:
        ids = self.origin, self.seq, self.dest
        if self.scope:
            return _HEADER.pack(FLOODED, self.flags, *ids) + bytes((self.scope,)) + self.payload
        beacons = zip(self.address, self.minima, strict=True)
        return (
            _HEADER.pack(ROUTED, self.flags | len(self.address), *ids)
            + b"".join([_BEACON.pack(*entry, least) for entry, least in beacons])
            + self.payload
        )


def unpack(data: bytes) -> Envelope | None:
    if len(data) <= _HEADER.size:
        return None
    kind, flags_and_k, origin, seq, dest = _HEADER.unpack_from(data)
    flags, k = flags_and_k & ~MOST_ROUTING_BEACONS, flags_and_k & MOST_ROUTING_BEACONS
    rest = data[_HEADER.size :]
    if kind == FLOODED:
        return Envelope(flags, origin, seq, dest, rest[1:], scope=rest[0]) if rest[0] else None
    if not 0 < k * _BEACON.size <= len(rest):
        return None
    entries = list(_BEACON.iter_unpack(rest[: k * _BEACON.size]))
    address = tuple([entry[:2] for entry in entries])
    minima = tuple([entry[2] for entry in entries])
    return Envelope(flags, origin, seq, dest, rest[k * _BEACON.size :], address, minima)
