"""What every propagation model offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import ClassVar, Generic, NamedTuple, TypeVar

from emulator.air.space import Space
from emulator.scenario.layout import Layout
from emulator.scenario.section import Section, Share
from node_agent.presets import Preset
from node_agent.protocol import Position


class AirSettings(Section):
    """The keys of `air` that all models share."""

    model: str = "disk"
    loss: Share = 0.0
    collisions: str = "overlap"


class Coverage(NamedTuple):
    """Whom one sender reaches at one power. The first three run in parallel, by id."""

    ids: tuple[int, ...]
    rssi_dbm: tuple[float, ...]
    delivery: tuple[float, ...]  # the chance of a frame that nothing disturbs
    disturbed_only: tuple[int, ...] = ()  # too far to receive, near enough to be disturbed


SettingsT = TypeVar("SettingsT", bound=AirSettings)


class Propagation(ABC, Generic[SettingsT]):
    settings_class: ClassVar[type[AirSettings]]

    space: Space

    def __init__(self, settings: SettingsT, layout: Layout, preset: Preset, seed: int) -> None:
        self.settings = settings
        self.preset = preset
        self._usual: dict[int, Coverage] = {}

    @abstractmethod
    def compute(self, sender: int, power_dbm: float) -> Coverage: ...

    @abstractmethod
    def farthest_m(self) -> float:
        """Beyond this no node affects another, even at full power."""

    def coverage(self, sender: int, power_dbm: float | None = None) -> Coverage:
        if power_dbm is not None and power_dbm != self.preset.tx_power_dbm:
            return self.compute(sender, power_dbm)
        if sender not in self._usual:
            self._usual[sender] = self.compute(sender, self.preset.tx_power_dbm)
        return self._usual[sender]

    def neighbours(self, sender: int) -> list[int]:
        """The nodes to which `sender` can deliver a frame at its usual power."""
        coverage = self.coverage(sender)
        return [
            each for each, chance in zip(coverage.ids, coverage.delivery, strict=True) if chance > 0
        ]

    def place(self, node_id: int, position: Position | None) -> Iterable[int]:
        """Add, move or (with None) remove a node. Returns those whose coverage may differ."""
        affected = {node_id}
        for center in (self.space.positions.get(node_id), position):
            if center is not None:
                affected.update(each for each, _ in self.space.within(center, self.farthest_m()))
        if position is None:
            self.space.remove(node_id)
        else:
            self.space.place(node_id, position)
        for each in affected:
            self._usual.pop(each, None)
        return affected
