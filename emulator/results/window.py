"""The figures of one stretch of a run."""

from typing import Any

from emulator.results.ledger import Ledger
from emulator.results.metrics import Totals, measure
from emulator.results.result import Figures
from node_agent.units import NS_PER_S


class Window(Figures):
    """Packets count by when they were sent, so one that arrives later still raises the ratio."""

    def __init__(self, ledger: Ledger, start_ns: int, stop_ns: int, totals: Totals) -> None:
        self._ledger = ledger
        self._edges_ns = (start_ns, stop_ns)
        self._totals = totals

    @property
    def summary(self) -> dict[str, Any]:
        start_s, stop_s = (edge_ns / NS_PER_S for edge_ns in self._edges_ns)
        packets = self._ledger.sent_between(*self._edges_ns)
        return {"start_s": start_s, "stop_s": stop_s, **measure(packets, self._totals)}

    def __repr__(self) -> str:
        return f"<Window {self.start_s:g} to {self.stop_s:g} s: {self.packets}>"
