"""Tables of positions or links, with or without a header. A K7 trace is one with a title."""

from collections.abc import Iterator
from itertools import islice, zip_longest

from emulator.scenario.files.columns import Columns, is_known, is_unit, read_header
from emulator.scenario.files.link_rows import read_links
from emulator.scenario.files.position_rows import read_positions
from emulator.scenario.files.rows import Row, Rows, split
from emulator.scenario.files.values import (
    NUMERIC,
    Cursor,
    LineError,
    check_count,
    counted,
    is_value,
    look_like_degrees,
    number,
    quoted,
    whole,
)
from emulator.scenario.layout import MAX_NODES, Layout
from node_agent.errors import InputError

_ROWS_TO_GUESS_FROM = 10_000
_TOTALS = {"total", "totals", "sum", "mean", "average"}
_ADD_HEADER = "Add a header such as 'id x y', 'id lat lon' or 'sender receiver probability'."


class _Body:
    """The rows below the header, each checked against it."""

    def __init__(self, rows: Rows, first_line: int, header: Row | None) -> None:
        self._rows = rows
        self._first_line = first_line
        self._header = header
        self.total_line: int | None = None
        self.width = len(header.cells) if header else 0

    def __iter__(self) -> Iterator[Row]:
        names = self._header.cells if self._header else None
        is_aligned = self._rows.separator in "\t|" or names is None
        for row in self._rows:
            if row.line < self._first_line or row.cells == names:  # joined files repeat it
                continue
            if row.cells[0].lower().rstrip(":") in _TOTALS:
                self.total_line = row.line
                continue
            if is_aligned and len(row.cells) > self.width and "" in row.cells:
                row = Row(row.line, [cell for cell in row.cells if cell])
            if len(row.cells) > self.width > 0:
                raise LineError(row.line, self._too_wide(row))
            yield row

    def _too_wide(self, row: Row) -> str:
        mend = {
            ",": "Write decimals with a point, and put quotes round a name that has a comma.",
            " ": "Put quotes round a name that has a space.",
        }.get(self._rows.separator, "Remove the extra ones.")
        return f"this row has {len(row.cells)} values, but the table has {self.width}. {mend}"


def recognises(head: str) -> bool:
    return True


def read(text: str, *, wants_links: bool = False) -> Layout:
    rows = Rows(text)
    has_names = not _most([len(cells) > 1 and is_value(cells[1]) for _, cells in rows.sample[1:]])
    first = next((row for row in rows.sample if _is_data(row.cells, has_names)), None)
    header, columns = _find_header(rows, first)
    if first is None and header is None:
        if not rows.sample:
            raise InputError("this lists no nodes. Write one 'id x y' on each line.")
        line, cells = rows.sample[0]
        if any(read_header(split(" ".join(cells), each)) for each in ",; "):
            raise LineError(line, "no row below this header holds a position or a link.")
        raise LineError(
            line,
            f"expected positions, links or movement, not {quoted(' '.join(cells))}. "
            "docs/files.md lists the formats.",
        )
    first_line = header.line + 1 if header else first.line if first else 1
    if header and (units := _units_below(header, rows)):
        names = zip_longest(header.cells, units.cells, fillvalue="")
        with Cursor(units.line):
            columns = read_header([f"{name} ({unit})" if unit else name for name, unit in names])
        first_line = units.line + 1
    body = _Body(rows, first_line, header)
    above = [row for row in rows.sample if row.line < (header.line if header else first_line)]
    notes, warnings = [], []
    if columns is None:
        with Cursor(first_line):
            columns = _guess_columns(
                list(islice(body, _ROWS_TO_GUESS_FROM)), rows.marks, wants_links
            )
        body.width = columns.width
        if above and len(above[-1].cells) == columns.width:
            warnings.append(_doubt(above[-1], columns))
        notes.append(f"No header names the columns, so they are: {', '.join(columns.places)}.")
    is_k7 = bool(above) and above[0].cells[0].startswith("{") and "time" in columns.places
    if len(above) > is_k7:
        line, cells = above[is_k7]
        title = f"{quoted(' '.join(cells).strip())} on line {line}"
        notes.append(f"Left out {counted(len(above) - is_k7, 'line')} above the table: {title}.")
    if columns.has_links and (wants_links or not columns.has_positions):
        layout = read_links(body, columns, rows.marks, "K7 trace" if is_k7 else "Table of links")
    else:
        if text.count("\n") > MAX_NODES:  # count them before keeping any
            check_count(sum(1 for _ in islice(body, MAX_NODES + 1)))
        layout = read_positions(body, columns, rows.marks, "Table of positions")
    if body.total_line:
        notes.append(f"Left out the totals on line {body.total_line}.")
    layout.notes += notes + columns.notes()
    layout.warnings += warnings
    return layout


def _doubt(row: Row, guessed: Columns) -> str:
    """A line as wide as the table below it may be a title, a header or a row with slips."""
    text = quoted(" ".join(row.cells))
    if guessed.has_positions and all(map(is_known, row.cells)):
        raise LineError(
            row.line,
            f"the header {text} lacks a column. Name both x and y, lat and lon, or sender and "
            "receiver.",
        )
    return (
        f"line {row.line}: {text} is no known header, so it was left out, and the columns were "
        f"read as '{' '.join(guessed.places)}'. If that is right, put those names above the rows."
    )


def _is_data(cells: list[str], has_names: bool) -> bool:
    """A row with a slip in it counts too, so that it is reported and not taken for a title."""
    cells = [cell for cell in cells if cell]
    values = sum(map(is_value, cells))
    if len(cells) < 2 or cells[0].startswith("{") or not any(map(NUMERIC.fullmatch, cells)):
        return False
    is_named_link = has_names and len(cells) in (3, 4) and bool(NUMERIC.fullmatch(cells[2]))
    return is_named_link or (values >= 2 and 2 * values >= len(cells))


def _find_header(rows: Rows, first: Row | None) -> tuple[Row | None, Columns | None]:
    for row in rows.sample:
        with Cursor(row.line):
            if columns := read_header(row.cells):
                return row, columns
    if first is not None:
        for row in rows.comments_above(first.line):
            if len(row.cells) > len(first.cells):  # as in "# columns: id x y"
                row = Row(row.line, row.cells[1:] if row.cells[0].endswith(":") else row.cells)
            with Cursor(row.line):
                if len(row.cells) == len(first.cells) and (columns := read_header(row.cells)):
                    return row, columns
    return None, None


def _units_below(header: Row, rows: Rows) -> Row | None:
    for line, cells in [row for row in rows.sample if row.line > header.line][:1]:
        units = [cell.strip("()[]-") for cell in cells]
        is_short = len(units) <= len(header.cells) and max(map(len, units)) < 8
        if is_short and any(map(is_unit, units)) and not any(map(NUMERIC.fullmatch, units)):
            return Row(line, units)
    return None


def _guess_columns(rows: list[Row], marks: str, wants_links: bool) -> Columns:
    widths = sorted(len(list(filter(None, row.cells))) for row in rows)
    width = widths[len(widths) // 2] if widths else 0
    full = [cells for row in rows if len(cells := list(filter(None, row.cells))) == width]
    if width not in ((3, 4) if wants_links else (2, 3, 4)):
        raise InputError(f"it is not clear what {counted(width, 'column')} hold. {_ADD_HEADER}")
    if width > 2:
        thirds = [_loosely(cells[2], marks) for cells in full]
        is_gain = _most([value < -10 for value in thirds])
        if wants_links or _are_links(full, thirds, is_gain):
            roles = ["sender", "receiver", "gain" if is_gain else "delivery"]
            return Columns.in_order(*roles, *["rssi"] * (width == 4))
    has_label = width > 2 and len(full) > 1 and _most([not is_value(cells[-1]) for cells in full])
    firsts = [cells[0] for cells in full]
    repeat = len(set(firsts)) < len(firsts)
    has_fractions = _most(
        [is_value(cell) and (whole(cell) is None or (repeat and "." in cell)) for cell in firsts]
    )
    numbers = width - has_label
    roles = ["x", "y", "z"] if numbers == 2 or (has_fractions and numbers == 3) else ["id", *"xyz"]
    columns = Columns.in_order(*roles[:numbers], *["label"] * has_label)
    _refuse_degrees(full, columns, marks)
    return columns


def _are_links(rows: list[list[str]], thirds: list[float], is_gain: bool) -> bool:
    """Both `id x y` and `sender receiver probability` are three numbers."""
    if any(is_value(cell) and whole(cell) is None for cells in rows for cell in cells[:2]):
        return False
    if _most([not is_value(cells[1]) for cells in rows]):
        return True
    senders, receivers = {cells[0] for cells in rows}, {cells[1] for cells in rows}
    are_ids = len(receivers & senders) > len(receivers) / 2
    are_shares = _most([0 <= value <= 1 for value in thirds])
    has_grey = any(0 < value < 1 for value in thirds)
    repeats = len(rows) - len(senders)
    if not (has_grey or is_gain or all("." not in cell for cell in senders)):
        return False
    if repeats:
        fits = is_gain or (are_shares and (has_grey or (are_ids and any(thirds))))
        return fits or (are_ids and any(thirds) and repeats > max(1, len(rows) / 4))
    could_be_links = len(rows[0]) == 3 and all(cells[0] != cells[1] for cells in rows)
    is_likely = are_ids or len(receivers) == 1
    if could_be_links and is_likely and (is_gain or (are_shares and has_grey)):
        raise InputError(f"these rows could be positions or links. {_ADD_HEADER}")
    return False


def _refuse_degrees(rows: list[list[str]], columns: Columns, marks: str) -> None:
    axes = [[_loosely(columns.cell(cells, axis), marks) for cells in rows] for axis in "xy"]
    if look_like_degrees(*axes):
        raise InputError(
            "these look like degrees. Add the header 'id lat lon' or 'id lon lat', or 'id x y' "
            "if they are metres."
        )


def _loosely(cell: str, marks: str) -> float:
    try:
        if cell.endswith("%"):
            return number(cell, "", 0, 100, marks, "%") / 100
        return number(cell, "", -1e300, 1e300, marks, "dB")
    except InputError:
        return float("nan")


def _most(flags: list[bool]) -> bool:
    return 2 * sum(flags) > len(flags)
