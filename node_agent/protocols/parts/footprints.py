"""The counting Bloom filter of Lim and Shin's GRASP paper, Section 3. It holds node addresses."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

from node_agent import Node

MOST_POSITIONS = 1 << 15  # all primes are drawn from above this, so none can divide the size
_LARGE_PRIME = 2**31 - 1


class Hash(NamedTuple):
    """Equation 1. Addresses that are equal modulo `m` collide, unless it `is_mixed`."""

    p: int
    q: int
    r: int
    m: int
    is_mixed: bool = False

    @classmethod
    def draw(cls, node: Node, m: int, is_mixed: bool = False) -> Self:
        return cls(_draw_prime(node), _draw_prime(node), _draw_prime(node), m, is_mixed)

    def __call__(self, address: int) -> int:
        product = (self.p * address + self.q) * self.r
        return (product % _LARGE_PRIME if self.is_mixed else product) % self.m


def _draw_prime(node: Node) -> int:
    while True:
        odd = node.rng.randrange(MOST_POSITIONS + 1, 2 * MOST_POSITIONS, 2)
        if all(odd % divisor for divisor in range(3, math.isqrt(odd) + 1, 2)):
            return odd


class Footprints:
    """A bit is set while its counter is above zero, so only the counters are kept."""

    def __init__(self, hashes: Sequence[Hash], counter_bits: int) -> None:
        self.hashes = hashes
        self.counters = bytearray(hashes[0].m)
        self._most = (1 << counter_bits) - 1

    def stamp(self, address: int) -> None:
        """S, Equation 2."""
        self._add(+1, {each(address) for each in self.hashes})

    def erase(self, address: int) -> None:
        """E, Equation 3."""
        self._add(-1, {each(address) for each in self.hashes})

    def initialise(self) -> None:
        """I, Equation 4."""
        self.counters = bytearray(len(self.counters))

    def lose(self, node: Node) -> None:
        """L, Equation 5."""
        self._add(-1, node.rng.sample(range(len(self.counters)), len(self.hashes)))

    def __contains__(self, address: int) -> bool:
        """T, Equation 6."""
        return all(self.counters[each(address)] for each in self.hashes)

    def age(self, address: int) -> float:
        """C, Equation 7: from 1 for a footprint never stamped to 0 for a well-trodden one."""
        mean = sum(self.counters[each(address)] for each in self.hashes) / len(self.hashes)
        return 1 - mean / self._most

    @property
    def share_set(self) -> float:
        return 1 - self.counters.count(0) / len(self.counters)

    def _add(self, step: int, positions: Iterable[int]) -> None:
        for position in positions:
            self.counters[position] = min(max(self.counters[position] + step, 0), self._most)
