"""Rows of links: delivery ratios or gains, perhaps by time and by channel."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from datetime import UTC, datetime
from functools import lru_cache

from emulator.scenario.files.columns import Columns
from emulator.scenario.files.rows import Row
from emulator.scenario.files.values import (
    LATEST_S,
    NUMERIC,
    Cursor,
    Names,
    check_count,
    counted,
    is_name,
    number,
    quoted,
    whole,
)
from emulator.scenario.layout import Layout
from emulator.scenario.links import Link, LinkTable, Sample
from node_agent.errors import InputError
from node_agent.units import format_time

_SPACING_M = 10.0
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[ T_]+(\d\d?)[:.](.*))?")
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
# With slashes, nothing says whether the day or the month comes first.
_DAY_FIRST = re.compile(
    rf"^(\d\d?)(?:\.(\d\d?)\.|[ -]({'|'.join(_MONTHS)})[ -])(\d{{4}})", re.I | re.A
)
_NO_RSSI = ("", "nan", "none", "null", "na", "n/a", "-")


def layout_of_links(table: LinkTable, ids: Iterable[int], notes: list[str]) -> Layout:
    """A file of links has no positions, so its nodes are drawn round a circle."""
    ordered = sorted(ids)
    check_count(len(ordered))
    radius_m, step = _SPACING_M * len(ordered) / math.tau, math.tau / len(ordered)
    positions = {
        node_id: (radius_m * math.cos(index * step), radius_m * math.sin(index * step), 0.0)
        for index, node_id in enumerate(ordered)
    }
    return Layout(positions, {}, notes, has_positions=False, air={"model": "links"}, links=table)


def gain_db(cell: str, marks: str) -> float:
    return number(cell, "the gain", -1000, 0, marks, "dB")


def listed_twice(link: Link, first_line: int) -> InputError:
    return InputError(
        f"the link from {link[0]} to {link[1]} is listed twice, first on line {first_line}, with "
        "another value. Keep one."
    )


def read_links(
    rows: Iterable[Row], columns: Columns, marks: str, kind: str, has_names: bool = False
) -> Layout:
    """Numbering names takes a further pass over the rows, so it starts afresh at the first name."""
    quality = next(
        (each for each in ("delivery", "loss", "gain", "rssi") if each in columns.places), None
    )
    if quality is None:
        raise InputError("no column says how good a link is. Name one 'probability' or 'gain'.")
    is_gain = quality in ("gain", "rssi")
    columns.keep("sender", "receiver", "time", "channel", quality, *([] if is_gain else ["rssi"]))
    if is_gain and "channel" in columns.places:
        raise InputError("gains cannot differ by channel. Keep one channel, and remove the column.")
    cell, is_trace = columns.cell, "time" in columns.places
    ends = (cell(row.cells, end) for row in rows for end in ("sender", "receiver"))
    names = Names(ends if has_names else [])
    table, ids, left_out = LinkTable(is_gain=is_gain), set[int](), Counter[str]()
    first_seen: dict[tuple[Link, int | None], tuple[int, Sample]] = {}
    with Cursor() as cursor:
        for cursor.line, cells in rows:
            sender, receiver = cell(cells, "sender"), cell(cells, "receiver")
            if is_trace and len(cells) > 2 and not (sender and receiver):
                left_out["with no sender or receiver"] += 1
                continue
            if not has_names and (is_name(sender) or is_name(receiver)):
                return read_links(rows, columns, marks, kind, has_names=True)
            link = names.id_of(sender), names.id_of(receiver)
            ids.update(link)
            if not cell(cells, quality):
                left_out[f"with no {'gain' if is_gain else 'probability'}"] += 1
            elif link[0] == link[1]:
                left_out["from a node to itself"] += 1
            else:
                sample, channel = _sample(cells, columns, quality, marks), _channel(cells, columns)
                line, first = first_seen.setdefault((link, channel), (cursor.line, sample))
                if is_trace or first is sample:
                    table.add(link, sample, channel)
                elif first != sample:
                    raise listed_twice(link, line)
    if not table.samples:
        raise InputError("this lists no link between two nodes.")
    notes = [_describe(table, kind, len(ids)), *names.notes()]
    notes += [f"Left out {counted(count, 'row')} {why}." for why, count in left_out.items()]
    if is_trace:
        notes.append(f"The links change over {format_time(_put_in_order(table))}, then stay.")
    table.spread_over_channels()
    if len(channels := table.channels()) > 1:
        notes.append(
            f"It has {len(channels)} channels, {channels[0]} to {channels[-1]}. A link is their "
            "mean, unless radio.channel picks one."
        )
    layout = layout_of_links(table, ids, notes)
    layout.labels = names.labels
    return layout


def _describe(table: LinkTable, kind: str, nodes: int) -> str:
    histories = [
        [sample for samples in by_channel.values() for sample in samples]
        for by_channel in table.samples.values()
    ]
    note = f"{kind}: {counted(nodes, 'node')}, {counted(len(histories), 'link')}"
    if (rows := sum(map(len, histories))) > len(histories):
        note += f" in {rows:,} rows"
    if table.is_gain:
        return f"{note}, as gains."
    alive = sum(any(sample.delivery for sample in history) for history in histories)
    return f"{note}, {alive:,} of them above zero."


def _sample(cells: list[str], columns: Columns, quality: str, marks: str) -> Sample:
    cell, at_s = columns.cell(cells, quality), 0.0
    if "time" in columns.places:
        at_s = _seconds(columns.cell(cells, "time"), marks, columns.scales["time"])
    if quality in ("gain", "rssi"):
        return Sample(at_s, None, gain_db(cell.removesuffix("m"), marks))
    is_percent = cell.endswith("%") or columns.scales.get(quality, 1) != 1
    share = number(cell, "the probability", -1e300, 1e300, marks, "%") / (100 if is_percent else 1)
    if not 0 <= share <= 1:
        raise InputError(
            f"the probability is {quoted(cell)}, but must be from 0 to 1. If these are "
            "percentages, add a header such as 'sender receiver pdr(%)'."
        )
    rssi, rssi_dbm = columns.cell(cells, "rssi"), None
    if rssi.lower() not in _NO_RSSI:
        rssi_dbm = number(rssi, "the RSSI", -1000, 50, marks, "dBm")
    return Sample(at_s, 1 - share if quality == "loss" else share, rssi_dbm)


def _channel(cells: list[str], columns: Columns) -> int | None:
    cell = columns.cell(cells, "channel")
    if cell in ("", "-1"):
        return None
    if (channel := whole(cell)) is None or channel > 255:
        raise InputError(f"the channel is {quoted(cell)}. Write a number up to 255, or nothing.")
    return channel


@lru_cache(maxsize=256)
def _seconds(cell: str, marks: str, scale: float) -> float:
    if not cell or (NUMERIC.fullmatch(cell) and cell.count(".") < 2):
        return scale * number(cell, "the time", 0, LATEST_S / scale, marks, "s")
    spelled = cell
    if date := _YEAR_FIRST.fullmatch(_DAY_FIRST.sub(_turn_round, cell, count=1)):
        year, month, day, hour, rest = date.groups("00")
        spelled = f"{year}-{month:0>2}-{day:0>2}T{hour:0>2}:{rest.removesuffix(' UTC')}"
    try:
        moment = datetime.fromisoformat(spelled)
    except ValueError:
        raise InputError(
            f"the time {quoted(cell)} is unclear. Write seconds, or the year first, as in "
            "2024-01-31 14:30:00."
        ) from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _turn_round(date: re.Match[str]) -> str:
    day, month, month_name, year = date.groups()
    return f"{year}-{month or _MONTHS.index(month_name.lower()) + 1}-{day}"


def _put_in_order(table: LinkTable) -> float:
    """Count time from the first row, and return the trace's length."""
    series = [samples for by_channel in table.samples.values() for samples in by_channel.values()]
    start_s = min(sample.at_s for samples in series for sample in samples)
    for samples in series:
        samples.sort(key=lambda sample: sample.at_s)
        samples[:] = [Sample(at_s - start_s, ratio, db) for at_s, ratio, db in samples]
    # A testbed measures its links in turn, so all that it finds in its first round were there
    # from the start. A link that is first seen later is new.
    first_round_s = min(
        (samples[1].at_s for samples in series if len(samples) > 1), default=math.inf
    )
    absent = Sample(0.0, None, -math.inf) if table.is_gain else Sample(0.0, 0.0, None)
    for samples in series:
        if samples[0].at_s >= first_round_s > 0:
            samples.insert(0, absent)
    return max(samples[-1].at_s for samples in series)
