"""Propagation models say whom a sender reaches. Each is registered in MODELS."""

from typing import Any

from emulator.air.propagation.base import AirSettings, Coverage, Propagation
from emulator.air.propagation.disk import Disk
from emulator.scenario.layout import Layout
from node_agent.errors import SettingError, suggest
from node_agent.presets import Preset

MODELS: dict[str, type[Propagation[Any]]] = {"disk": Disk}

__all__ = ["MODELS", "AirSettings", "Coverage", "Propagation", "build_propagation"]


def build_propagation(
    section: dict[str, Any], layout: Layout, preset: Preset, seed: int
) -> Propagation[Any]:
    name = str(section.get("model", "disk"))
    if name not in MODELS:
        raise SettingError(("model",), f"there is no model {name!r}. {suggest(name, MODELS)}")
    model = MODELS[name]
    return model(model.settings_class.parse(section), layout, preset, seed)
