"""ARRIVE's data frame. The gradient has its own beacon."""

import struct
from typing import NamedTuple, Self

from node_agent import ANY_SINK, Packet

BEACON = 0x1E
_TO_ANY_SINK = 0x1F
_TO_THIS_SINK = 0x20  # a type in place of a `dest` field leaves a Mica room for 16 bytes

HEADER = struct.Struct(">BHHHHHB")  # type, origin, seq, sink, previous, Pr[f], hops
_CERTAIN = 0xFFFF


class Copy(NamedTuple):
    """One of the packets that stand for an event. The paper's event is our `Packet`."""

    packet: Packet
    sink: int  # whose levels it follows
    previous: int  # who handed it to its sender, and so earns that sender a reputation
    forward_probability: float
    hops: int

    def encode(self) -> bytes:
        origin, seq, dest, payload = self.packet
        kind = _TO_ANY_SINK if dest == ANY_SINK else _TO_THIS_SINK
        probability = round(self.forward_probability * _CERTAIN)
        header = HEADER.pack(kind, origin, seq, self.sink, self.previous, probability, self.hops)
        return header + payload

    @classmethod
    def decode(cls, data: bytes) -> Self | None:
        if len(data) < HEADER.size or data[0] not in (_TO_ANY_SINK, _TO_THIS_SINK):
            return None
        kind, origin, seq, sink, previous, probability, hops = HEADER.unpack_from(data)
        dest = ANY_SINK if kind == _TO_ANY_SINK else sink
        packet = Packet(origin, seq, dest, data[HEADER.size :])
        return cls(packet, sink, previous, probability / _CERTAIN, hops)
