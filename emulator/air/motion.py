"""Carries nodes along their tracks, in steps. A node at rest costs nothing."""

from collections.abc import Callable, Mapping

from emulator.air.queue import EventQueue
from emulator.scenario.movement import Track
from node_agent.protocol import Position
from node_agent.units import NS_PER_S, to_ns


class Mover:
    """Moves one node. While a fault holds it elsewhere, its track goes on without it."""

    def __init__(
        self,
        node_id: int,
        track: Track,
        queue: EventQueue,
        positions: Mapping[int, Position],
        move: Callable[[int, Position], None],
    ) -> None:
        self._id = node_id
        self._queue = queue
        self._positions = positions
        self._move = move
        self._step_ns = to_ns(track.every_s)
        self._waypoints = iter(track.waypoints())
        self._last = next(self._waypoints)
        self._next = next(self._waypoints, None)
        self._put_at = positions[node_id]
        queue.call_later(0, self._step)

    def _step(self, _: None) -> None:
        now_ns = self._queue.now_ns
        while self._next is not None and to_ns(self._next.at_s) <= now_ns:
            self._last, self._next = self._next, next(self._waypoints, None)
        if self._id not in self._positions:
            return
        is_held = self._positions[self._id] != self._put_at
        if not is_held and (position := self._position(now_ns / NS_PER_S)) != self._put_at:
            self._put_at = position
            self._move(self._id, position)
        step_ns = now_ns + self._step_ns
        if is_held:
            self._queue.call_at(step_ns, self._step)
        elif self._next is not None:
            rests, arrival_ns = self._next.position == self._last.position, to_ns(self._next.at_s)
            self._queue.call_at(max(step_ns, arrival_ns) if rests else step_ns, self._step)

    def _position(self, now_s: float) -> Position:
        if self._next is None or now_s <= self._last.at_s:
            return self._last.position
        return self._last.toward(self._next, now_s)
