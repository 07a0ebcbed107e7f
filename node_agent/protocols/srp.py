"""Self-Selecting Reliable Paths: SHR in which a flow's last winner relays at once.

Section 3 of Babbitt et al., "Self-Selecting Reliable Paths for Wireless Sensor Network Routing".
"""

from node_agent import Packet, number
from node_agent.protocols.parts.seen import SeenCache
from node_agent.protocols.parts.selection_frames import Copy
from node_agent.protocols.shr import Shr, flow_of


class Srp(Shr):
    """Self-Selecting Reliable Paths: who won a flow's last race relays at once, until it fails."""

    head_start = number(625, "divides the delay of a flow's last winner", low=1)

    def on_start(self) -> None:
        super().on_start()
        self.won = SeenCache(self.flows)

    def delay_s(self, distance: int, heard: Copy) -> float | None:
        delay_s = super().delay_s(distance, heard)
        if delay_s is None or distance > heard.expected or flow_of(heard.packet) not in self.won:
            return delay_s
        self.node.count("head_starts")
        return max(delay_s / self.head_start, self.node.radio.turnaround_s)

    def on_won(self, packet: Packet) -> None:
        self.won.add(flow_of(packet))

    def on_lost(self, packet: Packet, *, by_ack: bool) -> None:
        super().on_lost(packet, by_ack=by_ack)
        self.won.discard(flow_of(packet))
