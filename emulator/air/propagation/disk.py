"""The unit disk: all nodes within range hear a frame, and no others."""

import math
from typing import Annotated

from pydantic import Field

from emulator.air.propagation.base import AirSettings, Coverage, Propagation
from emulator.air.space import Space
from emulator.scenario.layout import Layout
from emulator.scenario.section import Number, PositiveMetres
from node_agent.errors import SettingError
from node_agent.presets import Preset

_EDGE = 1 + 1e-9  # a node exactly at the range is in it, despite rounding


class DiskSettings(AirSettings):
    range: PositiveMetres | None = None
    interference_range: PositiveMetres | None = None
    # Only relates power to range, and distance to RSSI, which is the sensitivity at the edge.
    exponent: Annotated[Number, Field(ge=1, le=10)] = 3.0


class Disk(Propagation[DiskSettings]):
    settings_class = DiskSettings

    def __init__(self, settings: DiskSettings, layout: Layout, preset: Preset, seed: int) -> None:
        self._range_m = settings.range or preset.typical_range_m
        self._interference_m = settings.interference_range or self._range_m
        if self._interference_m < self._range_m:
            raise SettingError(
                ("interference_range",), f"this must be at least the range, {self._range_m:g} m."
            )
        super().__init__(settings.model_copy(update={"range": self._range_m}), layout, preset, seed)
        self.space = Space(layout.positions, self._interference_m)

    def compute(self, sender: int, power_dbm: float) -> Coverage:
        scale = self._scale(power_dbm)
        range_m = self._range_m * scale
        near = self.space.within(self.space.positions[sender], self._interference_m * scale)
        heard = [(each, d_m) for each, d_m in near if d_m <= range_m and each != sender]
        slope_db, edge_dbm = 10 * self.settings.exponent, self.preset.sensitivity_dbm
        return Coverage(
            ids=tuple([each for each, _ in heard]),
            rssi_dbm=tuple(
                [
                    min(power_dbm, edge_dbm + slope_db * math.log10(range_m / (d_m or 1e-9)))
                    for _, d_m in heard
                ]
            ),
            delivery=(1 - self.settings.loss,) * len(heard),
            disturbed_only=tuple([each for each, d_m in near if d_m > range_m]),
        )

    def farthest_m(self) -> float:
        return self._interference_m * self._scale(self.preset.clamp_power(math.inf))

    def _scale(self, power_dbm: float) -> float:
        extra_db = power_dbm - self.preset.tx_power_dbm
        return _EDGE * math.pow(10, extra_db / (10 * self.settings.exponent))
