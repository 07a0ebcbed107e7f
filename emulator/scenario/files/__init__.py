"""Files of positions, links and movement. Each format is a module, registered in FORMATS."""

import typing
import unicodedata
from pathlib import Path

from emulator.scenario.files import bonnmotion, cooja, json_nodes, ns2, tables, tossim
from emulator.scenario.files.values import LineError
from emulator.scenario.layout import Layout
from emulator.scenario.text import read_text
from node_agent.errors import InputError

MAX_FILE_BYTES = 256 * 2**20  # packed or unpacked
MAX_LINES = 10_000_000
_HEAD_CHARACTERS = 2**18


class Format(typing.Protocol):
    def recognises(self, head: str) -> bool: ...
    def read(self, text: str) -> Layout: ...


# The first that recognises the start of a file reads it. The last takes anything.
FORMATS: list[Format] = [cooja, json_nodes, ns2, tossim, bonnmotion, tables]


def data_beside(path: Path) -> Path:
    """BonnMotion's `.params` file stands for the trace beside it. Any other stands for itself."""
    if path.suffix.lower() != ".params":
        return path
    for suffix in ".movements.gz", ".movements":
        if path.with_suffix(suffix).is_file():
            return path.with_suffix(suffix)
    raise InputError(
        f"{path} holds only BonnMotion's settings. Put {path.stem}.movements.gz beside it."
    )


def read_layout(path: Path, *, wants_links: bool = False) -> Layout:
    """With `wants_links`, a table that has no header is taken for one of links."""
    notes: list[str] = []
    text = read_text(path, MAX_FILE_BYTES, notes)
    try:
        layout = parse_layout(text, wants_links=wants_links)
    except LineError as error:
        raise InputError(f"{path}, line {error.line}: {error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    layout.warnings = [f"{path.name}, {warning}" for warning in layout.warnings]
    if not all(map(str.isascii, layout.labels.values())):
        layout.warnings += notes
    return layout


def parse_layout(text: str, *, wants_links: bool = False) -> Layout:
    if text.count("\n") > MAX_LINES:
        raise InputError(f"there are more lines than the limit of {MAX_LINES:,}.")
    text = unicodedata.normalize("NFC", text)  # macOS may store an accent apart from its letter
    head = text.lstrip()[:_HEAD_CHARACTERS]
    found = next(each for each in FORMATS if each.recognises(head))
    if wants_links and found in (tables, bonnmotion):
        return tables.read(text, wants_links=True)
    return found.read(text)
