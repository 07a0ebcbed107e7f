"""What was done to a run by hand, in a scenario's words."""

from typing import Any

from node_agent.protocol import ANY_SINK, BROADCAST

_AT_ONCE_S = 1e-6  # a flow's first packet leaves within one period of its start


class Journal:
    def __init__(self) -> None:
        self.faults: list[dict[str, Any]] = []
        self._traffic: list[dict[str, Any]] = []

    def __bool__(self) -> bool:
        return bool(self.faults or self._traffic)

    def note_packet(self, time_s: float, origin: int, dest: int, size_bytes: int) -> None:
        to = {ANY_SINK: "sink", BROADCAST: "all"}.get(dest, dest)
        when = {"start": time_s, "every": _AT_ONCE_S, "count": 1}
        self._traffic.append({"from": origin, "to": to, "size": size_bytes, **when})

    def added_to(self, scenario: dict[str, Any], duration_s: float) -> dict[str, Any]:
        played: dict[str, Any] = dict(scenario)
        played |= {"duration": duration_s or scenario["duration"]}
        for key, entries in (("traffic", self._traffic), ("faults", self.faults)):
            if entries:
                played[key] = [*played.get(key, []), *entries]
        return played
