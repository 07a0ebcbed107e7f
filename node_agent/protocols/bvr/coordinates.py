"""Beacon vectors, and the distance between them: Section 3 of the paper."""

import struct
from collections.abc import Mapping

Vector = dict[int, int]  # hops, by beacon
Address = tuple[tuple[int, int], ...]  # (beacon, hops) for the k closest, closest first

INFINITY = 0xFFFF  # the largest minimum that a header holds

ADDRESS_ENTRY = struct.Struct(">HB")  # beacon, hops

_TOWARDS_WEIGHT = 10  # the paper's A


def address_of(vector: Mapping[int, int], k: int) -> Address:
    return tuple(sorted(vector.items(), key=lambda entry: (entry[1], entry[0]))[:k])


def pack_address(address: Address) -> bytes:
    return b"".join(ADDRESS_ENTRY.pack(*entry) for entry in address)


def unpack_address(data: bytes) -> Address:
    """Empty if the bytes are no address."""
    return () if len(data) % ADDRESS_ENTRY.size else tuple(ADDRESS_ENTRY.iter_unpack(data))


def distances(vector: Mapping[int, int], address: Address) -> list[int]:
    """δ_1 to δ_k from a node to an address. INFINITY from the first beacon that the node lacks."""
    found = []
    total = 0
    for beacon, dest_hops in address:
        hops = vector.get(beacon)
        if hops is None:
            break
        total += _TOWARDS_WEIGHT * (hops - dest_hops) if hops > dest_hops else dest_hops - hops
        found.append(total)
    return found + [INFINITY] * (len(address) - len(found))
