"""Checks a scenario or a bare topology file without running it."""

import re
from collections.abc import Mapping
from typing import Any

from emulator.air.graph import count_components
from emulator.runtime.plan import Plan
from emulator.scenario.source import MAX_SCENARIO_BYTES, Source, find_scenario, load_source
from emulator.scenario.text import read_text

_SCENARIO_KEY = re.compile(r"""(^|[{,])\s*["']?(topology|protocol)["']?\s*:""", re.MULTILINE)


def check(name: str, overrides: Mapping[str, object]) -> dict[str, Any]:
    plan = Plan(_load(name, overrides))
    nodes, neighbours = plan.positions, plan.propagation.lifetime_neighbours
    links = sum(len(neighbours(node_id)) for node_id in nodes)
    return {
        "nodes": len(nodes),
        "links": links,
        "components": count_components(nodes, neighbours),
        "mean_neighbours": links / len(nodes),
        "sinks": plan.sinks,
        "deepest_level": max(plan.levels.values(), default=0),
        "air": plan.propagation.settings.dump(),
        "notes": plan.layout.notes + plan.propagation.notes,
        "warnings": plan.warnings(),
    }


def _load(name: str, overrides: Mapping[str, object]) -> Source:
    path = find_scenario(name)
    is_yaml = path.suffix.lower() in (".yaml", ".yml")
    if is_yaml or _SCENARIO_KEY.search(read_text(path, 16 * MAX_SCENARIO_BYTES)):
        return load_source(name, overrides)
    source = load_source({"topology": {"file": name}, "protocol": "flood"}, overrides)
    source.label = "check"
    return source
