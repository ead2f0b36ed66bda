"""The rows below the header: data, headings and notes, and blanks in the stub."""

import re
from dataclasses import dataclass, field

import numpy as np

from popaccounts.assets.reading.column import Mask, Numbers, TextColumn
from popaccounts.assets.reading.shapes.header import NOTE, Header
from popaccounts.assets.reading.shapes.stub import place_labels, stub_columns
from popaccounts.assets.reading.sheet import Grid, Remark, toml
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.labels.figures import is_figure, is_figure_or_marker

_MOST_NOTES = 5000
_UNIT = re.compile(r"|-|[(\[].*[)\]]")
_PROSE = re.compile(r"(?s).*:.*|(\S+\s+){4}.*|[^\w<>-].*|.*\.")


@dataclass
class Body:
    stubs: dict[str, TextColumn]
    figures: list[TextColumn]
    lines: Numbers
    remarks: list[Remark] = field(default_factory=list)


def read_body(grid: Grid, header: Header) -> Body:
    filled = np.zeros(len(grid.lines), np.uint16)
    for column in grid.columns:
        filled += ~column.among([""])
    kept = filled > 0
    kept[: header.rows[-1] + 1] = False
    remarks = _leave_out_notes(grid, header, kept, filled)
    _leave_out_repeated_headers(grid, header, kept)
    _leave_out_units(grid, header, kept)
    lone = _lone_labels(grid, header, kept, filled)
    if not (kept & ~lone).any():
        problem = "has a header and no rows"
        line = grid.line(header.rows[-1])
        raise InputError(problem, "Add a row for each count.", grid.name, line)
    rows = _selection(kept)
    stubs = stub_columns(grid, header, rows)
    is_data = place_labels(stubs, lone[rows], header.is_wide, grid.name, remarks)
    kept[rows] = is_data
    _refuse_uneven(grid, header, kept)
    data = _selection(is_data)
    return Body(
        {name: column.take(data) for name, column in stubs.items()},
        [grid.columns[at].take(rows).take(data) for at in header.figures],
        grid.lines[rows][data],
        remarks,
    )


def _selection(kept: Mask) -> slice | Numbers:
    """A slice where one will do, since it copies nothing."""
    start = int(kept.argmax())
    count = int(kept.sum())
    return slice(start, start + count) if kept[start : start + count].all() else kept.copy()


def _leave_out_notes(grid: Grid, header: Header, kept: Mask, filled: Numbers) -> list[Remark]:
    """Notes follow the last row of figures. A comment alone on its row may be anywhere."""
    alone = np.flatnonzero(kept & (filled == 1))[:_MOST_NOTES].tolist()
    notes = [row for row in alone if NOTE.match(grid.columns[0].at(row))]
    last = np.flatnonzero(kept)[-_MOST_NOTES:].tolist()
    end = next((row + 1 for row in reversed(last) if _is_solid(grid, header, row)), len(kept))
    below = [row for row in last if row >= end]
    for count, row in enumerate(below):
        if _is_note(grid, header, row, end, not filled[row - 1]):
            notes += below[count:]
            break
    if not notes:
        return []
    kept[notes] = False
    first = next(filter(None, grid.row(min(notes))))
    detail = (
        f"{len(set(notes))} row(s) of notes, from line {grid.line(min(notes))}: {toml(first[:60])}"
    )
    return [("info", "notes", f"{grid.name} has {detail}")]


def _is_solid(grid: Grid, header: Header, row: int) -> bool:
    """Whether a row is surely data, as "*Svalbard, 5" is and "Source: ONS, 2020" is not."""
    cells = grid.row(row)
    if (NOTE.match(cells[0]) and cells[0][0] != "*") or _is_uneven(
        grid.uneven.get(row, cells), header
    ):
        return False
    if not header.figures:
        return sum(map(bool, cells)) > 1 or len(cells) == 1
    return any(is_figure_or_marker(cells[at]) for at in header.figures)


def _is_note(grid: Grid, header: Header, row: int, end: int, after_gap: bool) -> bool:
    cells = grid.row(row)
    at, first = next((at, cell) for at, cell in enumerate(cells) if cell)
    if NOTE.match(first):
        return True
    if is_figure(first) or grid.columns[at].take(slice(end)).among([first]).any():
        return False
    if _PROSE.fullmatch(first[:200]):
        return after_gap or not any(map(is_figure, cells))
    is_alone = sum(map(bool, cells)) == 1 and (len(header.stubs) > 1 or row in grid.uneven)
    return is_alone or (after_gap and not any(map(is_figure, cells)))


def _leave_out_repeated_headers(grid: Grid, header: Header, kept: Mask) -> None:
    """Joined files and printed pages repeat the header. A different one starts another table."""
    written = header.cells[-1]
    at = next(
        (at for at in header.stubs if written[at]), header.figures[0] if header.figures else 0
    )
    for row in np.flatnonzero(grid.columns[at].among(filter(None, [written[at]])) & kept).tolist():
        if grid.row(row) == written:
            kept[row] = False
        elif header.is_wide and at < header.figures[0]:
            remedy = "Put each table in a file or a sheet of its own, and list them in one source."
            raise InputError("a second table starts here", remedy, grid.name, grid.line(row))
        else:
            return


def _leave_out_units(grid: Grid, header: Header, kept: Mask) -> None:
    """A row right under the header that has neither a label nor a figure."""
    row = int(kept.argmax())
    cells = grid.row(row)
    if not any(map(is_figure, cells)) and all(_UNIT.fullmatch(cells[at]) for at in header.stubs):
        kept[row] = False


def _lone_labels(grid: Grid, header: Header, kept: Mask, filled: Numbers) -> Mask:
    """In a wide table, the rows that have a label and nothing else."""
    lone = kept & (filled == 1) & header.is_wide
    for at in header.figures if lone.any() else ():
        lone &= grid.columns[at].among([""])
    return lone


def _is_uneven(cells: list[str], header: Header) -> bool:
    """Empty cells may trail off the end of a row, but never those of the figures."""
    needed = max(header.figures or header.stubs) + 1
    return len(cells) < needed or any(cells[len(header.names) :])


def _refuse_uneven(grid: Grid, header: Header, kept: Mask) -> None:
    width = max((at + 1 for at, name in enumerate(header.names) if name), default=0)
    short_header = grid.uneven.get(header.rows[-1])
    for row, cells in grid.uneven.items():
        shifted = len(cells) < width and not header.is_wide and header.figures != [len(cells) - 1]
        if kept[row] and (_is_uneven(cells, header) or shifted):
            raise _uneven(grid, row, cells, len(short_header or header.names))
    # Unquoted separators in numbers give every row more cells than the header.
    if short_header and len(short_header) < len(header.names) and len(header.rows) == 1:
        spilt = kept & ~grid.columns[-1].among([""])
        if spilt.any():
            row = int(spilt.argmax())
            raise _uneven(grid, row, grid.row(row), len(short_header))


def _uneven(grid: Grid, row: int, cells: list[str], width: int) -> InputError:
    return InputError(
        f'"{grid.separator.join(cells)[:80]}" has {len(cells)} cells where the header has {width}',
        "Complete the row, or quote any cell that holds the separator. If the header is on "
        "another line, name it, as in header_rows = 3.",
        grid.name,
        grid.line(row),
    )
