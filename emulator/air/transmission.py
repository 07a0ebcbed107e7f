"""One frame on the air, and what became of it at each node in reach."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from emulator.air.propagation import Coverage
from node_agent.mac import MacFrame

if TYPE_CHECKING:
    from emulator.air.transceiver import Transceiver

Loss = tuple[str, int | None]  # the reason, and the node whose frame caused it


@dataclass(slots=True, eq=False)
class Reach:
    """A coverage with its ids looked up."""

    coverage: Coverage
    receivers: list["Transceiver"]
    disturbed: list["Transceiver"]  # the receivers, and those only near enough to be disturbed
    signals_mw: dict[int, float]  # by node, filled in when first needed
    is_certain: bool  # all whom it disturbs receive it, unless another frame or a fault intervenes


@dataclass(slots=True, eq=False)
class Transmission:
    sender: "Transceiver"
    frame: MacFrame
    start_ns: int
    end_ns: int
    power_dbm: float
    reach: Reach
    damage: dict[int, Loss]  # by node, filled in by the reception model while it is on air
    losses: dict[int, Loss]  # final, by receiver; every other receiver got the frame

    def signal_mw(self, node_id: int) -> float:
        signals_mw = self.reach.signals_mw
        if not signals_mw:
            ids, rssi_dbm, _, disturbed_only, disturbed_dbm = self.reach.coverage
            for each, dbm in zip(ids + disturbed_only, rssi_dbm + disturbed_dbm, strict=True):
                signals_mw[each] = 10 ** (dbm / 10)
        return signals_mw[node_id]
