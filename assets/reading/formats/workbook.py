"""Excel and OpenDocument workbooks, through calamine. A row's line is its number in the sheet."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from popaccounts.assets.reading import limits
from popaccounts.assets.reading.column import TextColumn
from popaccounts.assets.reading.formats.packing import Content, choose, unpacking
from popaccounts.assets.reading.sheet import Grid
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.labels.figures import is_figure

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)>')
_SEPARATED = re.compile(r"\s*[-+]?[\d ]+[.,][\d.,]+\s*")
_MOST_LOOKED_INTO = 10


def is_workbook(content: Content) -> bool:
    return content.head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_workbook(content: Content, wanted: Sequence[str] | None) -> Iterator[Grid]:
    from python_calamine import CalamineWorkbook

    data = content.whole()
    if data.startswith(b"PK"):
        _check_size(data, content.name)
    with _calamine(content.name):
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = book.sheet_names
        if not wanted and 1 < len(names) < _MOST_LOOKED_INTO:  # an empty sheet or a "Read me"
            names = [tab for tab in names if _has_table(book.get_sheet_by_name(tab))] or names
    for tab in (
        names if len(names) == 1 and not wanted else choose(names, wanted, "sheets", content.name)
    ):
        name = content.name if len(book.sheet_names) == 1 else f"{content.name} [{tab}]"
        with _calamine(name):
            sheet = book.get_sheet_by_name(tab)
            limits.check(sheet.height * sheet.width, limits.HELD_CELLS, "cells", name)
            rows = sheet.to_python()
            start = (sheet.start or (0, 0))[0]
        if not rows:
            raise InputError("is empty", "Name another with `sheet`.", name)
        yield _grid(rows, start + 1, name, tab)


def _has_table(sheet: Any) -> bool:
    rows = [[text for text in map(_text, row) if text] for row in sheet.to_python(nrows=100)]
    return any(is_figure(text) for row in rows if len(row) > 1 for text in row)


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


def _check_size(data: bytes, name: str) -> None:
    """Calamine allots the whole rectangle, so one cell in a far corner would exhaust the memory."""
    with unpacking(name), zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.check_unpacked(size, len(data), limits.HELD_BYTES, name)
        for member in archive.namelist():
            if "worksheets/" in member and member.endswith(".xml"):
                letters = set()
                height = 0
                for cell in _FILLED_CELL.finditer(archive.read(member)):
                    letters.add(cell[1])
                    height = max(height, int(cell[2]))
                width = max(map(_column_number, letters), default=0)
                limits.check(width * height, limits.HELD_CELLS, "cells in a sheet", name)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def _grid(rows: list[list[Any]], first_line: int, name: str, tab: str) -> Grid:
    columns = [TextColumn.of([_text(cell) for cell in cells]) for cells in zip(*rows, strict=True)]
    # A number is exact, but one typed as text is as doubtful as in CSV.
    typed = any(type(cell) is str and _SEPARATED.fullmatch(cell) for row in rows for cell in row)
    lines = np.arange(first_line, first_line + len(rows))
    return Grid(name, columns, lines, decimal=None if typed else ".", tab=tab)


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    if isinstance(cell, datetime.date):
        return cell.isoformat().removesuffix("T00:00:00")
    return str(cell)
