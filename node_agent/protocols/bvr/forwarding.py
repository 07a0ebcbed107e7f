"""Algorithm 1: greedy, then towards the destination's closest beacon, then a scoped flood."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice

from node_agent import Frame
from node_agent.protocols.bvr.coordinates import INFINITY, Address, Vector, distances
from node_agent.protocols.bvr.envelope import BYTES_PER_BEACON, HEADER_BYTES, Envelope, Flag
from node_agent.protocols.bvr.trees import MOST_HOPS, Trees
from node_agent.protocols.parts.greedy.base import Greedy
from node_agent.protocols.parts.greedy.hops import Choice
from node_agent.protocols.parts.sealed import seal
from node_agent.protocols.parts.seen import BoundedTable, SeenCache

_REMEMBERED_DELIVERIES = 512
_REMEMBERED_FLOODS = 256
_REMEMBERED_PACKETS = 64
_ROUND_A_DEAD_BEACON_HOPS = 2


class Forwarder:
    def __init__(
        self,
        protocol: Greedy[Vector],
        trees: Trees,
        flood_jitter_s: float,
        on_message: Callable[[int, bytes], None],
    ) -> None:
        self._protocol = protocol
        self._node = protocol.node
        self._trees = trees
        self._flood_jitter_s = flood_jitter_s
        self._on_message = on_message
        self._delivered = SeenCache(_REMEMBERED_DELIVERIES)
        self._widest_scope: BoundedTable[object, int] = BoundedTable(_REMEMBERED_FLOODS)
        self._least_minima: BoundedTable[object, tuple[int, ...]] = BoundedTable(
            _REMEMBERED_PACKETS
        )

    def originate(self, envelope: Envelope, address: Address) -> None:
        """Send with as many of the address's beacons as fit beside the payload."""
        k = (self._node.mtu - HEADER_BYTES - len(envelope.payload)) // BYTES_PER_BEACON
        address = address[:k]
        minima = (INFINITY,) * len(address)
        self._route(envelope._replace(address=address, minima=minima), self._node.id)

    def on_envelope(self, frame: Frame, envelope: Envelope) -> None:
        if envelope.scope:
            self._on_flood(envelope)
        elif frame.to == self._node.id and self._protocol.hops.accept(frame, envelope.packet):
            self._route(envelope, frame.sender)

    def _route(self, envelope: Envelope, came_from: int) -> None:
        if self._is_for_this_node(envelope):
            self._deliver(envelope)
            return
        envelope = _update_header(envelope, self._trees.vector)
        if self._is_duplicate(envelope):
            self._drop(envelope, "duplicate")
            return
        stuck = partial(self._when_stuck, envelope, came_from)
        self._send(envelope, self._greedy_choices(envelope), stuck)

    def _is_duplicate(self, envelope: Envelope) -> bool:
        """Lost ACKs fork a packet. It may pass a node again only if it has since come closer."""
        key = envelope.identity, envelope.address
        earlier = self._least_minima.get(key)
        least = tuple(map(min, earlier, envelope.minima)) if earlier else envelope.minima
        self._least_minima[key] = least
        return least == earlier

    def _greedy_choices(self, envelope: Envelope) -> Iterator[Choice]:
        """Neighbours that beat a minimum, with k beacons first and then with ever fewer."""
        protocol, minima = self._protocol, envelope.minima
        if protocol.estimator.quality(envelope.dest) > 0:
            yield envelope.dest, envelope.pack()
        offered = {envelope.dest}
        deltas = {
            each: distances(place, envelope.address) for each, place in protocol.places.items()
        }
        for i in reversed(range(len(minima))):
            progress = [(each, minima[i] - delta[i]) for each, delta in deltas.items()]
            for neighbour in protocol.by_expected_progress(progress):
                if neighbour not in offered:
                    offered.add(neighbour)
                    # Claim the gain now, so that a neighbour that has moved cannot start a loop.
                    lowered = (*minima[:i], deltas[neighbour][i], *minima[i + 1 :])
                    yield neighbour, envelope._replace(minima=lowered).pack()

    def _when_stuck(self, envelope: Envelope, came_from: int, tried: list[int]) -> None:
        def look_further() -> None:
            choices = self._two_hop_choices(envelope, [came_from, *tried])
            self._send(envelope, choices, lambda more: self._fall_back(envelope, tried + more))

        if self._protocol.two_hop:
            self._protocol.far.when_known(look_further, is_for_data=envelope.packet is not None)
        else:
            self._fall_back(envelope, tried)

    def _two_hop_choices(self, envelope: Envelope, avoided: list[int]) -> Iterator[Choice]:
        """Neighbours that will find the destination, or a way to beat a minimum, next door."""
        protocol, minima = self._protocol, envelope.minima
        rows = [
            (via, far, distances(place, envelope.address))
            for via, far, place in protocol.far
            if via not in avoided and far not in avoided
        ]
        vias = protocol.by_expected_progress((via, far == envelope.dest) for via, far, _ in rows)
        for i in reversed(range(len(minima))):
            progress = [(via, minima[i] - delta[i]) for via, _, delta in rows]
            vias += protocol.by_expected_progress(progress)
        for via in dict.fromkeys(vias):
            yield via, envelope.pack()

    def _fall_back(self, envelope: Envelope, tried: list[int]) -> None:
        beacon, dest_hops = envelope.address[0]
        route = self._trees.routes.get(beacon)
        if route is None:
            self._drop(envelope, "no_route")
            return
        if route.hops == 0:
            self._start_flood(envelope, dest_hops)
            return

        def give_up(_: list[int]) -> None:
            if route.hops == 1 and dest_hops:
                self._start_flood(envelope, dest_hops + _ROUND_A_DEAD_BEACON_HOPS)
            else:
                self._drop(envelope, "no_ack")

        places = self._protocol.places
        progress = [(each, route.hops - at.get(beacon, INFINITY)) for each, at in places.items()]
        parents = dict.fromkeys([route.parent, *self._protocol.by_expected_progress(progress)])
        data = envelope._replace(flags=envelope.flags | Flag.FELL_BACK).pack()
        self._send(envelope, ((each, data) for each in parents if each not in tried), give_up)

    def _send(
        self, envelope: Envelope, choices: Iterable[Choice], otherwise: Callable[[list[int]], None]
    ) -> None:
        def counted() -> Iterator[Choice]:
            for choice in islice(choices, self._protocol.next_hops):
                self._count(envelope, "unicasts")
                yield choice

        self._protocol.hops.send(counted(), envelope.packet, otherwise)

    def _start_flood(self, envelope: Envelope, scope: int) -> None:
        if self._widest_scope.get(envelope.identity) == MOST_HOPS:
            return  # this node has already flooded another copy
        scope = min(max(scope, 1), MOST_HOPS)
        self._count(envelope, "floods")
        self._count(envelope, "flood_scope", scope)
        self._widest_scope[envelope.identity] = MOST_HOPS
        self._broadcast(envelope._replace(scope=scope))

    def _on_flood(self, envelope: Envelope) -> None:
        if self._is_for_this_node(envelope):
            self._deliver(envelope)
        # The first copy may have come the long way round, so one with more hops left goes on too.
        elif envelope.scope > self._widest_scope.get(envelope.identity, 1):
            self._widest_scope[envelope.identity] = envelope.scope
            self._node.after(self._node.rng.random() * self._flood_jitter_s, self._relay, envelope)

    def _relay(self, envelope: Envelope) -> None:
        if self._widest_scope.get(envelope.identity) == envelope.scope:
            self._broadcast(envelope._replace(scope=envelope.scope - 1))

    def _broadcast(self, envelope: Envelope) -> None:
        self._count(envelope, "flood_frames")
        self._node.send(seal(envelope.pack()), packet=envelope.packet)

    def _is_for_this_node(self, envelope: Envelope) -> bool:
        node = self._node
        return envelope.dest == node.id or bool(node.is_sink and envelope.flags & Flag.FOR_ANY_SINK)

    def _deliver(self, envelope: Envelope) -> None:
        if not self._delivered.add(envelope.identity):
            return
        if (packet := envelope.packet) is None:
            self._on_message(envelope.origin, envelope.payload)
            return
        unicast_mode = "fallback" if envelope.flags & Flag.FELL_BACK else "greedy"
        self._node.count("delivered_flood" if envelope.scope else f"delivered_{unicast_mode}")
        self._node.deliver(packet)

    def _drop(self, envelope: Envelope, reason: str) -> None:
        if packet := envelope.packet:
            self._node.drop(packet, reason)

    def _count(self, envelope: Envelope, name: str, amount: int = 1) -> None:
        traffic = "directory" if envelope.flags & Flag.DIRECTORY else "data"
        self._node.count(f"{traffic}_{name}", amount)


def _update_header(envelope: Envelope, vector: Vector) -> Envelope:
    """Keep the beacons that this node has in common with the address, and lower the minima."""
    address, minima = envelope.address, envelope.minima
    common = tuple([entry for entry in address if entry[0] in vector])
    if common and common != address:
        address, minima = common, (INFINITY,) * len(common)
    minima = tuple(map(min, minima, distances(vector, address)))
    return envelope._replace(address=address, minima=minima)
