"""The asking side of route discovery: rings, retries, and the packets that wait (6.3, 6.4)."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from node_agent import Handle, Node
from node_agent.protocols.aodv.frames import CONFINED, DESTINATION_ONLY, Data
from node_agent.protocols.parts.backlog import Backlog

# Section 10.
_TTL_INCREMENT = 2
_TTL_THRESHOLD = 7
_TIMEOUT_BUFFER = 2
_RREQ_RETRIES = 2
_LOCAL_ADD_TTL = 2
_MAX_REPAIR_SHARE = 0.3  # of the diameter
_MESSAGES_PER_SECOND = 10

_MOST_SEARCHES = 64


class Ring(NamedTuple):
    """One request of a search."""

    ttl: int
    wait_s: float
    flags: int = 0
    is_last_hope: bool = False


class Rings(NamedTuple):
    """The plans of searches, and the times that follow from them."""

    traversal_s: float
    diameter: int
    first_ttl: int

    @property
    def net_traversal_s(self) -> float:
        return 2 * self.traversal_s * self.diameter

    @property
    def blacklist_s(self) -> float:
        rings = max(0, (_TTL_THRESHOLD - self.first_ttl) // _TTL_INCREMENT + 1)
        return (rings + _RREQ_RETRIES) * self.net_traversal_s

    def discovery(self, last_hops: int | None, *, has_footprint: bool) -> Iterator[Ring]:
        if has_footprint:
            yield Ring(self.diameter, self.net_traversal_s, CONFINED)
        first = max(self.first_ttl, 0 if last_hops is None else last_hops + _TTL_INCREMENT)
        for ttl in range(first, max(first, _TTL_THRESHOLD) + 1, _TTL_INCREMENT):
            if ttl < self.diameter:
                yield self._ring(ttl)
        for retry in range(_RREQ_RETRIES + 1):
            # What relays answered has not helped, so a retry asks the destination itself.
            flags = DESTINATION_ONLY if retry else 0
            wait_s = self.net_traversal_s * 2**retry
            yield Ring(self.diameter, wait_s, flags, is_last_hope=retry == _RREQ_RETRIES)

    def can_repair(self, last_hops: int) -> bool:
        return last_hops <= _MAX_REPAIR_SHARE * self.diameter

    def repair(self, last_hops: int, hops_from_origin: int) -> Ring:
        """Section 6.12."""
        ttl = max(last_hops, hops_from_origin // 2) + _LOCAL_ADD_TTL
        return self._ring(min(ttl, self.diameter))

    def _ring(self, ttl: int) -> Ring:
        return Ring(ttl, 2 * self.traversal_s * (ttl + _TIMEOUT_BUFFER))


class RateLimit:
    """Ten messages a second, where a second stretches with a slow radio."""

    def __init__(self, node: Node, second_s: float) -> None:
        self._node = node
        self._second_s = second_s
        self._sent_at: deque[float] = deque(maxlen=_MESSAGES_PER_SECOND)

    def allows(self) -> bool:
        now, sent_at = self._node.now, self._sent_at
        if len(sent_at) == _MESSAGES_PER_SECOND and now < sent_at[0] + self._second_s:
            return False
        sent_at.append(now)
        return True


class Held(NamedTuple):
    """A packet in this node's hands."""

    data: Data
    breaks: int = 0  # links that broke under it here


@dataclass(slots=True)
class _Search:
    rings: Iterator[Ring]
    waiting: Backlog[tuple[Held, float]]  # each with the time when it came
    timer: Handle
    last_hope_s: float = -math.inf  # when a whole search made its last request


class Searches:
    """`ask` sends a request. `on_failed` gets each waiting packet, and whether it was asked for."""

    def __init__(
        self,
        node: Node,
        limit: RateLimit,
        jitter_s: float,
        capacity: int,
        ask: Callable[[int, Ring], object],
        on_failed: Callable[[Held, bool], object],
    ) -> None:
        self._node = node
        self._limit = limit
        self._jitter_s = jitter_s
        self._capacity = capacity
        self._ask = ask
        self._on_failed = on_failed
        self._by_dest: dict[int, _Search] = {}

    def __contains__(self, dest: int) -> bool:
        return dest in self._by_dest

    def wait(self, held: Held, rings: Iterable[Ring]) -> None:
        """Join the search for the packet's destination, or start one with these rings."""
        node, packet = self._node, held.data.packet
        if packet.dest not in self._by_dest:
            if len(self._by_dest) >= _MOST_SEARCHES:
                node.drop(packet, "queue_full")
                return
            timer = node.after(node.rng.uniform(0, self._jitter_s), self._go_on, packet.dest)
            self._by_dest[packet.dest] = _Search(iter(rings), Backlog(node, self._capacity), timer)
            node.show(searching=sorted(self._by_dest))
        self._by_dest[packet.dest].waiting.add(packet, (held, node.now))

    def end(self, dest: int) -> list[Held]:
        """Stop searching, and give back the packets."""
        return [held for held, _ in self._end(dest)]

    def _end(self, dest: int) -> list[tuple[Held, float]]:
        search = self._by_dest.pop(dest)
        search.timer.cancel()
        self._node.show(searching=sorted(self._by_dest))
        return [entry for _, entry in search.waiting.take_all()]

    def _go_on(self, dest: int) -> None:
        search = self._by_dest[dest]
        if ring := next(search.rings, None):
            self._request(dest, ring)
        else:
            for held, since_s in self._end(dest):
                self._on_failed(held, since_s <= search.last_hope_s)

    def _request(self, dest: int, ring: Ring) -> None:
        node, search = self._node, self._by_dest[dest]
        pause_s = node.rng.uniform(0, self._jitter_s)
        if self._limit.allows():
            if ring.is_last_hope:
                search.last_hope_s = node.now
            search.timer = node.after(ring.wait_s + pause_s, self._go_on, dest)
            self._ask(dest, ring)
        else:
            search.timer = node.after(10 * pause_s, self._request, dest, ring)
