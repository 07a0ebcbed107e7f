"""A table of directed links, measured or made up, which may change over time."""

from dataclasses import dataclass, field
from typing import NamedTuple

Link = tuple[int, int]  # sender, receiver


class Sample(NamedTuple):
    """A link's state until its next sample. The first also holds before its time."""

    at_s: float
    delivery: float | None  # None in a table of gains
    signal_db: float | None  # a gain, or beside a delivery ratio the RSSI in dBm


@dataclass
class LinkTable:
    # By link, then by channel (None for any), in order of time.
    samples: dict[Link, dict[int | None, list[Sample]]] = field(default_factory=dict)
    is_gain: bool = False
    noise_dbm: dict[int, float] = field(default_factory=dict)

    def add(self, link: Link, sample: Sample, channel: int | None = None) -> None:
        self.samples.setdefault(link, {}).setdefault(channel, []).append(sample)

    def spread_over_channels(self) -> None:
        """Where a link has both, make its samples that name no channel hold on each."""
        channels = self.channels()
        for by_channel in self.samples.values():
            if None in by_channel and len(by_channel) > 1:
                anywhere = by_channel.pop(None)
                for channel in channels:
                    both = anywhere + by_channel.get(channel, [])
                    by_channel[channel] = sorted(both, key=lambda sample: sample.at_s)

    def renumbered(self, new_ids: dict[int, int]) -> "LinkTable":
        def new(node_id: int) -> int:
            return new_ids.get(node_id, node_id)

        return LinkTable(
            {(new(one), new(other)): each for (one, other), each in self.samples.items()},
            self.is_gain,
            {new(node_id): floor_dbm for node_id, floor_dbm in self.noise_dbm.items()},
        )

    def node_ids(self) -> set[int]:
        return {each for link in self.samples for each in link} | self.noise_dbm.keys()

    def channels(self) -> list[int]:
        found = {channel for by_channel in self.samples.values() for channel in by_channel}
        return sorted(channel for channel in found if channel is not None)
