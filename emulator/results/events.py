"""The event log: a header, then one msgpack array for each event, only ever appended to."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgpack

from node_agent.errors import InputError

FILE_NAME = "events.msgpack"
FORMAT = 1

# A record is [time_ns, kind, *fields]. The header repeats this table, so a log explains itself.
FIELDS = {
    "node": ("node", "position", "is_sink", "label"),
    "status": ("node", "status"),
    "move": ("node", "position"),
    "wall": ("start", "end", "loss_db"),
    "frame": (
        *("start_ns", "sender", "to", "mac_seq", "is_ack", "wants_ack", "attempt", "payload"),
        *("packet", "power_dbm", "receivers", "rssi_dbm", "losses"),
    ),
    "unsent": ("node", "packet", "to", "reason"),
    "packet": ("origin", "seq", "dest", "payload", "expected", "reachable"),
    "deliver": ("node", "origin", "seq", "verdict", "hops"),
    "drop": ("node", "origin", "seq", "reason"),
    "state": ("node", "changes"),
    "log": ("node", "text"),
    "fault": ("label", "is_start", "nodes"),
    "energy": ("node", "transmit_j", "idle_j", "battery"),
    "end": ("status",),
}

Record = tuple[Any, ...]


class EventWriter:
    def __init__(self, path: Path) -> None:
        self._file = path.open("xb", buffering=2**16)
        self._pack = msgpack.Packer().pack
        self._file.write(self._pack({"wsnemu_events": FORMAT, "fields": FIELDS}))
        self._file.flush()

    def write(self, record: Record) -> None:
        self._file.write(self._pack(record))

    def flush(self) -> None:
        self._file.flush()

    def close(self) -> None:
        self._file.close()


def read_events(run: str | os.PathLike[str]) -> Iterator[dict[str, Any]]:
    """Each event of a run folder as a dict with `time_ns`, `kind` and that kind's fields.

    A log that was cut short, as by `kill -9`, reads up to its last whole record.
    """
    path = Path(run) / FILE_NAME if os.path.isdir(run) else Path(run)
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Name a run folder.") from None
    with file:
        records = msgpack.Unpacker(file, use_list=False, strict_map_key=False)
        names = _read_header(records, path)
        try:
            for record in records:
                yield dict(zip(names[record[1]], record, strict=False))
        except (ValueError, TypeError, LookupError):
            raise InputError(f"{path} is damaged near byte {records.tell()}.") from None


def _read_header(records: msgpack.Unpacker, path: Path) -> dict[str, tuple[str, ...]]:
    try:
        header = next(records)
        is_newer = header["wsnemu_events"] > FORMAT
        names = {kind: ("time_ns", "kind", *fields) for kind, fields in header["fields"].items()}
    except (StopIteration, ValueError, TypeError, LookupError, AttributeError):
        raise InputError(f"{path} is not a wsnemu event log. Name a run folder.") from None
    if is_newer:
        raise InputError(f"{path} was written by a newer wsnemu. Upgrade to read it.")
    return names
