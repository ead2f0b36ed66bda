"""Splitting delimited text into cells, with the line that each row starts on.

Arrow's parser does it, because it keeps blank lines and guesses nothing; DuckDB's drops them,
which would shift every line number after one.
"""

import csv
import io
import re
from dataclasses import dataclass
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from popaccounts.data_contracts.errors import InputError

_SEPARATORS = ",;\t"
_PREAMBLE = re.compile(rb'(?:[ \t,;"]*\n|sep=[,;\t]\n)*')
_BLANK_LINE = re.compile(rb"^[ \t,;]+$", re.MULTILINE)
_ODD_QUOTES = re.compile(rb'^[^"\n]*(?:"[^"\n]*"[^"\n]*)*"[^"\n]*$', re.MULTILINE)
_SAMPLE = 100_000
_SAMPLE_ROWS = 20


@dataclass(frozen=True)
class Sheet:
    """One file as text, whatever its format: a column for each header, and a line for each row."""

    headers: list[str]
    columns: list[pa.ChunkedArray]
    lines: pa.ChunkedArray
    header_line: int


def split(text: bytes, name: str) -> Sheet:
    preamble = _PREAMBLE.match(text)
    start = preamble.end() if preamble else 0
    header_line = text.count(b"\n", 0, start) + 1
    sample = text[start : start + _SAMPLE].decode(errors="ignore")
    if not sample.strip():
        raise InputError("is empty", "It needs a header and a row for each count.", name)
    try:
        separator = max(_SEPARATORS, key=lambda separator: _fit(sample, separator))
        headers = next(csv.reader(io.StringIO(sample), delimiter=separator))
    except csv.Error:
        raise _open_quote(text, name) from None
    # The header is parsed again as the first row, so that its own line breaks are counted.
    table = _parse(text, start, separator, len(headers), name)
    has_quotes = b'"' in text
    lines = _first_lines(table, header_line, has_quotes)
    if has_quotes:
        _refuse_swallowed_rows(table, lines, separator, name)
    return Sheet(headers, table.slice(1).columns, lines.slice(1), header_line)


def _fit(sample: str, separator: str) -> tuple[bool, bool, int]:
    rows = (row for row in csv.reader(io.StringIO(sample), delimiter=separator) if row)
    widths = [len(row) for row in islice(rows, _SAMPLE_ROWS)]
    return widths[0] > 1, widths[0] > 1 and len(set(widths)) == 1, max(widths)


def _parse(text: bytes, start: int, separator: str, width: int, name: str) -> pa.Table:
    ragged = []

    def stop(row: pyarrow.csv.InvalidRow) -> str:
        ragged.append(row)
        return "error"

    names = [str(position) for position in range(width)]
    try:
        return pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(text if text.endswith(b"\n") else text + b"\n")[start:]),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=stop,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        if not ragged:
            raise _open_quote(text, name) from None
    if _BLANK_LINE.fullmatch(ragged[0].text.encode()):
        emptied = text[:start] + _BLANK_LINE.sub(b"", text[start:])
        return _parse(emptied, start, separator, width, name)
    raise _ragged(text, ragged[0], name)


def _ragged(text: bytes, row: pyarrow.csv.InvalidRow, name: str) -> InputError:
    first = row.text.partition("\n")[0]
    line = text.count(b"\n", 0, (text + b"\n").find(f"\n{first}\n".encode()) + 1) + 1
    return InputError(
        f'"{first[:80]}" has {row.actual_columns} cells where the header has '
        f"{row.expected_columns}",
        "Remove any title above the header and notes below the table, close any open quote, "
        "and write counts with no decimal comma or thousands separator.",
        name,
        line,
    )


def _open_quote(text: bytes, name: str) -> InputError:
    found = _ODD_QUOTES.search(text)
    if not found:
        return InputError("cannot be read as CSV", "Save the table as CSV.", name)
    return _unclosed(name, text.count(b"\n", 0, found.start()) + 1)


def _unclosed(name: str, line: int) -> InputError:
    return InputError('a quote (") is not closed on its row', "Close or remove it.", name, line)


def _first_lines(table: pa.Table, header_line: int, has_quotes: bool) -> pa.ChunkedArray:
    heights = pa.chunked_array([pa.repeat(1, table.num_rows)])
    for column in table.columns if has_quotes else ():
        heights = pc.add(heights, pc.count_substring(column, "\n"))
    return pc.subtract(pc.cumulative_sum(heights, start=header_line), heights)


def _refuse_swallowed_rows(
    table: pa.Table, lines: pa.ChunkedArray, separator: str, name: str
) -> None:
    """A stray quote makes the rows after it part of one cell, and they would be lost."""
    for column in table.columns:
        broken = pc.match_substring(column, "\n")
        cells = column.filter(broken)
        wide = pc.greater_equal(pc.count_substring(cells, separator), table.num_columns - 1)
        counted = pc.match_substring_regex(cells, rf"\d{separator}\S|{separator}\d")
        if len(swallowing := lines.filter(broken).filter(pc.and_(wide, counted))):
            raise _unclosed(name, swallowing[0].as_py())
