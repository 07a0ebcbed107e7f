"""What each fault did to delivery, and how long the network took to recover."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import Any

from emulator.air.queue import NEVER_NS
from emulator.chaos.injector import Episode
from emulator.results.ledger import Ledger, PacketRecord
from emulator.results.metrics import delivery_ratio
from node_agent.units import NS_PER_S

RECOVERED_RATIO = 0.9
_PROOF_PACKETS = 5  # at even odds, five in a row are luck in 3% of runs


class Impact:
    def __init__(self, episodes: Sequence[Episode], ledger: Ledger) -> None:
        self.episodes = [each for each in episodes if each.entry.kind != "heal"]
        self._ledger = ledger
        self._starts_ns = sorted({each.start_ns for each in self.episodes} | {NEVER_NS})
        # A restart at a crash's end is what ends it, and no new trouble.
        self._onsets_ns = {each.start_ns for each in self.episodes if each.entry.kind != "restart"}
        ends_ns = {each.end_ns for each in self.episodes if each.end_ns is not None}
        self._changes_ns = sorted({-1, *self._starts_ns, *ends_ns})

    def describe(self) -> list[dict[str, Any]]:
        return [self._describe(episode) for episode in self.episodes]

    def _describe(self, episode: Episode) -> dict[str, Any]:
        """Before and after reach as far as the nearest start or end of another fault."""
        start_ns, end_ns, changes_ns = episode.start_ns, episode.end_ns, self._changes_ns
        before = self._stretch(changes_ns[bisect_left(changes_ns, start_ns) - 1], start_ns)
        during = self._stretch(start_ns, NEVER_NS if end_ns is None else end_ns)
        after = None
        if end_ns is not None:
            after = self._stretch(end_ns, changes_ns[bisect_right(changes_ns, end_ns)])
        return {
            "name": episode.entry.label,
            "kind": episode.entry.kind,
            "nodes": episode.nodes,
            "start_s": start_ns / NS_PER_S,
            "end_s": None if end_ns is None else end_ns / NS_PER_S,
            "before": before,
            "during": during,
            "after": after,
            "recovery_s": self.recovery_s(episode),
        }

    def _stretch(self, start_ns: int, stop_ns: int) -> dict[str, Any]:
        packets = self._ledger.sent_between(start_ns, stop_ns)
        return {
            "sent": sum(packet.expected for packet in packets),
            "delivered": sum(packet.delivered for packet in packets),
            "no_path": sum(packet.without_path for packet in packets),
            "delivery_ratio": delivery_ratio(packets),
            "delivery_ratio_with_path": delivery_ratio(packets, with_path=True),
        }

    def aftermath(self, episode: Episode) -> tuple[int, list[PacketRecord]]:
        """When it healed (or last struck, if it never did), and what had a path from then on.

        The aftermath ends where the next fault starts.
        """
        from_ns = episode.last_strike_ns if episode.end_ns is None else episode.end_ns
        if episode.last_strike_ns < from_ns and from_ns in self._onsets_ns:
            return from_ns, []
        until_ns = self._starts_ns[bisect_right(self._starts_ns, from_ns)]
        packets = self._ledger.sent_between(from_ns, until_ns)
        return from_ns, [each for each in packets if each.expected > each.without_path]

    def recovery_s(
        self, episode: Episode, ratio: float = RECOVERED_RATIO, within_ns: int = NEVER_NS
    ) -> float | None:
        """The time to the first moment from which running delivery never falls below `ratio`.

        That moment is where the shortfall against `ratio`, summed packet by packet, peaks.
        None if too few packets follow it to tell recovery from luck.
        """
        from_ns, packets = self.aftermath(episode)
        shortfall = peak = 0.0
        recovered_ns, missed, following = from_ns, 0, 0
        for packet in packets:
            in_time = sum(latency_ns <= within_ns for latency_ns in packet.latencies_ns)
            due = packet.expected - packet.without_path
            shortfall += ratio * due - in_time
            missed += due - in_time
            following += 1
            if shortfall > peak + 1e-9:
                peak, recovered_ns, following = shortfall, packet.sent_ns, 0
        is_proven = following >= max(1, min(missed, _PROOF_PACKETS))
        return (recovered_ns - from_ns) / NS_PER_S if is_proven else None
