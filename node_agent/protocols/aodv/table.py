"""The route table (Sections 6.1 and 6.2).

Along a route, each next hop holds a newer sequence number, or the same with fewer hops. A route
that breaks or expires raises its number, so that only a newer one can take its place. Hence no
loops. Routes age when they are looked at, and need no timers.
"""

from dataclasses import dataclass

from node_agent import ANY_SINK, Node
from node_agent.protocols.parts.seen import BoundedTable
from node_agent.protocols.parts.serial import is_newer

SEQ_BITS = 32
_MOST_PRECURSORS = 2  # all that matters is whether there is none, one, or more
_MOST_SINKS = 8


def is_fresher(seq: int, than: int) -> bool:
    return is_newer(seq, than, SEQ_BITS)


@dataclass(slots=True)
class Route:
    dest: int
    seq: int | None  # None if never told, as by a neighbour, or forgotten
    next_hop: int
    hops: int
    until_s: float  # it expires then, or did
    is_valid: bool = True
    is_repairable: bool = False
    precursors: tuple[int, ...] = ()

    def add_precursor(self, neighbour: int) -> None:
        if neighbour not in self.precursors and len(self.precursors) < _MOST_PRECURSORS:
            self.precursors += (neighbour,)

    def keep_until(self, time_s: float) -> None:
        self.until_s = max(self.until_s, time_s)

    def invalidate(self, time_s: float, *, is_repairable: bool) -> None:
        if self.is_valid and self.seq is not None:
            self.seq = (self.seq + 1) % (1 << SEQ_BITS)
        self.is_valid, self.is_repairable, self.until_s = False, is_repairable, time_s


class RouteTable:
    def __init__(self, node: Node, capacity: int, delete_period_s: float) -> None:
        self._node = node
        self._delete_period_s = delete_period_s
        self._routes: BoundedTable[int, Route] = BoundedTable(capacity)
        self._sinks: BoundedTable[int, None] = BoundedTable(_MOST_SINKS)

    def get(self, dest: int) -> Route | None:
        """The entry, valid or not. For ANY_SINK, the nearest valid one, else the last to go."""
        if dest == ANY_SINK:
            return min(
                filter(None, map(self.get, self._sinks)),
                key=lambda each: (0, each.hops) if each.is_valid else (1, -each.until_s),
                default=None,
            )
        route = self._routes.get(dest)
        if route is not None and (now := self._node.now) >= route.until_s:
            if route.is_valid:
                route.invalidate(route.until_s, is_repairable=True)
            if now >= route.until_s + self._delete_period_s:
                # Only the hop count stays, to size the next search's first ring.
                route.seq, route.is_repairable, route.precursors = None, False, ()
        return route

    def active(self, dest: int) -> Route | None:
        route = self.get(dest)
        return route if route and route.is_valid else None

    def through(self, neighbour: int) -> list[Route]:
        dests = [dest for dest, route in self._routes.items() if route.next_hop == neighbour]
        return list(filter(None, map(self.active, dests)))

    def is_sink(self, dest: int) -> bool:
        return dest in self._sinks

    def use(self, route: Route, until_s: float) -> None:
        """A route that carries data lives on, and is the last to make room for another."""
        route.keep_until(until_s)
        self._routes[route.dest] = route

    def offer(self, new: Route, *, is_sink: bool = False) -> bool:
        """Take a route if it is better than the one held. True if it was."""
        if new.dest == self._node.id or new.dest >= ANY_SINK:
            return False
        old = self.get(new.dest)
        if old is not None and old.seq is not None:
            if new.seq is None or is_fresher(old.seq, new.seq):
                return False
            if old.is_valid and old.seq == new.seq and old.hops <= new.hops:
                if old.next_hop == new.next_hop:
                    old.keep_until(new.until_s)
                return False
        if old is not None:
            new.precursors = old.precursors
            if old.is_valid:
                new.keep_until(old.until_s)
        self._routes[new.dest] = new
        if is_sink:
            self._sinks[new.dest] = None
        return True
