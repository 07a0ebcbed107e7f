"""Frames as a capture for Wireshark: pcap, with IEEE 802.15.4 TAP headers that carry the RSSI."""

import heapq
import struct
from collections.abc import Iterable, Iterator
from typing import BinaryIO

from emulator.results.events import Event
from node_agent.units import NS_PER_S

_NANOSECOND_MAGIC = 0xA1B23C4D
_LINKTYPE_IEEE802_15_4_TAP = 283
_SNAPSHOT_BYTES = 2**18
_NO_FCS_TLV = struct.pack("<HHB3x", 0, 1, 0)
_RSS_TLV = 1

# The frame control field of IEEE 802.15.4-2015.
_DATA, _ACK, _ACK_REQUEST, _ONE_PAN = 1, 2, 1 << 5, 1 << 6
_TO_MODE_BIT, _SENDER_MODE_BIT = 10, 14
_SHORT, _EXTENDED = 2, 3
_VERSION_2015 = 2 << 12  # whose enhanced ACK names both its ends

_PAN_ID = 1
# RFC 4944's "not a LoWPAN frame". Without it Wireshark guesses at payloads, and finds them broken.
_NOT_LOWPAN = b"\x3f"
_LONGEST_FRAME_NS = 60 * NS_PER_S  # well past LoRa at its slowest


def write_pcap(events: Iterable[Event], file: BinaryIO, listener: int | None = None) -> int:
    """Every frame on the air, or those that `listener` received. Returns how many."""
    header = (_NANOSECOND_MAGIC, 2, 4, 0, 0, _SNAPSHOT_BYTES, _LINKTYPE_IEEE802_15_4_TAP)
    file.write(struct.pack("<IHHiIII", *header))
    count = 0
    for start_ns, data in _by_start(events, listener):
        file.write(struct.pack("<IIII", *divmod(start_ns, NS_PER_S), len(data), len(data)) + data)
        count += 1
    return count


def _by_start(events: Iterable[Event], listener: int | None) -> Iterator[tuple[int, bytes]]:
    """The log has frames in the order in which they ended."""
    waiting: list[tuple[int, int, bytes]] = []
    for number, frame in enumerate(events):
        if frame["kind"] != "frame":
            continue
        if listener is None or (listener in frame["receivers"] and listener not in frame["losses"]):
            data = _tap_header(_rssi_dbm(frame, listener)) + _mac_frame(frame)
            heapq.heappush(waiting, (frame["start_ns"], number, data))
        while waiting and waiting[0][0] < frame["time_ns"] - _LONGEST_FRAME_NS:
            start_ns, _, data = heapq.heappop(waiting)
            yield start_ns, data
    yield from ((start_ns, data) for start_ns, _, data in sorted(waiting))


def _rssi_dbm(frame: Event, listener: int | None) -> float | None:
    """At the listener, or else the addressee, or else the node that it reached most strongly."""
    by_node: dict[int, float] = dict(zip(frame["receivers"], frame["rssi_dbm"], strict=True))
    strongest = max(by_node.values(), default=None)
    return by_node.get(frame["to"] if listener is None else listener, strongest)


def _tap_header(rssi_dbm: float | None) -> bytes:
    tlvs = _NO_FCS_TLV + (b"" if rssi_dbm is None else struct.pack("<HHf", _RSS_TLV, 4, rssi_dbm))
    return struct.pack("<BxH", 0, 4 + len(tlvs)) + tlvs


def _mac_frame(frame: Event) -> bytes:
    to_mode, to = _address(frame["to"])
    sender_mode, sender = _address(frame["sender"])
    control = to_mode << _TO_MODE_BIT | sender_mode << _SENDER_MODE_BIT
    if frame["is_ack"]:
        # From this version on, two extended addresses share a PAN when the bit is clear.
        one_pan = 0 if to_mode == sender_mode == _EXTENDED else _ONE_PAN
        control, body = control | _ACK | _VERSION_2015 | one_pan, b""
    else:
        control |= _DATA | _ONE_PAN | (_ACK_REQUEST if frame["wants_ack"] else 0)
        body = frame["payload"] and _NOT_LOWPAN + frame["payload"]
    return struct.pack("<HBH", control, frame["mac_seq"], _PAN_ID) + to + sender + body


def _address(node_id: int) -> tuple[int, bytes]:
    if node_id <= 0xFFFF:
        return _SHORT, struct.pack("<H", node_id)
    return _EXTENDED, struct.pack("<Q", node_id)
