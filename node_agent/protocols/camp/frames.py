"""The four packets of Section 4. Their sender and receiver are in the link header."""

import struct
from typing import NamedTuple

from node_agent import ANY_SINK, Packet
from node_agent.protocols.camp.colour import Colour
from node_agent.protocols.parts.sealed import SEAL_BYTES, is_intact, seal

_BID, _SEND, _ACK, _CALL = 0x14, 0x15, 0x16, 0x17
_BID_FIELDS = struct.Struct(">BHBB")  # type, hue, saturation, bid
_SEND_FIELDS = struct.Struct(">BHBBHHB")  # type, hue, saturation, receiver's bid, then the ID
_ACK_FIELDS = struct.Struct(">BHHB")  # type, then the ID

BID_BYTES = _BID_FIELDS.size + SEAL_BYTES
SEND_HEADER_BYTES = _SEND_FIELDS.size + SEAL_BYTES
MOST_HOPS = 0xFF


class MessageId(NamedTuple):
    origin: int
    seq: int
    hops: int  # so far. It tells a packet that a repair has sent back from a duplicate


class Bid(NamedTuple):
    offered: Colour
    bid: int

    def pack(self) -> bytes:
        return seal(_BID_FIELDS.pack(_BID, *self.offered, self.bid))


class Send(NamedTuple):
    colour: Colour  # the sender's
    receiver_bid: int  # as the sender's parent list has it
    id: MessageId
    payload: bytes

    @property
    def packet(self) -> Packet:
        return Packet(self.id.origin, self.id.seq, ANY_SINK, self.payload)

    def pack(self) -> bytes:
        fields = _SEND_FIELDS.pack(_SEND, *self.colour, self.receiver_bid, *self.id)
        return seal(fields + self.payload)


class Ack(NamedTuple):
    id: MessageId

    def pack(self) -> bytes:
        return seal(_ACK_FIELDS.pack(_ACK, *self.id))


class Call:
    def pack(self) -> bytes:
        return seal(bytes([_CALL]))


def parse(data: bytes) -> Bid | Send | Ack | Call | None:
    """None for anything that is not a whole CAMP packet."""
    body = data[:-SEAL_BYTES]
    if not body or not is_intact(data):
        return None
    if body[0] == _SEND and len(body) >= _SEND_FIELDS.size:
        _, hue, saturation, bid, *id_ = _SEND_FIELDS.unpack_from(body)
        return Send(Colour(hue, saturation), bid, MessageId(*id_), body[_SEND_FIELDS.size :])
    if body[0] == _ACK and len(body) == _ACK_FIELDS.size:
        return Ack(MessageId(*_ACK_FIELDS.unpack(body)[1:]))
    if body[0] == _BID and len(body) == _BID_FIELDS.size:
        _, hue, saturation, bid = _BID_FIELDS.unpack(body)
        return Bid(Colour(hue, saturation), bid)
    return Call() if body == bytes([_CALL]) else None
