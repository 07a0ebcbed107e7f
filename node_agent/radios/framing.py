"""A frame's bytes on a real radio.

    flags (1)  sender (2)  to (2)  seq (1)  payload  CRC (2)

The CRC-16 starts from the network id, so another network's frames always fail it, and the id
costs no bytes.
"""

import enum
import struct
from binascii import crc_hqx

from node_agent.mac import MacFrame

_HEADER = struct.Struct(">BHHB")
_CRC_BYTES = 2
OVERHEAD_BYTES = _HEADER.size + _CRC_BYTES

_VERSION = 0x20  # the flags' high four bits
_IS_ACK = 0x01
_WANTS_ACK = 0x02


class Mark(enum.IntEnum):
    """What put a frame on air."""

    NODE = 0x00
    BRIDGE = 0x04  # no bridge carries it further, so that none can loop
    PROBE = 0x08  # from `ping` or `survey`; no protocol sees it


_MARKS = {mark.value: mark for mark in Mark}


def pack(frame: MacFrame, mark: Mark, network: int) -> bytes:
    flags = _VERSION | mark | _IS_ACK * frame.is_ack | _WANTS_ACK * frame.wants_ack
    body = _HEADER.pack(flags, frame.sender, frame.to, frame.seq) + frame.payload
    return body + crc_hqx(body, network).to_bytes(_CRC_BYTES)


def unpack(data: bytes, network: int) -> tuple[MacFrame, Mark] | None:
    """None for a stranger's frame or a damaged one."""
    body, crc = data[:-_CRC_BYTES], data[-_CRC_BYTES:]
    if len(data) < OVERHEAD_BYTES or crc_hqx(body, network) != int.from_bytes(crc):
        return None
    flags, sender, to, seq = _HEADER.unpack_from(body)
    mark = _MARKS.get((flags ^ _VERSION) & ~(_IS_ACK | _WANTS_ACK))
    if mark is None:
        return None
    wants_ack, is_ack = bool(flags & _WANTS_ACK), bool(flags & _IS_ACK)
    return MacFrame(sender, to, seq, body[_HEADER.size :], wants_ack, is_ack), mark
