"""Excel and OpenDocument workbooks, through calamine. A row's line is its number in the sheet."""

import datetime
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from popaccounts.assets.reading import limits
from popaccounts.assets.reading.column import TextColumn
from popaccounts.assets.reading.formats.extent import closed_up
from popaccounts.assets.reading.formats.packing import Content, choose
from popaccounts.assets.reading.sheet import Grid
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.labels.figures import is_figure

_SEPARATED = re.compile(r"\s*[-+]?[\d ]+[.,][\d.,]+\s*")
_MOST_LOOKED_INTO = 10


def is_workbook(content: Content) -> bool:
    return content.head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_workbook(content: Content, wanted: Sequence[str] | None) -> Iterator[Grid]:
    from python_calamine import CalamineWorkbook

    data = content.whole()
    data, moved = closed_up(data, content.name) if data.startswith(b"PK") else (data, {})
    with _calamine(content.name):
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        # OpenDocument keeps a copy of each sheet that it links to in another file.
        tabs = [tab for tab in book.sheet_names if not tab.startswith("'file:")]
        names = tabs
        likely = names
        if not wanted and len(names) > 1:
            names, likely = _with_tables(book, names)
    if wanted or len(names) != 1:
        names = choose(names, wanted, "sheets", content.name, likely)
    for tab in names:
        name = content.name if len(tabs) == 1 else f"{content.name} [{tab}]"
        with _calamine(name):
            sheet = book.get_sheet_by_name(tab)
            limits.check(sheet.height * sheet.width, limits.HELD_CELLS, "cells", name)
            rows = _filled_rows(sheet)
        if not rows:
            raise InputError("is empty", "Name another with `sheet`.", name)
        true = moved.get(tab)
        lines = [true.get(row) or true[row - 1] + 1 for row in rows] if true else list(rows)
        yield _grid(list(rows.values()), lines, name, tab)


def _with_tables(book: Any, names: list[str]) -> tuple[list[str], list[str]]:
    """Not an empty sheet or a "Read me"; and of those, not a list of contents, with few figures."""
    figures = {tab: _figures_in(book.get_sheet_by_name(tab)) for tab in names[:_MOST_LOOKED_INTO]}
    tables = [tab for tab in names if figures.get(tab, 1)] or names
    most = max(figures.values())
    return tables, [tab for tab in tables if 10 * figures.get(tab, most) >= most]


def _figures_in(sheet: Any) -> int:
    rows = [[text for text in map(_text, row) if text] for row in sheet.to_python(nrows=100)]
    return sum(is_figure(text) for row in rows if len(row) > 1 for text in row[:10])


@contextmanager
def _calamine(name: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Rust is no `Exception`
        remedy = "Open it in a spreadsheet, and save it again with no password."
        problem = f"cannot be read as a workbook ({str(error)[:80]})"
        raise InputError(problem, remedy, name) from None


def _filled_rows(sheet: Any) -> dict[int, list[Any]]:
    """By number. One empty row stands for each run of them."""
    rows = {}
    was_filled = False
    for number, row in enumerate(sheet.iter_rows() if sheet.start else (), 1):
        is_filled = row.count("") < len(row)
        if is_filled or was_filled:
            rows[number] = row
        was_filled = is_filled
    return rows


def _grid(rows: list[list[Any]], lines: list[int], name: str, tab: str) -> Grid:
    columns = [TextColumn.of([_text(cell) for cell in cells]) for cells in zip(*rows, strict=True)]
    # A number is exact, but one typed as text is as doubtful as in CSV.
    typed = any(type(cell) is str and _SEPARATED.fullmatch(cell) for row in rows for cell in row)
    return Grid(name, columns, np.array(lines), decimal=None if typed else ".", tab=tab)


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    if isinstance(cell, datetime.date):
        return cell.isoformat().removesuffix("T00:00:00")
    return str(cell)
