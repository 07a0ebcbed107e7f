"""One node's radio chip: what its MAC sends through, and what the medium delivers to."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from emulator.air.energy import EnergyMeter
from emulator.air.queue import NEVER_NS
from emulator.air.transmission import Reach, Transmission
from node_agent.mac import MacFrame
from node_agent.messages import Input

if TYPE_CHECKING:
    from emulator.air.medium import Medium


class Transceiver:
    __slots__ = (
        "_medium",
        "call_later",
        "deaf_reason",
        "deaf_until_ns",
        "id",
        "jammers",
        "last_signal",
        "meter",
        "on_received",
        "on_transmitted",
        "reaches",
        "sending_until_ns",
        "signal_until_ns",
        "signals",
        "to_node",
    )

    on_received: Callable[[MacFrame, float | None], None]
    on_transmitted: Callable[[MacFrame], None]
    to_node: Callable[[int, Input], None]  # to the node's software, with the time
    signals: list[Transmission]  # kept by the SINR model, from the first that reaches it

    def __init__(self, node_id: int, medium: "Medium", meter: EnergyMeter) -> None:
        self.id = node_id
        self.meter = meter
        self.call_later = medium.queue.call_later
        self.reaches: dict[float, Reach] = {}  # by transmit power
        self.deaf_reason = "down"
        self.deaf_until_ns = NEVER_NS  # it misses every frame that began before this
        self.jammers = 0
        self.sending_until_ns = 0
        self.signal_until_ns = -NEVER_NS  # when the last signal that reached it ends
        self.last_signal: Transmission | None = None
        self._medium = medium

    def set_deaf(self, reason: str | None) -> None:
        medium = self._medium
        if reason is not None:
            medium.deaf_radios += self.is_listening
            self.deaf_reason, self.deaf_until_ns = reason, NEVER_NS
        elif not self.is_listening:
            medium.deaf_radios -= 1
            self.deaf_until_ns = medium.woke_ns = medium.queue.now_ns
        medium.revision += 1

    @property
    def is_listening(self) -> bool:
        return self.deaf_until_ns != NEVER_NS

    def channel_clear(self) -> bool:
        return not self.jammers and self._medium.reception.channel_clear(self)

    def transmit(self, frame: MacFrame) -> None:
        self._medium.transmit(self, frame)
