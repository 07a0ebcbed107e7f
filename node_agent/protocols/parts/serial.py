"""Sequence numbers that wrap (RFC 1982) and that outlive a reboot."""

from node_agent import Node


def is_newer(candidate: int, known: int, bits: int = 16) -> bool:
    return 0 < (candidate - known) % (1 << bits) < 1 << (bits - 1)


class StoredCounter:
    """Counts up through crashes. It reserves numbers in blocks, so it seldom writes storage."""

    def __init__(self, node: Node, key: str, bits: int = 16, block: int = 16) -> None:
        self._node = node
        self._key = key
        self._modulus = 1 << bits
        self._block = block
        self._reserved_left = 0
        self.value = node.recall(key, 0)

    def next(self) -> int:
        if self._reserved_left == 0:
            self._reserved_left = self._block
            self._node.store(self._key, (self.value + self._block) % self._modulus)
        self._reserved_left -= 1
        self.value = (self.value + 1) % self._modulus
        return self.value
