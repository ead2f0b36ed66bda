"""The rows below the header: data, headings and notes, and blanks in the stub."""

import re
from dataclasses import dataclass

import numpy as np

from popaccounts.assets.reading.column import Mask, Numbers, TextColumn
from popaccounts.assets.reading.shapes.blocks import find_blocks
from popaccounts.assets.reading.shapes.captions import sex_in
from popaccounts.assets.reading.shapes.header import NOTE, Header, spread
from popaccounts.assets.reading.shapes.headings import take_headings, without_figures
from popaccounts.assets.reading.shapes.stub import (
    first_as_total,
    place_labels,
    rows_repeat,
    stub_columns,
)
from popaccounts.assets.reading.sheet import Grid, Remark, add_column, quoted, toml
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.labels.figures import is_figure, is_figure_or_marker
from popaccounts.data_contracts.labels.headers import names_measures, role_shown

_MOST_NOTES = 5000
_UNIT = re.compile(r"|-|[(\[].*[)\]]")
_PROSE = re.compile(r"(?s).*:.*|(\S+\s+){4}.*|[^\w<>-].*|.*\.")


@dataclass
class Body:
    stubs: dict[str, TextColumn]
    figures: list[TextColumn]
    lines: Numbers
    remarks: list[Remark]
    units: list[str]  # of each column of figures, where a row gives them
    notes: list[str]


def read_body(grid: Grid, header: Header) -> Body:
    filled = np.zeros(len(grid.lines), np.uint16)
    for column in grid.columns:
        filled += ~column.among([""])
    kept = filled > 0
    kept[: header.rows[-1] + 1] = False
    units = _take_units(grid, header, kept)
    blocks = find_blocks(grid, header, kept)
    notes = _take_notes(grid, header, kept, filled)
    remarks = _told_of_notes(grid, notes)
    headings = take_headings(grid, header, kept, filled)
    lone = without_figures(grid, header, kept) & (filled == 1)
    if not (kept & ~lone).any():
        problem = "has a header and no rows"
        line = grid.line(header.rows[-1])
        raise InputError(problem, "Add a row for each count.", grid.name, line)
    rows = _selection(kept)
    outer = {name: column.take(rows) for name, column in blocks.labels.items()}
    stubs = stub_columns(grid, header, rows)
    is_data = place_labels(
        stubs, list(outer.values()), lone[rows], header.is_wide, grid.name, remarks
    )
    for name, column in outer.items():
        add_column(stubs, name, column)
    for heading in filter(None, (headings, blocks.other)):
        if rows_repeat(list(stubs.values()), is_data):
            add_column(stubs, "heading", first_as_total(heading.take(rows)))
    if headings:
        named = quoted(list(filter(None, headings.distinct(5))), 3)
        remarks.append(("info", "headings", f"in {grid.name}, rows such as {named} are headings"))
    kept[rows] = is_data
    _refuse_uneven(grid, header, kept)
    data = _selection(is_data)
    return Body(
        {name: column.take(data) for name, column in stubs.items()},
        [grid.columns[at].take(rows).take(data) for at in header.figures],
        grid.lines[rows][data],
        remarks,
        units,
        [" ".join(filter(None, grid.row(row))) for row in notes],
    )


def _selection(kept: Mask) -> slice | Numbers:
    """A slice where one will do, since it copies nothing."""
    start = int(kept.argmax())
    count = int(kept.sum())
    return slice(start, start + count) if kept[start : start + count].all() else kept.copy()


def _take_notes(grid: Grid, header: Header, kept: Mask, filled: Numbers) -> list[int]:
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
    kept[notes] = False
    return sorted(set(notes))


def _told_of_notes(grid: Grid, notes: list[int]) -> list[Remark]:
    if not notes:
        return []
    first = next(filter(None, grid.row(notes[0])))
    detail = f"{len(notes)} row(s) of notes, from line {grid.line(notes[0])}: {toml(first[:60])}"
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


def _take_units(grid: Grid, header: Header, kept: Mask) -> list[str]:
    """The unit of each column of figures, from a row under the header that has no figure."""
    kept[header.descriptions] = False
    rows = [row for row in header.descriptions if names_measures(grid.columns[0].at(row))]
    row = int(kept.argmax())
    cells = grid.row(row)
    has_no_label = all(_UNIT.fullmatch(cells[at]) for at in header.stubs)
    is_a_heading = role_shown([sex_in(" ".join(cells), 3)]) == "sex"
    if has_no_label and not is_a_heading and not any(map(is_figure, cells)):
        kept[row] = False
        rows.append(row)
    return spread([[grid.columns[at].at(rows[0]) for at in header.figures]])[0] if rows else []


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
