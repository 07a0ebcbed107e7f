"""Every frame ends in a checksum, so that a flipped bit cannot invent a beacon or a flood.

A control frame is a protocol's control type, a `Kind`, and a body.
"""

import enum
from collections.abc import Sequence

from node_agent.protocols.parts.sealed import SEAL_BYTES, seal

CONTROL_BYTES = 2 + SEAL_BYTES


class Kind(enum.IntEnum):
    HELLO = 0
    REPORT = 1
    ASK = 2
    ANSWER = 3
    ACK = 4


def control(control_type: int, kind: Kind, body: bytes = b"") -> bytes:
    return seal(bytes((control_type, kind)) + body)


def split(records: Sequence[bytes], room_bytes: int) -> list[bytes]:
    """Records of one size, in as few bodies as hold them. No records make one empty body."""
    if not records:
        return [b""]
    each = room_bytes // len(records[0])
    return [b"".join(records[at : at + each]) for at in range(0, len(records), each)]
