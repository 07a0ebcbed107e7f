"""Two-hop neighbours on demand: Section 4.3 of the BVR paper.

A node that is stuck broadcasts ASK. Each neighbour answers with its own neighbours' places, in
numbered fragments.
"""

from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

from node_agent import Node
from node_agent.protocols.parts.greedy.frames import CONTROL_BYTES, Kind, control

P = TypeVar("P")

_FRAGMENT_HEADER_BYTES = 2  # index, count
_MOST_FRAGMENTS = 255
_WAITING_PACKETS = 32


class TwoHop(Generic[P]):
    def __init__(
        self,
        node: Node,
        control_type: int,
        wait_s: float,
        lifetime_s: float,
        pack_own: Callable[[], bytes],
        unpack: Callable[[bytes], dict[int, P]],
    ) -> None:
        self._node = node
        self._control_type = control_type
        self._wait_s = wait_s
        self._lifetime_s = lifetime_s
        self._pack_own = pack_own
        self._unpack = unpack
        self._places_by_neighbour: dict[int, dict[int, P]] = {}
        self._fragments: dict[int, list[bytes]] = {}
        self._fresh_until_s = -1.0
        self._was_needed = False
        self._waiting: list[Callable[[], None]] = []

    def __iter__(self) -> Iterator[tuple[int, int, P]]:
        """(neighbour, one of its neighbours, that node's place)"""
        for via, places in self._places_by_neighbour.items():
            for far, place in places.items():
                if far != self._node.id:
                    yield via, far, place

    def when_known(self, resume: Callable[[], None], *, is_for_data: bool = True) -> None:
        """Call `resume` now if the table is fresh, or else once the neighbours could answer."""
        node = self._node
        if is_for_data and not self._was_needed:
            self._was_needed = True
            node.count("two_hop_nodes")
        if node.now < self._fresh_until_s or len(self._waiting) >= _WAITING_PACKETS:
            resume()
            return
        if not self._waiting:
            node.count("two_hop_fetches")
            self._places_by_neighbour.clear()
            node.send(control(self._control_type, Kind.ASK))
            node.after(self._wait_s, self._finish)
        self._waiting.append(resume)

    def _finish(self) -> None:
        self._fragments.clear()
        # If no one answered, the question was probably lost, and the next packet asks again.
        self._fresh_until_s = self._node.now + self._lifetime_s * bool(self._places_by_neighbour)
        waiting, self._waiting = self._waiting, []
        for resume in waiting:
            resume()

    def forget(self, neighbour: int) -> None:
        self._places_by_neighbour.pop(neighbour, None)
        self._fragments.pop(neighbour, None)

    def on_ask(self, asker: int) -> None:
        self._node.after(self._node.rng.random() * self._wait_s / 2, self._answer, asker)

    def _answer(self, asker: int) -> None:
        room = self._node.mtu - CONTROL_BYTES - _FRAGMENT_HEADER_BYTES
        table = self._pack_own()[: room * _MOST_FRAGMENTS]
        self._send_fragment(asker, [table[at : at + room] for at in range(0, len(table), room)], 0)

    def _send_fragment(self, asker: int, fragments: list[bytes], index: int) -> None:
        if index == len(fragments):
            return
        self._node.count("two_hop_frames")
        body = bytes((index, len(fragments))) + fragments[index]
        self._node.send(
            control(self._control_type, Kind.ANSWER, body),
            asker,
            on_result=lambda _: self._send_fragment(asker, fragments, index + 1),
        )

    def on_answer(self, neighbour: int, body: bytes) -> None:
        if len(body) < _FRAGMENT_HEADER_BYTES:
            return
        index, count = body[:_FRAGMENT_HEADER_BYTES]
        if index == 0:
            self._fragments[neighbour] = []
        fragments = self._fragments.get(neighbour)
        if fragments is None or index != len(fragments):
            return
        fragments.append(body[_FRAGMENT_HEADER_BYTES:])
        if len(fragments) == count:
            table = b"".join(self._fragments.pop(neighbour))
            self._places_by_neighbour[neighbour] = self._unpack(table)
