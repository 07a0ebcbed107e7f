"""Propagation models say whom a sender reaches. Each is registered in MODELS."""

from typing import Any

from emulator.air.propagation.base import AirSettings, Coverage, Propagation
from emulator.air.propagation.disk import Disk
from emulator.air.propagation.links import Links
from emulator.air.propagation.path_loss import FreeSpace, LogDistance, TwoRay
from emulator.scenario.chips import Chip
from emulator.scenario.layout import Layout
from node_agent.errors import InputError, SettingError, suggest

MODELS: dict[str, type[Propagation[Any]]] = {
    "disk": Disk,
    "log-distance": LogDistance,
    "free-space": FreeSpace,
    "two-ray": TwoRay,
    "links": Links,
}

__all__ = ["MODELS", "AirSettings", "Coverage", "Propagation", "build_propagation"]


def build_propagation(
    section: dict[str, Any], layout: Layout, preset: Chip, seed: int
) -> Propagation[Any]:
    """`section` is the scenario's `air`, which overrides what the topology's file states."""
    known = {key for model in MODELS.values() for key in model.settings_class.known_keys()}
    # A null unsets a key. A mistyped one stays, to be refused.
    given = {key: value for key, value in section.items() if value is not None or key not in known}
    name = str(given.get("model") or _implied_model(given, layout))
    if name not in MODELS:
        raise SettingError(("model",), f"there is no model {name!r}. {suggest(name, MODELS)}")
    if name != "links" and not layout.has_positions:
        raise InputError(
            f"the model {name!r} needs positions, but the topology's file has only links. Take "
            "the topology from a file of positions, or use the model 'links'."
        )
    model = MODELS[name]
    for key in given.keys() - model.settings_class.known_keys():
        if takers := [each for each in MODELS if key in MODELS[each].settings_class.known_keys()]:
            mend = f"Remove it, or set 'model' to: {', '.join(takers)}."
            raise SettingError((key,), f"this does not apply to the model {name!r}. {mend}")
    if layout.has_lost_air and not given.keys() & {"model", "range", "file", "table"}:
        layout.warnings.append(
            "The radio medium of the topology's file was left out, so the air is a disk with the "
            "radio's usual range. Set air.range or air.model."
        )
    stated = dict(layout.air) if layout.air.get("model") == name else {}
    if "range" in given:
        stated.pop("interference_range", None)  # it went with the file's range
    settings = model.settings_class.parse(stated | given | {"model": name})
    return model(settings, layout, preset, seed)


def _implied_model(given: dict[str, Any], layout: Layout) -> str:
    if "file" in given or "table" in given:
        return "links"
    return "disk" if "range" in given else layout.air.get("model", "disk")
