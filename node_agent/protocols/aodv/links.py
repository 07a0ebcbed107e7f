"""Whether a neighbour is there: link ACKs, hellos and the blacklist (Sections 6.8 to 6.10)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from node_agent import Node, Packet, SendResult
from node_agent.protocols.parts.seen import BoundedTable

ALLOWED_HELLO_LOSS = 2
_MOST_NEIGHBOURS = 64
_BUSY_TRIES = 8  # a busy channel says nothing of the link, so these do not count as attempts


@dataclass(slots=True)
class Unicast:
    payload: bytes
    to: int
    on_failure: Callable[[SendResult], object] | None = None
    packet: Packet | None = None
    wants_reply_ack: bool = False
    unanswered: int = 0
    unsent: int = 0


class Links:
    """Sends to one neighbour, and tries again, so that a collision does not pass for a break."""

    def __init__(self, node: Node, attempts: int, traversal_s: float, blacklist_s: float) -> None:
        self._node = node
        self._attempts = attempts
        self._traversal_s = traversal_s
        self._blacklist_s = blacklist_s
        self._blacklisted_until: BoundedTable[int, float] = BoundedTable(_MOST_NEIGHBOURS)
        self._acked_at: BoundedTable[int, float] = BoundedTable(_MOST_NEIGHBOURS)

    def send(self, unicast: Unicast) -> None:
        on_result = partial(self._on_result, unicast)
        self._node.send(unicast.payload, unicast.to, on_result=on_result, packet=unicast.packet)

    def blacklist(self, neighbour: int) -> None:
        self._blacklisted_until[neighbour] = self._node.now + self._blacklist_s
        self._node.count("blacklistings")

    def is_blacklisted(self, neighbour: int) -> bool:
        until_s = self._blacklisted_until.get(neighbour)
        return until_s is not None and self._node.now < until_s

    def on_reply_ack(self, neighbour: int) -> None:
        self._acked_at[neighbour] = self._node.now
        self._blacklisted_until.pop(neighbour, None)

    def _on_result(self, unicast: Unicast, result: SendResult) -> None:
        node = self._node
        if result is SendResult.ACKED:
            self._blacklisted_until.pop(unicast.to, None)
        elif result is not SendResult.SENT:
            self._try_again(unicast, result)
        elif unicast.wants_reply_ack:
            node.after(self._traversal_s, self._check_reply_ack, unicast, node.now)

    def _check_reply_ack(self, unicast: Unicast, sent_s: float) -> None:
        if self._acked_at.get(unicast.to, -1.0) < sent_s:
            self._try_again(unicast, SendResult.NO_ACK)

    def _try_again(self, unicast: Unicast, result: SendResult) -> None:
        if result is SendResult.NO_ACK:
            unicast.unanswered += 1
        else:
            unicast.unsent += 1
        if unicast.unanswered < self._attempts and unicast.unsent < _BUSY_TRIES:
            longest_s = self._traversal_s * (unicast.unanswered + unicast.unsent)
            self._node.after(self._node.rng.uniform(0, longest_s), self.send, unicast)
        elif unicast.on_failure:
            unicast.on_failure(result)


class Hellos:
    """Says hello while the node carries data, and watches the next hops that it hands data to."""

    def __init__(
        self,
        node: Node,
        interval_s: float,
        active_s: float,
        say_hello: Callable[[], object],
        on_silent: Callable[[int], object],
    ) -> None:
        self._node = node
        self._interval_s = interval_s
        self._active_s = active_s
        self._say_hello = say_hello
        self._on_silent = on_silent
        self._carried_at: float | None = None
        self._heard_at: BoundedTable[int, float] = BoundedTable(_MOST_NEIGHBOURS)

    def on_heard(self, neighbour: int) -> None:
        if neighbour in self._heard_at:
            self._heard_at[neighbour] = self._node.now

    def on_data(self, next_hop: int | None = None) -> None:
        node = self._node
        if self._carried_at is None:
            node.after(node.rng.uniform(0, self._interval_s), self._tick)
        self._carried_at = node.now
        if next_hop is not None and next_hop not in self._heard_at:
            self._heard_at[next_hop] = node.now

    def _tick(self) -> None:
        node = self._node
        if self._carried_at is None or node.now > self._carried_at + self._active_s:
            self._carried_at = None
            self._heard_at.clear()
            return
        self._say_hello()
        for neighbour, heard_s in list(self._heard_at.items()):
            if node.now > heard_s + ALLOWED_HELLO_LOSS * self._interval_s:
                del self._heard_at[neighbour]
                self._on_silent(neighbour)
        # Uneven, or two nodes' hellos could collide for ever.
        node.after(self._interval_s * node.rng.uniform(0.75, 1), self._tick)
