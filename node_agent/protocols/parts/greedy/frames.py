"""Every frame ends in a checksum, so that a flipped bit cannot invent a beacon or a flood.

A control frame is a protocol's control type, a `Kind`, and a body.
"""

import enum
from binascii import crc_hqx
from collections.abc import Sequence

CHECKSUM_BYTES = 2
CONTROL_BYTES = 2 + CHECKSUM_BYTES

_CRC_START = 0xFFFF  # CRC-16/CCITT-FALSE


class Kind(enum.IntEnum):
    HELLO = 0
    REPORT = 1
    ASK = 2
    ANSWER = 3
    ACK = 4


def seal(data: bytes) -> bytes:
    return data + crc_hqx(data, _CRC_START).to_bytes(CHECKSUM_BYTES)


def is_sealed(data: bytes) -> bool:
    return crc_hqx(data, _CRC_START) == 0


def control(control_type: int, kind: Kind, body: bytes = b"") -> bytes:
    return seal(bytes((control_type, kind)) + body)


def split(records: Sequence[bytes], room_bytes: int) -> list[bytes]:
    """Records of one size, in as few bodies as hold them. No records make one empty body."""
    if not records:
        return [b""]
    each = room_bytes // len(records[0])
    return [b"".join(records[at : at + each]) for at in range(0, len(records), each)]
