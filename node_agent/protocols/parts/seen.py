"""A duplicate cache, and a table that forgets its oldest entry when it is full."""

from collections import OrderedDict
from collections.abc import Hashable
from typing import TypeVar

K = TypeVar("K")
V = TypeVar("V")


class BoundedTable(OrderedDict[K, V]):
    """A dict of at most `capacity` entries. The one written longest ago makes room."""

    def __init__(self, capacity: int) -> None:
        super().__init__()
        self.capacity = capacity

    def __setitem__(self, key: K, value: V) -> None:
        super().__setitem__(key, value)
        self.move_to_end(key)
        if len(self) > self.capacity:
            self.popitem(last=False)


class SeenCache:
    """The last `capacity` keys, first in, first out."""

    __slots__ = ("_capacity", "_keys")

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._keys: dict[Hashable, None] = {}

    def __contains__(self, key: Hashable) -> bool:
        return key in self._keys

    def add(self, key: Hashable) -> bool:
        """Remember a key. True if it is new."""
        keys = self._keys
        if key in keys:
            return False
        keys[key] = None
        if len(keys) > self._capacity:
            del keys[next(iter(keys))]
        return True

    def discard(self, key: Hashable) -> None:
        self._keys.pop(key, None)
