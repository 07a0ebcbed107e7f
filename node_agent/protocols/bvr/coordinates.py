"""Beacon vectors, and the distance between them: Section 3 of the paper."""

from collections.abc import Mapping

Vector = dict[int, int]  # hops, by beacon
Address = tuple[tuple[int, int], ...]  # (beacon, hops) for the k closest, closest first

INFINITY = 0xFFFF  # the largest minimum that a header holds

_TOWARDS_WEIGHT = 10  # the paper's A


def address_of(vector: Mapping[int, int], k: int) -> Address:
    return tuple(sorted(vector.items(), key=lambda entry: (entry[1], entry[0]))[:k])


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
