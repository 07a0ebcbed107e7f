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


class SeenCache(dict[Hashable, None]):
    """The last `capacity` keys, first in, first out. Being a dict makes `in` cheap."""

    __slots__ = ("_capacity",)

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity

    def add(self, key: Hashable) -> bool:
        """Remember a key. True if it is new."""
        if key in self:
            return False
        self[key] = None
        if len(self) > self._capacity:
            del self[next(iter(self))]
        return True

    def discard(self, key: Hashable) -> None:
        self.pop(key, None)
