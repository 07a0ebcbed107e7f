"""A JSON list of nodes, such as FIT IoT-LAB's `iotlab-status --nodes` prints."""

import json
import re
from json.decoder import JSONObject  # type: ignore[attr-defined]
from typing import Any

from emulator.scenario.files.columns import read_header
from emulator.scenario.files.position_rows import read_positions
from emulator.scenario.files.rows import Row
from emulator.scenario.files.values import LineError, check_count, decimal_marks, quoted
from emulator.scenario.layout import Layout
from node_agent.errors import InputError

_MOST_KEYS = 200
_START = re.compile(r'\[\s*+[{\]\[]|\{\s*+["}]')
# A string, to be stepped over, or else something that JSON forbids and people write.
_LENIENCIES = re.compile(r'"(?:[^"\\\n]|\\.)*+"?|(//[^\n]*|/\*(?s:.*?)(?:\*/|\Z)|,(?=\s*+[\]}]))')


class _Object(dict[str, Any]):
    offset = 0


def recognises(head: str) -> bool:
    head = _strict(head).lstrip()
    first_line, _, rest = head.partition("\n")
    is_k7 = "}" in first_line and rest.lstrip()[:1] not in ("", "{", "}", "[", "]", ",")
    return bool(_START.match(head)) and not (
        is_k7 and first_line.count("{") == first_line.count("}")
    )


def read(text: str) -> Layout:
    check_count(text.count("{") - 1)
    items, other_keys = _nodes_in(_parse(text := _strict(text)))
    keys = list(dict.fromkeys(key for item in items for key in item))[:_MOST_KEYS]
    columns = read_header(keys)
    if columns is None or not columns.has_positions:
        raise InputError(
            'expected a list of nodes such as [{"id": 1, "x": 0, "y": 0}], by itself or under '
            '"items".'
        )
    if (
        len(
            sites := sorted(
                {str(item["site"]).strip().lower() for item in items if item.get("site")}
            )
        )
        > 1
    ):
        raise InputError(
            f"the nodes are at several sites ({', '.join(sites[:8])}), each of which has its own "
            "origin. Keep one, as `iotlab-status --nodes --site NAME` does."
        )
    rows, line, counted_to = [], 1, 0
    for item in items:
        line += text.count("\n", counted_to, item.offset)
        counted_to = item.offset
        cells = ["" if item.get(key) is None else str(item[key]).strip() for key in keys]
        rows.append(Row(line, cells))
    marks = decimal_marks(cell for row in rows for cell in row.cells)
    kind = "FIT IoT-LAB nodes" if "network_address" in keys else "JSON nodes"
    layout = read_positions(rows, columns, marks, kind)
    layout.notes += columns.notes()
    if other_keys:
        layout.notes.append(f"Left out the keys: {', '.join(map(quoted, other_keys[:12]))}.")
    return layout


def _strict(text: str) -> str:
    return _LENIENCIES.sub(
        lambda match: "\n" * match[1].count("\n") if match[1] else match[0], text
    )


def _parse(text: str) -> list[Any]:
    """Each value in the text, of which JSON Lines has many. Objects know where they began."""

    def parse_object(start: tuple[str, int], *more: Any) -> tuple[_Object, int]:
        pairs, end = JSONObject(start, *more)
        found = _Object(pairs)
        found.offset = start[1]
        return found, end

    decoder: Any = json.JSONDecoder(parse_int=str, parse_float=str)
    decoder.parse_object = parse_object
    decoder.scan_once = json.scanner.py_make_scanner(decoder)  # type: ignore[attr-defined]
    values, end, anything = [], 0, re.compile(r"\S")
    try:
        while start := anything.search(text, end):
            value, end = decoder.raw_decode(text, start.start())
            values.append(value)
    except json.JSONDecodeError as error:
        raise LineError(error.lineno, f"this is not valid JSON ({error.msg}).") from None
    except RecursionError:
        raise InputError("this JSON nests too deeply to be a list of nodes.") from None
    return values


def _nodes_in(values: list[Any]) -> tuple[list[_Object], list[str]]:
    """The nodes, and the keys that stand beside their list."""
    found, other_keys = values[0] if len(values) == 1 else values, []
    if isinstance(found, dict):
        key = next((key for key in found if key.lower() in ("items", "nodes")), None)
        other_keys = [each for each in found if key and each != key]
        found = found[key] if key else [found]
    is_list = isinstance(found, list) and all(isinstance(item, _Object) for item in found)
    return list(found) if is_list else [], other_keys
