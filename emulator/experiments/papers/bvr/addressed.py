"""BVR as its paper measures it: the sender is told the destination's coordinates."""

from node_agent import Packet
from node_agent.protocols.bvr import Bvr
from node_agent.protocols.bvr.coordinates import unpack_address


class Addressed(Bvr):
    """Each payload is its destination's address, so nothing is looked up."""

    def on_send(self, packet: Packet) -> None:
        if address := unpack_address(packet.payload):
            self.send_to(packet, address)
        else:
            self.node.drop(packet, "no_address")
