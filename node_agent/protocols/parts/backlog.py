"""Packets that wait for a route."""

from collections import deque
from collections.abc import Iterator
from typing import Generic, TypeVar

from node_agent import Node, Packet

T = TypeVar("T")


class Backlog(Generic[T]):
    """A bounded queue of packets, each with what its protocol needs to go on with it."""

    def __init__(self, node: Node, capacity: int) -> None:
        self._node = node
        self._capacity = capacity
        self._entries: deque[tuple[Packet, T]] = deque()

    def __len__(self) -> int:
        return len(self._entries)

    def add(self, packet: Packet, details: T) -> None:
        """When it is full, the oldest packet is dropped: a fresh reading is worth more."""
        if len(self._entries) >= self._capacity:
            self._node.drop(self._entries.popleft()[0], "queue_full")
        self._entries.append((packet, details))

    def pop(self) -> tuple[Packet, T]:
        return self._entries.popleft()

    def take_all(self) -> Iterator[tuple[Packet, T]]:
        entries, self._entries = self._entries, deque()
        return iter(entries)
