"""AODV's messages (Section 5), with 16-bit addresses. `unpack` gives None for a damaged one."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from node_agent import ANY_SINK, Packet
from node_agent.protocols.parts.sealed import SEAL_BYTES, is_intact, seal

REQUEST, REPLY, ERROR, REPLY_ACK, DATA, DATA_TO_ANY_SINK = range(0x30, 0x36)

# Flags. The first four are the RFC's U, D, G and A.
UNKNOWN_SEQ, DESTINATION_ONLY, GRATUITOUS, WANTS_ACK = 0x01, 0x02, 0x04, 0x08
SINK = 0x10  # the node to which this message lays a route is a sink
ANY_SINK_WILL_DO = 0x20
CONFINED = 0x40  # only nodes with the destination's footprint relay it

MOST_HOPS = 0xFF

_REQUEST = struct.Struct(">BHIBBBHI")
_REPLY = struct.Struct(">BBBHIHI")
_UNREACHABLE = struct.Struct(">HI")
_DATA = struct.Struct(">BHHHB")

REQUEST_BYTES = _REQUEST.size + SEAL_BYTES  # the longest message that cannot be split
DATA_HEADER_BYTES = _DATA.size + SEAL_BYTES
# Most frames are repeats of a request, which these tell without unpacking it.
REQUEST_IDENTITY = slice(1, 7)
REQUEST_HOPS = 7


class Request(NamedTuple):
    """RREQ. The origin's sequence number rises with each, and so serves as the RREQ ID too."""

    origin: int
    origin_seq: int
    hops: int
    ttl: int
    flags: int
    dest: int
    dest_seq: int

    def pack(self) -> bytes:
        return seal(_REQUEST.pack(REQUEST, *self))


class Reply(NamedTuple):
    """RREP. A hello is one whose origin is its destination."""

    flags: int
    hops: int
    dest: int
    dest_seq: int
    origin: int
    lifetime_ms: int

    def pack(self) -> bytes:
        return seal(_REPLY.pack(REPLY, *self))


class Error(NamedTuple):
    """RERR."""

    unreachable: tuple[tuple[int, int], ...]  # destination, sequence number

    def pack(self) -> bytes:
        entries = (_UNREACHABLE.pack(*each) for each in self.unreachable)
        return seal(bytes([ERROR]) + b"".join(entries))

    def split(self, mtu: int) -> Iterator["Error"]:
        room = (mtu - 1 - SEAL_BYTES) // _UNREACHABLE.size
        for first in range(0, len(self.unreachable), room):
            yield Error(self.unreachable[first : first + room])


class ReplyAck(NamedTuple):
    """RREP-ACK."""

    def pack(self) -> bytes:
        return seal(bytes([REPLY_ACK]))


class Data(NamedTuple):
    packet: Packet
    target: int  # the packet's destination, or for ANY_SINK the sink whose route it follows
    hops: int  # travelled so far

    def pack(self) -> bytes:
        origin, seq, dest, payload = self.packet
        kind = DATA_TO_ANY_SINK if dest == ANY_SINK else DATA
        return seal(_DATA.pack(kind, origin, seq, self.target, self.hops) + payload)


def unpack(frame: bytes) -> Request | Reply | Error | ReplyAck | Data | None:
    body = frame[:-SEAL_BYTES]
    if not body or not is_intact(frame):
        return None
    kind, size = body[0], len(body)
    if kind == REQUEST and size == _REQUEST.size:
        return Request(*_REQUEST.unpack(body)[1:])
    if kind == REPLY and size == _REPLY.size:
        return Reply(*_REPLY.unpack(body)[1:])
    if kind == ERROR and size % _UNREACHABLE.size == 1:
        return Error(tuple(_UNREACHABLE.iter_unpack(body[1:])))
    if kind == REPLY_ACK and size == 1:
        return ReplyAck()
    if kind in (DATA, DATA_TO_ANY_SINK) and size >= _DATA.size:
        _, origin, seq, target, hops = _DATA.unpack_from(body)
        dest = target if kind == DATA else ANY_SINK
        return Data(Packet(origin, seq, dest, body[_DATA.size :]), target, hops)
    return None
