"""A sink's watch over its sources. When a source's packets change, the field has changed."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from statistics import fmean

from node_agent import Handle, Node
from node_agent.protocols.parts.seen import BoundedTable
from node_agent.protocols.parts.serial import is_newer

_RECENT = 4  # packets, which are compared with the earlier ones
_KEPT = 16
_SILENT_INTERVALS = 3.5
_MOST_SOURCES = 128


@dataclass(slots=True)
class _Arrival:
    at_s: float
    seq: int
    step: int  # from the number before: 1 if nothing was lost
    spent: int
    hops: int
    copies: int = 1

    @property
    def measures(self) -> tuple[int, ...]:
        return self.step, self.spent, self.hops, self.copies


@dataclass(slots=True)
class _Profile:
    arrivals: deque[_Arrival] = field(default_factory=lambda: deque(maxlen=_KEPT))
    silence: Handle | None = None


class Profiles:
    """Calls `on_drift` when a source falls silent, or strays from its averages by `tolerance`."""

    def __init__(self, node: Node, tolerance: float, on_drift: Callable[[], object]) -> None:
        self._node = node
        self._tolerance = tolerance
        self._on_drift = on_drift
        self._profiles: BoundedTable[int, _Profile] = BoundedTable(_MOST_SOURCES)

    def record(self, origin: int, seq: int, spent: int, hops: int) -> None:
        """Take note of one copy of a packet."""
        profile = self._profiles[origin] = self._profiles.get(origin) or _Profile()
        arrivals, step = profile.arrivals, 1
        if arrivals:
            last = arrivals[-1]
            if seq == last.seq:
                last.copies += 1
                return
            if is_newer(seq, last.seq):
                step = (seq - last.seq) & 0xFFFF
            elif any(seq == each.seq for each in arrivals):
                return
        # Judged without the new packet, whose other copies are yet to come.
        if self._has_drifted(list(arrivals)):
            arrivals.clear()
            self._on_drift()
        arrivals.append(_Arrival(self._node.now, seq, step, spent, hops))
        if profile.silence:
            profile.silence.cancel()
        if len(arrivals) > 1:
            interval_s = (arrivals[-1].at_s - arrivals[0].at_s) / (len(arrivals) - 1)
            profile.silence = self._node.after(_SILENT_INTERVALS * interval_s, self._on_drift)

    def _has_drifted(self, arrivals: list[_Arrival]) -> bool:
        if len(arrivals) < 2 * _RECENT:
            return False
        for values in zip(*(each.measures for each in arrivals), strict=True):
            usual, recent = fmean(values[:-_RECENT]), fmean(values[-_RECENT:])
            if abs(recent - usual) > self._tolerance * usual:
                return True
        return False
