"""YAML to plain data that remembers its lines, and back."""

import io
import re
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, SequenceNode

from node_agent.errors import InputError, KeyPath

MAX_DEPTH = 32
MAX_VALUES = 1_000_000  # after aliases are expanded
_TYPED_TAGS = {f"tag:yaml.org,2002:{kind}" for kind in ("int", "float", "bool", "null")}
_QUOTED_OR_BLANK = re.compile(r"""("[^"\n]*+"|'[^'\n]*+')|\xa0|(?<=\S)[ \t]++""")
_CRAMPED_KEY = re.compile(r"(?:^[ -]*+|[{,] *+)([A-Za-z_]\w*+):(?![\s/]|$)")


class _Walker:
    def __init__(self, yaml: YAML, source: str) -> None:
        self.lines: dict[KeyPath, int] = {}
        self._yaml = yaml
        self._source = source
        self._sizes: dict[int, int] = {}

    def measure(self, node: Node, depth: int = 0) -> int:
        """How many values there would be with the aliases expanded, without expanding them."""
        if depth > MAX_DEPTH:
            raise self._error(node, f"this nests deeper than {MAX_DEPTH} levels.")
        if id(node) not in self._sizes:
            children = node.value if isinstance(node, SequenceNode) else []
            if isinstance(node, MappingNode):
                children = [value for _, value in node.value]
            self._sizes[id(node)] = 1 + sum(self.measure(each, depth + 1) for each in children)
        if self._sizes[id(node)] > MAX_VALUES:
            raise self._error(node, f"aliases expand to more than {MAX_VALUES:,} values.")
        return self._sizes[id(node)]

    def walk(self, node: Node, path: KeyPath) -> Any:
        if len(path) > MAX_DEPTH:
            raise self._error(node, f"this nests deeper than {MAX_DEPTH} levels.")
        self.lines.setdefault(path, node.start_mark.line + 1)
        if isinstance(node, MappingNode):
            return self._mapping(node, path)
        if isinstance(node, SequenceNode):
            return [self.walk(item, (*path, index)) for index, item in enumerate(node.value)]
        if str(node.tag) not in _TYPED_TAGS:
            return str(node.value)  # dates and custom tags stay text
        try:
            return self._yaml.constructor.construct_object(node)
        except (ValueError, LookupError):
            raise self._error(node, f"cannot read the value {node.value[:40]!r}.") from None

    def _mapping(self, node: MappingNode, path: KeyPath) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key_node, value_node in node.value:
            key = key_node.value
            if not isinstance(key, str):
                raise self._error(key_node, "a key must be a plain word.")
            is_bare = value_node.value == "" and not key_node.style
            if is_bare and (cramped := re.fullmatch(r"([\w.]+):(\S.*)", key)):
                mended = f"{cramped[1]}: {cramped[2]}"
                raise self._error(key_node, f"put a space after the colon, as in '{mended}'.")
            if key in own:
                first_line = self.lines[*path, key]
                raise self._error(key_node, f"'{key}' is already set on line {first_line}.")
            self.lines[*path, key] = key_node.start_mark.line + 1
            value = self.walk(value_node, (*path, key))
            if key != "<<":
                own[key] = value
                continue
            for base in value if isinstance(value, list) else [value]:
                if not isinstance(base, dict):
                    raise self._error(key_node, "'<<' merges mappings only.")
                merged = base | merged
        return merged | own

    def _error(self, node: Node, message: str) -> InputError:
        return InputError(f"{self._source}, line {node.start_mark.line + 1}: {message}")


def parse_yaml(text: str, source: str) -> tuple[Any, dict[KeyPath, int]]:
    """The data, and the line of each key."""
    yaml = YAML(typ="safe", pure=True)
    walker, text = _Walker(yaml, source), _mend_spaces(text)
    try:
        root = yaml.compose(text)
    except MarkedYAMLError as error:
        raise InputError(_describe(error, text, source)) from None
    except RecursionError:
        raise InputError(f"{source}: this nests deeper than {MAX_DEPTH} levels.") from None
    except (YAMLError, ValueError, AssertionError) as error:
        raise InputError(f"{source} is not YAML: {str(error).splitlines()[0]}") from None
    if root is None:
        return None, {}
    walker.measure(root)
    return walker.walk(root, ()), walker.lines


def _mend_spaces(text: str) -> str:
    """Make spaces of what only looks like them, where that cannot change the meaning."""
    text = _QUOTED_OR_BLANK.sub(lambda match: match[1] or " " * len(match[0]), text)
    # How deep a tab is matters only if other lines are indented with spaces.
    if not re.search(r"^ ++[^\s#]", text, re.MULTILINE):
        text = re.sub(r"^\t+", lambda tabs: "  " * len(tabs[0]), text, flags=re.MULTILINE)
    return re.sub(r"^[ \t]++(?=#|$)", "", text, flags=re.MULTILINE)


def _describe(error: MarkedYAMLError, text: str, source: str) -> str:
    mark = error.problem_mark or error.context_mark
    lines = [*text.split("\n"), ""]
    line = lines[mark.line]
    # YAML reads `seed:1` as text, and may stumble only on the next line that has any.
    written = [(index, each.partition("#")[0]) for index, each in enumerate(lines[: mark.line + 1])]
    for index, words in [each for each in written if each[1].strip()][-2:]:
        if cramped := _CRAMPED_KEY.search(re.sub(r""""[^"]*"|'[^']*'""", "''", words)):
            return f"{source}, line {index + 1}: put a space after the colon of '{cramped[1]}:'."
    if "\t" in line[: mark.column + 1]:
        mend = "Indent with spaces, not tabs."
    elif ": >" in line:
        mend = 'Put quotes round a bound, as in ">= 0.9".'
    elif error.context_mark and "flow" in (error.context or ""):
        mend = f"Check the brackets and commas from line {error.context_mark.line + 1} on."
    else:
        mend = "Check the indentation, colons and quotes."
    return f"{source}, line {mark.line + 1}: not valid YAML ({error.problem}). {mend}"


def dump_yaml(data: object) -> str:
    yaml = YAML(typ="safe", pure=True)
    yaml.default_flow_style = None
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.representer.ignore_aliases = lambda data: True
    yaml.width = 100
    text = io.StringIO()
    yaml.dump(data, text)
    return text.getvalue()
