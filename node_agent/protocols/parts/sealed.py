"""Frames that end in a CRC, so that a flipped bit cannot pass for a distance or a cost."""

from binascii import crc_hqx

SEAL_BYTES = 2


def seal(data: bytes) -> bytes:
    return data + crc_hqx(data, 0xFFFF).to_bytes(SEAL_BYTES)


def is_intact(data: bytes) -> bool:
    return crc_hqx(data, 0xFFFF) == 0
