"""The unit disk: all nodes within range hear a frame, and no others."""

import math
from typing import Annotated

from pydantic import Field

from emulator.air.propagation.base import AirSettings, Coverage, Propagation, WallList
from emulator.air.space import Space
from emulator.scenario.chips import Chip
from emulator.scenario.layout import Layout
from emulator.scenario.section import Number, PositiveMetres, Share
from node_agent.errors import SettingError

_EDGE = 1 + 1e-9  # a node exactly at the range is in it, despite rounding
_BLOCKING_DB = 1000.0


class DiskSettings(AirSettings):
    range: PositiveMetres | None = None
    interference_range: PositiveMetres | None = None
    # Only relates power to range, and distance to RSSI, which is the sensitivity at the edge.
    exponent: Annotated[Number, Field(ge=1, le=10)] = 3.0
    edge_delivery: Share | None = None  # Cooja's success_ratio_rx
    walls: WallList | None = None


class Disk(Propagation[DiskSettings]):
    settings_class = DiskSettings

    def __init__(self, settings: DiskSettings, layout: Layout, preset: Chip, seed: int) -> None:
        self._range_m = settings.range or preset.typical_range_m
        super().__init__(settings.model_copy(update={"range": self._range_m}), layout, preset, seed)
        self._interference_m = settings.interference_range or self._range_m
        if self._interference_m < self._range_m:
            raise SettingError(
                ("interference_range",), f"this must be at least the range, {self._range_m:g} m."
            )
        if self.sums_interference and settings.interference_range is None:
            below_edge_db = preset.sensitivity_dbm - preset.noise_dbm - self.faintest_snr_db
            self._interference_m *= self._stretch(max(0.0, below_edge_db))
        self.space = Space(layout.positions, self._interference_m)

    def compute(self, sender: int, power_dbm: float) -> Coverage:
        scale = self._scale(power_dbm)
        range_m, outer_m = self._range_m * scale, self._interference_m * scale
        near = self._near(sender, outer_m)
        if self.walls.all:
            near = self._through_walls(sender, near, outer_m)
        heard = [pair for pair in near if pair[1] <= range_m]
        beyond = [pair for pair in near if pair[1] > range_m] if len(heard) < len(near) else []
        return Coverage(
            tuple([each for each, _ in heard]),
            self._signals_dbm(heard, range_m, power_dbm),
            self._delivery(heard, range_m),
            tuple([each for each, _ in beyond]),
            self._signals_dbm(beyond, range_m, power_dbm) if self.sums_interference else (),
        )

    def farthest_m(self) -> float:
        return self._interference_m * self._scale(self.preset.clamp_power(math.inf))

    def _through_walls(
        self, sender: int, near: list[tuple[int, float]], outer_m: float
    ) -> list[tuple[int, float]]:
        """A wall makes a node seem as much farther away as would cost the same decibels."""
        losses_db = self._wall_losses_db(sender, near, outer_m)
        seeming = [
            (each, d_m * self._stretch(loss_db))
            for (each, d_m), loss_db in zip(near, losses_db, strict=True)
            if loss_db < _BLOCKING_DB
        ]
        return [pair for pair in seeming if pair[1] <= outer_m]

    def _signals_dbm(
        self, near: list[tuple[int, float]], range_m: float, power_dbm: float
    ) -> tuple[float, ...]:
        slope_db, edge_dbm = 10 * self.settings.exponent, self.preset.sensitivity_dbm
        return tuple(
            [
                min(power_dbm, edge_dbm + slope_db * math.log10(range_m / (d_m or 1e-9)))
                for _, d_m in near
            ]
        )

    def _delivery(self, heard: list[tuple[int, float]], range_m: float) -> tuple[float, ...]:
        kept, at_edge = 1 - self.settings.loss, self.settings.edge_delivery
        if at_edge is None:
            return (kept,) * len(heard)
        return tuple([kept * (1 - (d_m / range_m) ** 2 * (1 - at_edge)) for _, d_m in heard])

    def _scale(self, power_dbm: float) -> float:
        return _EDGE * self._stretch(power_dbm - self.preset.tx_power_dbm)

    def _stretch(self, extra_db: float) -> float:
        return math.pow(10, extra_db / (10 * self.settings.exponent))
