"""Blocks under a repeated header: pages of one table, or a table for each sex or year."""

from dataclasses import dataclass, field

import numpy as np

from popaccounts.assets.reading.column import Mask, TextColumn
from popaccounts.assets.reading.shapes.captions import (
    DATELINE,
    facts_in,
    sex_in,
    without_continued,
)
from popaccounts.assets.reading.shapes.header import NOTE, Header
from popaccounts.assets.reading.sheet import Grid
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.labels.figures import is_figure, is_figure_or_marker
from popaccounts.data_contracts.labels.headers import role_named, role_shown
from popaccounts.data_contracts.labels.years import is_time, times_in

Caption = list[list[str]]  # the rows that introduce a block, the nearest first
_MOST_CAPTION_ROWS = 20


@dataclass
class Blocks:
    """Columns for all the grid's rows. `other` is needed only if the rest leave rows alike."""

    labels: dict[str, TextColumn] = field(default_factory=dict)
    other: TextColumn | None = None


def find_blocks(grid: Grid, header: Header, kept: Mask) -> Blocks:
    """Takes repeated headers and their captions out of `kept`."""
    key = max(n for n, cells in enumerate(header.cells) if not n or _heads(header, cells))
    starts = _repeats(grid, header, header.cells[key], kept)
    offsets = [row - header.rows[key] for row in header.rows]
    tops = [header.rows[0]]
    above = [_whole(grid, row) for row in reversed(range(header.rows[0]))]
    captions = [[_corner(grid, header, header.rows), *above[:_MOST_CAPTION_ROWS]]]
    for start in starts:
        rows = _header_rows(grid, header, [start + offset for offset in offsets], start)
        kept[rows] = False
        caption = _caption_rows(grid, header, rows[0], kept)
        kept[caption] = False
        tops.append(rows[0])
        captions.append([_corner(grid, header, rows), *(_whole(grid, row) for row in caption)])
    _refuse_other_tables(grid, header, kept)
    if not starts:
        return Blocks()
    corner = [at for at in header.stubs if at < min(header.figures, default=at + 1)]
    for at in corner:  # one that changes names its block, and not its column
        if any(grid.columns[at].at(start) not in ("", header.cells[key][at]) for start in starts):
            header.names[at] = ""
    block = (np.searchsorted(tops, np.arange(len(kept)), "right") - 1).clip(0)
    labels, other = _labels(captions)
    return Blocks(
        {name: TextColumn.of(texts).take(block) for name, texts in labels.items()},
        TextColumn.of(other).take(block) if len(set(other)) > 1 else None,
    )


def _heads(header: Header, cells: list[str]) -> bool:
    return any(cells[at] for at in header.figures or header.stubs)


def _whole(grid: Grid, row: int) -> list[str]:
    return grid.uneven.get(row) or grid.row(row)


def _corner(grid: Grid, header: Header, rows: list[int]) -> list[str]:
    cells = (grid.columns[at].at(row) for row in reversed(rows) for at in header.stubs)
    return [" ".join(filter(None, cells))]


def _repeats(grid: Grid, header: Header, written: list[str], kept: Mask) -> list[int]:
    heads = header.figures if header.is_wide else [*header.figures, *header.stubs]
    named = [at for at in heads if written[at]]
    if not named or not (alike := grid.columns[named[0]].among([written[named[0]]]) & kept).any():
        return []
    texts = [written[at] for at in named]
    # Counts may happen to be 0, 1, 2, but are hardly two given years.
    is_telling = not all(map(is_figure, texts)) or (len(texts) > 1 and all(map(is_time, texts)))
    is_telling &= not all(is_figure_or_marker(text) and not is_time(text) for text in texts)
    for at in named[1:]:
        alike &= grid.columns[at].among([written[at]])
    rows = np.flatnonzero(alike).tolist()
    return [
        row
        for row in rows
        if grid.row(row) == written
        or (is_telling and not all(map(is_figure, texts)))
        or ((is_telling or len(texts) > 2) and not _is_data(grid, header, row - 1))
    ]


def _is_data(grid: Grid, header: Header, row: int) -> bool:
    cells = grid.row(row)
    filled = list(filter(None, _whole(grid, row)))
    if len(filled) == 2 and (filled[0].endswith(":") or role_named(filled[0]) == "year"):
        return False
    if not header.figures:
        return len(filled) > 1
    return any(is_figure_or_marker(cells[at]) for at in header.figures)


def _header_rows(grid: Grid, header: Header, rows: list[int], start: int) -> list[int]:
    """Those of the header's rows that are printed again. Other years above make another table."""
    found = []
    for row, written in zip(rows, header.cells, strict=True):
        cells = grid.row(row) if row < len(grid.lines) else []
        heads = [at for at in header.figures if cells and (cells[at] or written[at])]
        same = all(without_continued(cells[at]) == without_continued(written[at]) for at in heads)
        if row == start or (cells and same and (heads or cells == written)):
            found.append(row)
        elif row < start and any(cells[at] for at in heads) and _is_sparse(header, cells, written):
            raise _second_table(grid, row)
    return found


def _is_sparse(header: Header, cells: list[str], written: list[str]) -> bool:
    """Whether a row is laid out as this row of the header is, and not as data."""
    same_stub = all(cells[at] == written[at] for at in header.stubs)
    return same_stub and all(bool(cells[at]) == bool(written[at]) for at in header.figures)


def _caption_rows(grid: Grid, header: Header, top: int, kept: Mask) -> list[int]:
    rows: list[int] = []
    for row in range(top - 1, max(header.rows[-1], top - 10 * _MOST_CAPTION_ROWS), -1):
        if kept[row] and _is_data(grid, header, row):
            # A label that ends the block before, with a gap below it, only lacks its figures.
            if rows and rows[-1] == row + 1 and not kept[row + 2] and row + 2 < top:
                is_note = NOTE.match(next(filter(None, grid.row(row + 1))))
                return rows if is_note or row + 1 in grid.uneven else rows[:-1]
            break
        if kept[row]:
            rows.append(row)
    return rows[:_MOST_CAPTION_ROWS]


def _refuse_other_tables(grid: Grid, header: Header, kept: Mask) -> None:
    written = header.cells[-1]
    at = next((at for at in header.stubs if written[at]), None)
    if header.is_wide and at is not None and at < header.figures[0]:
        again = grid.columns[at].among([written[at]]) & kept
        if again.any():
            raise _second_table(grid, int(again.argmax()))


def _second_table(grid: Grid, row: int) -> InputError:
    remedy = "Put each table in a file or a sheet of its own, and list them in one source."
    return InputError("a second table starts here", remedy, grid.name, grid.line(row))


def _labels(captions: list[Caption]) -> tuple[dict[str, list[str]], list[str]]:
    """What tells the blocks apart: stated facts, a sex or a year, and any other words."""
    facts = [facts_in(caption[:0:-1]) for caption in captions]
    labels = {
        name: [own[name] for own in facts]
        for name in facts[0]
        if all(name in own for own in facts)
        and len({own[name] for own in facts}) > 1
        and (role_named(name) or not DATELINE.search(name))
    }
    texts = [[without_continued(cell) for row in c for cell in row if cell] for c in captions]
    shared = set(texts[0]).intersection(*texts)
    texts = [[t for t in own if t not in shared and not NOTE.match(t)] for own in texts]
    stated = {role_shown(values) for values in labels.values()}
    sexes = [next(filter(None, (sex_in(text, 3) for text in own)), "") for own in texts]
    # A first block with no caption of its own is checked as the total of the others.
    sexes[0] = sexes[0] or "Total"
    if "sex" not in stated and all(sexes) and len(set(sexes)) > 1 and role_shown(sexes) == "sex":
        labels["heading"] = sexes
    years = [next((t[0] for t in map(times_in, own) if len(t) == 1), "") for own in texts]
    if "year" not in stated and all(years) and len(set(years)) > 1:
        labels["heading 2" if "heading" in labels else "heading"] = years
    return labels, [next(iter(own), "") for own in texts]
