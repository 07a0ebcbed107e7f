"""Which agent may be which node: by its id, by its key, or by a lease."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from emulator.runtime.station import Station
from emulator.runtime.world import World
from node_agent import wire

if TYPE_CHECKING:
    from emulator.runtime.broker import Peer

LEASE_KEPT_S = 300.0  # for an agent that vanished, and may be restarting


@dataclass(eq=False)
class Seat:
    """A station's place for an agent."""

    station: Station
    is_launched: bool  # else any agent may claim it
    ticket: str | None = None  # the launch that is expected
    is_open: bool = False  # an agent may be welcomed
    is_powered: bool = False  # and, once it is ready, booted
    peer: "Peer | None" = None
    holder: wire.Hello | None = None  # how its last agent asked for it
    kept_until_s: float = 0.0  # until then, it is leased to no one else

    def keep(self, duration_s: float) -> None:
        self.kept_until_s = time.monotonic() + duration_s


class Seating:
    def __init__(self, world: World, is_connected: Callable[["Peer"], bool]) -> None:
        self.seats: dict[int, Seat] = {}
        self.add_seat: Callable[[], Seat | None] = lambda: None  # None if the field cannot grow
        self.seat_guest: Callable[[wire.Hello], Seat | str] = lambda hello: "it takes no bridge."
        self._world = world
        self._is_connected = is_connected

    def find(self, hello: wire.Hello, *, needs_key: bool, key_id: int | None) -> Seat | str:
        """The agent's seat, or the reason why it gets none. `key_id` is whose key it holds."""
        if hello.version != wire.VERSION:
            return f"it speaks version {hello.version}, and the air {wire.VERSION}. Upgrade one."
        if hello.via is not None:
            if needs_key and key_id != hello.via:
                return f"its key is not that of its bridge, node {hello.via}."
            return self.seat_guest(hello)
        node_id = key_id if hello.node_id is None else hello.node_id
        seat = None if node_id is None else self.seats.get(node_id)
        if needs_key and not (seat and seat.is_launched):
            if key_id is None:
                return "it has no key that the air knows. Give --key a file from `wsnemu keys`."
            if key_id != node_id:
                return f"its key is node {key_id}'s, not node {node_id}'s. Check --id and --key."
        if node_id is None:
            return self._lease(hello)
        if seat is None and node_id not in self._world.stations:
            ids = self._world.stations.keys()
            return f"the scenario has no node {node_id}; ids run {min(ids)} to {max(ids)}."
        if seat is None or (seat.is_launched and hello.ticket != seat.ticket):
            return f"the run starts node {node_id} itself. List it under 'external'."
        if hello.is_sink and node_id not in self._world.population.sinks:
            return f"node {node_id} is not among the scenario's sinks. Drop --sink."
        # An agent that names its id comes before one that leased it, which gets another.
        outranks = hello.node_id is not None and _is_leased(seat) and not needs_key
        if not (outranks or self._is_free_for(hello, seat)):
            return f"another agent is already node {node_id}. Give each its own --id."
        return seat

    def _is_free_for(self, hello: wire.Hello, seat: Seat) -> bool:
        other = seat.peer
        return (
            other is None
            or hello.ticket == other.hello.ticket != ""
            or not self._is_connected(other)
        )

    def _lease(self, hello: wire.Hello) -> Seat | str:
        """Its own seat again, or else an unused one, or one given up, or a new one."""
        sinks, now_s = self._world.population.sinks, time.monotonic()

        def rank(seat: Seat) -> float:
            holder = seat.holder
            if seat.is_launched or bool(hello.is_sink) != (seat.station.id in sinks):
                return math.inf  # only an agent that asks to be a sink becomes one
            if holder is None:
                return 2
            if not _is_leased(seat):
                return math.inf
            if holder.ticket == hello.ticket != "":
                return 0
            if holder.name == hello.name != "" and self._is_free_for(hello, seat):
                return 1
            return 3 if seat.peer is None and seat.kept_until_s <= now_s else math.inf

        best, node_id = min(
            ((rank(seat), node_id) for node_id, seat in self.seats.items()), default=(math.inf, 0)
        )
        if best < math.inf:
            return self.seats[node_id]
        if hello.is_sink:
            return "every sink of the scenario is taken. Drop --sink, or add one under 'sinks'."
        return self.add_seat() or "every place is taken, and this field cannot grow."


def _is_leased(seat: Seat) -> bool:
    return seat.holder is not None and seat.holder.node_id is None
