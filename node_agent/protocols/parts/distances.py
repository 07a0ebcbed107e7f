"""Hop distances to destinations, found on demand, for SSR, SHR and SRP.

A source without a distance floods a request, and the target floods a reply. Whoever hears a
flood learns how far its origin is. A node that missed the flood asks its neighbours instead.
News only ever lowers a distance; raising one is the work of route repair.
"""

from collections.abc import Callable
from dataclasses import dataclass

from node_agent import ANY_SINK, Handle, Node, Packet
from node_agent.protocols.parts.backlog import Backlog
from node_agent.protocols.parts.seen import BoundedTable
from node_agent.protocols.parts.selection_frames import ASK, REPLY, REQUEST, TELL, Notice
from node_agent.protocols.parts.serial import StoredCounter

_REPLY_SPARE_HOPS = 4  # a reply spreads this far past the source, as in the authors' simulator
_REQUESTS = 3
_MOST_FLOODS = 128
_MOST_PENDING = 64  # of searches, and of notices that wait for their turn
_PACKETS_PER_SEARCH = 16

# In units of the jitter.
_FIRST_REQUEST_WAIT = 20  # doubles with each request
_SETTLING = 2  # for a flood to die down nearby, and its shortest path to come in
_ASK_PAUSE = 10


@dataclass(slots=True)
class _Search:
    waiting: Backlog[None]
    timer: Handle


class Distances:
    """One node's table. `on_found` gets back each packet given to `find`, unless it is dropped."""

    def __init__(
        self,
        node: Node,
        on_found: Callable[[Packet], object],
        *,
        jitter_s: float,
        max_hops: int,
        capacity: int,
    ) -> None:
        self._node = node
        self._on_found = on_found
        self._jitter_s = jitter_s
        self._max_hops = max_hops
        self._hops: BoundedTable[int, int] = BoundedTable(capacity)
        self._searches: dict[int, _Search] = {}
        self._flood_seq = StoredCounter(node, "flood_seq")
        self._flood_hops: BoundedTable[tuple[int, int], int] = BoundedTable(_MOST_FLOODS)
        self._asked_at: BoundedTable[int, float] = BoundedTable(_MOST_PENDING)
        self._pending: dict[tuple[int, int, int], Notice] = {}
        if node.is_sink:
            node.show(hops=0)

    def to(self, dest: int) -> int | None:
        if dest == self._node.id or (dest == ANY_SINK and self._node.is_sink):
            return 0
        hops = self._hops.get(dest)
        if hops is not None:
            self._hops.move_to_end(dest)
        return hops

    def lower(self, dest: int, hops: int) -> bool:
        """Take note of a path. True if it is the shortest known."""
        known = self.to(dest)
        if not 0 < hops <= self._max_hops or (known is not None and known <= hops):
            return False
        self.set(dest, hops)
        if known is None and (search := self._searches.get(dest)):
            search.timer.cancel()
            search.timer = self._node.after(_SETTLING * self._jitter_s, self._release, dest)
        return True

    def set(self, dest: int, hops: int) -> None:
        """Past `max_hops`, the distance is forgotten, so that a source will search afresh."""
        if hops <= self._max_hops:
            self._hops[dest] = hops
        else:
            self._hops.pop(dest, None)
        if dest == ANY_SINK:
            self._node.show(hops=self._hops.get(dest))

    def find(self, packet: Packet) -> None:
        node, dest = self._node, packet.dest
        if dest not in self._searches:
            if len(self._searches) >= _MOST_PENDING:
                node.drop(packet, "queue_full")
                return
            timer = node.after(node.rng.random() * self._jitter_s, self._request, dest, 0)
            self._searches[dest] = _Search(Backlog(node, _PACKETS_PER_SEARCH), timer)
        self._searches[dest].waiting.add(packet, None)

    def ask(self, dest: int) -> None:
        """Have the neighbours tell their distances."""
        if not self._has_just_asked(dest):
            self._asked_at[dest] = self._node.now
            self._send_soon(Notice(ASK, dest), self._node.rng.random() / 4)

    def tell(self, dest: int) -> None:
        self._send_soon(Notice(TELL, dest), self._node.rng.random())

    def on_notice(self, notice: Notice) -> None:
        target = notice.target
        if notice.kind in (REQUEST, REPLY):
            self._on_flood(notice)
        elif notice.kind == ASK:
            self.tell(target)
        elif notice.kind == TELL:
            # If all who learn a distance passed it on, every TELL would become a flood.
            is_wanted = target in self._hops or self._has_just_asked(target)
            if self.lower(target, notice.hops + 1) and is_wanted:
                self.tell(target)

    def _has_just_asked(self, dest: int) -> bool:
        asked_at = self._asked_at.get(dest)
        return asked_at is not None and self._node.now < asked_at + _ASK_PAUSE * self._jitter_s

    def _request(self, dest: int, sent: int) -> None:
        node = self._node
        if sent == _REQUESTS:
            for packet, _ in self._searches.pop(dest).waiting.take_all():
                node.drop(packet, "no_route")
            return
        node.count("discoveries")
        self._send(Notice(REQUEST, dest, 0, node.id, self._flood_seq.next(), self._max_hops))
        wait_s = _FIRST_REQUEST_WAIT * 2**sent * self._jitter_s * node.rng.uniform(1, 1.5)
        self._searches[dest].timer = node.after(wait_s, self._request, dest, sent + 1)

    def _release(self, dest: int) -> None:
        """Let the waiting packets go one by one, or they would collide with each other."""
        search = self._searches[dest]
        if self.to(dest) is None:
            self._request(dest, 0)
        elif search.waiting:
            search.timer = self._node.after(self._jitter_s, self._release, dest)
            self._on_found(search.waiting.pop()[0])
        else:
            del self._searches[dest]

    def _on_flood(self, flood: Notice) -> None:
        node, key = self._node, (flood.origin, flood.seq)
        best_hops = self._flood_hops.get(key)
        if flood.origin == node.id or (best_hops is not None and best_hops <= flood.hops + 1):
            return
        flood = flood._replace(hops=flood.hops + 1)
        self._flood_hops[key] = flood.hops
        self.lower(flood.origin, flood.hops)
        if self.to(flood.target) == 0:
            if flood.kind == REQUEST and best_hops is None:
                self._reply(flood)
            return
        if flood.kind == REPLY:
            self.lower(flood.target, flood.hops)
        if flood.hops < flood.limit:
            self._send_soon(flood, node.rng.random())

    def _reply(self, request: Notice) -> None:
        """One reply serves all the requests that come while it waits."""
        node = self._node
        limit = min(request.hops + _REPLY_SPARE_HOPS, self._max_hops)
        if waiting := self._pending.get((REPLY, request.target, node.id)):
            limit = max(limit, waiting.limit)
        reply = Notice(REPLY, request.target, 0, node.id, self._flood_seq.next(), limit)
        self._send_soon(reply, _SETTLING + node.rng.random())

    def _send_soon(self, notice: Notice, jitters: float) -> None:
        """A notice takes the place, and the turn, of a like one that is still waiting."""
        key = (notice.kind, notice.target, notice.origin)
        if key not in self._pending:
            if len(self._pending) >= _MOST_PENDING:
                return
            self._node.after(jitters * self._jitter_s, self._send_pending, key)
        self._pending[key] = notice

    def _send_pending(self, key: tuple[int, int, int]) -> None:
        notice = self._pending.pop(key)
        if notice.kind != TELL:
            self._send(notice)
        elif (hops := self.to(notice.target)) is not None:
            self._send(notice._replace(hops=hops))

    def _send(self, notice: Notice) -> None:
        self._node.count("distance_frames")
        self._node.send(notice.pack())
