"""Whether any route exists right now, so that a hopeless packet is not held against a protocol."""

from collections.abc import Collection

from emulator.air.graph import hops_from, hops_to
from emulator.air.medium import Medium


class Paths:
    def __init__(self, medium: Medium) -> None:
        self._medium = medium
        self._revision = -1
        self._reachable: dict[int, Collection[int]] = {}

    def reachable_from(self, origin: int) -> Collection[int]:
        """The nodes that `origin` can reach through working nodes and links, and itself."""
        if self._revision != self._medium.revision:
            self._revision = self._medium.revision
            self._reachable.clear()
        if not self._medium.radios[origin].is_listening:
            return (origin,)
        if origin not in self._reachable:
            links: dict[int, list[int]] = {}
            reached = hops_from([origin], lambda each: links.setdefault(each, self._links(each)))
            # Those that can also reach the origin reach just what it does.
            for node_id in hops_to([origin], reached, links.__getitem__):
                self._reachable[node_id] = reached
        return self._reachable[origin]

    def _links(self, sender: int) -> list[int]:
        radios = self._medium.radios
        links = [
            each
            for each in self._medium.propagation.neighbours(sender)
            if radios[each].is_listening
        ]
        for is_cut in self._medium.cuts:
            links = [each for each in links if not is_cut(sender, each)]
        return links
