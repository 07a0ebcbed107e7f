"""How reliably each parent and neighbour has relayed what this node gave it (Section III-A)."""

from collections import deque
from dataclasses import dataclass

from node_agent.protocols.parts.seen import BoundedTable

_MAX_NODES = 64


@dataclass(slots=True)
class _Period:
    index: int
    sent: int = 0  # the paper's S
    relayed: int = 0  # and R


class Reputations:
    def __init__(self, periods: int, period_s: float, decay: float) -> None:
        self._periods = periods
        self._period_s = period_s
        self._decay = decay
        self._histories: BoundedTable[int, deque[_Period]] = BoundedTable(_MAX_NODES)

    def record(self, node_id: int, now: float, *, was_relayed: bool) -> None:
        history = self._histories.get(node_id) or deque(maxlen=self._periods)
        self._histories[node_id] = history
        index = int(now // self._period_s)
        if not history or history[-1].index != index:
            history.append(_Period(index))
        history[-1].sent += 1
        history[-1].relayed += was_relayed

    def of(self, node_id: int, now: float) -> float:
        """Relayed over sent, with older periods weighing less. 1 with no history."""
        index = int(now // self._period_s)
        sent = relayed = 0.0
        for period in self._histories.get(node_id, ()):
            if (age := index - period.index) < self._periods:
                sent += self._decay**age * period.sent
                relayed += self._decay**age * period.relayed
        return relayed / sent if sent else 1.0
