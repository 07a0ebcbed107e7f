"""A small collection protocol to start from.

The sink floods a numbered beacon. Each node takes as its parent the neighbour from which it
first hears each beacon, and sends every packet to its parent.
"""

import struct

from node_agent import ANY_SINK, Frame, Packet, Pattern, Protocol, SendResult, seconds

BEACON, DATA = 0x10, 0x11
BEACON_FRAME = struct.Struct(">BI")  # type, round
DATA_HEADER = struct.Struct(">BHHB")  # type, origin, seq, hops left
MAX_HOPS = 32


class MyProtocol(Protocol):
    carries = frozenset({Pattern.TO_SINK})
    header_bytes = DATA_HEADER.size

    beacon_every = seconds(2.0, "time between the sink's beacons", low=0.01)

    def on_start(self) -> None:
        self.parent: int | None = None
        self.round = self.node.recall("round", 0)  # a sink that reboots must not count from 0
        if self.node.is_sink:
            self.start_round()

    def start_round(self) -> None:
        self.round += 1
        self.node.store("round", self.round)
        self.send_beacon()
        self.node.after(self.beacon_every, self.start_round)

    def send_beacon(self) -> None:
        self.node.send(BEACON_FRAME.pack(BEACON, self.round))

    def on_send(self, packet: Packet) -> None:
        self.forward(packet, MAX_HOPS)

    def on_frame(self, frame: Frame) -> None:
        data = frame.payload
        if len(data) == BEACON_FRAME.size and data[0] == BEACON:
            self.on_beacon(frame.sender, BEACON_FRAME.unpack(data)[1])
        elif len(data) >= DATA_HEADER.size and data[0] == DATA and frame.to == self.node.id:
            _, origin, seq, hops_left = DATA_HEADER.unpack_from(data)
            self.forward(Packet(origin, seq, ANY_SINK, data[DATA_HEADER.size :]), hops_left)

    def on_beacon(self, sender: int, number: int) -> None:
        if self.node.is_sink or number <= self.round:
            return
        self.round, self.parent = number, sender
        self.node.show(parents=[sender])
        # Neighbours that all answered at once would collide.
        self.node.after(self.node.rng.uniform(0, 0.05), self.send_beacon)

    def forward(self, packet: Packet, hops_left: int) -> None:
        def on_result(result: SendResult) -> None:
            if not result.ok:
                self.node.drop(packet, result)

        if self.node.is_sink:
            self.node.deliver(packet)
        elif self.parent is None:
            self.node.drop(packet, "no_parent")
        elif hops_left == 0:
            self.node.drop(packet, "hop_limit")
        else:
            header = DATA_HEADER.pack(DATA, packet.origin, packet.seq, hops_left - 1)
            self.node.send(header + packet.payload, self.parent, on_result=on_result, packet=packet)
