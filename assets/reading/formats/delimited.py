"""Splitting delimited text into cells, a block at a time, with the line that each row starts on.

Arrow's parser does it, because it keeps blank lines and guesses nothing; DuckDB's drops them,
which would shift every line number after one.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from popaccounts.assets.reading import limits
from popaccounts.assets.reading.column import SPACES, Mask, Numbers, TextColumn
from popaccounts.assets.reading.sheet import Grid
from popaccounts.assets.storage.threads import in_threads
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.labels.figures import is_figure_or_marker

_SEPARATORS = "\t;|,"  # a tie goes to the first: commas are also found in numbers and names
_DECLARED = re.compile(rb'"?sep=([,;\t|])"?[,;\t]*(?=\n)')
_PADDED_QUOTE = re.compile(rb'([,;]) +(?=")')
_SAMPLE = 500_000
_SAMPLE_ROWS = 200
_TEXT = pa.dictionary(pa.int32(), pa.string())
Uneven = dict[int, list[str]]


def split(blocks: Iterator[bytes], name: str) -> Grid:
    pieces = _whole_rows(blocks, name)
    first = next(pieces, b"")
    declared = _DECLARED.match(first)
    first = first[declared.end() :] if declared else first
    sample = first[:_SAMPLE].decode(errors="ignore")
    if not sample.strip():
        raise InputError("is empty", "It needs a header and a row for each count.", name)
    fits = {
        mark: _fit(sample, mark) for mark in (declared[1].decode() if declared else _SEPARATORS)
    }
    separator = max(fits, key=lambda mark: fits[mark][0])
    width = fits[separator][1]
    limits.check(width, limits.COLUMNS, "columns", name)
    padded = re.search(r'[,;] +"[^,;\n]', sample) and not re.search(r'[,;]"', sample)
    parts = []
    lines = []
    uneven = Uneven()
    row = 0
    line = 1
    texts = (_PADDED_QUOTE.sub(rb"\1", p) if padded else p for p in chain([first], pieces))
    parse = partial(_parse, separator=separator, width=width, name=name)
    for columns, odd, heights, swallows in in_threads(parse, texts):
        if swallows.any():
            line += int(heights[: swallows.argmax()].sum())
            problem = 'a quote (") is not closed on its row'
            raise InputError(problem, "Close or remove it.", name, line)
        parts.append(columns)
        lines.append((line + np.cumsum(heights) - heights).astype(np.int32))
        uneven |= {row + number: cells for number, cells in odd.items()}
        row = row + len(heights)
        line = line + int(heights.sum())
        limits.check(row * width, limits.STREAMED_CELLS, "cells", name)
        limits.check(len(uneven), limits.UNEVEN_ROWS, "rows of uneven length", name)
    columns = [TextColumn.stacked(parts_of_one) for parts_of_one in zip(*parts, strict=True)]
    return Grid(name, columns, np.concatenate(lines), uneven, separator=separator)


def _whole_rows(blocks: Iterator[bytes], name: str) -> Iterator[bytes]:
    """The same text, cut only between rows."""
    held = next(blocks, b"")
    for block in blocks:
        end = cut = held.rfind(b"\n") + 1
        quotes = held.count(b'"', 0, end) if b'"' in held else 0
        for _ in range(_SAMPLE_ROWS):  # back out of a quoted cell, unless the quote is a stray
            if quotes % 2 and cut:
                start = held.rfind(b"\n", 0, cut - 1) + 1
                quotes = quotes - held.count(b'"', start, cut)
                cut = start
        cut = end if quotes % 2 or len(held) - cut > limits.LINE_BYTES else cut
        limits.check(len(held) - cut, limits.LINE_BYTES, "bytes in a line", name)
        if cut:
            yield held[:cut]
        held = held[cut:] + block
    if held:
        yield held if held.endswith(b"\n") else held + b"\n"


def _fit(sample: str, separator: str) -> tuple[tuple[bool, int, int], int]:
    """How well a separator fits, and the table's width with it."""
    rows: list[list[str]] = []
    with suppress(csv.Error):
        reader = csv.reader(io.StringIO(sample), delimiter=separator, skipinitialspace=True)
        rows.extend(islice(filter(None, reader), _SAMPLE_ROWS))
    split = [row for row in rows if len(row) > 1]
    figured = [row for row in split if any(is_figure_or_marker(cell.strip()) for cell in row)]
    if not split:
        return (False, 0, 0), 1
    widths = Counter(map(len, figured or split))
    lengths = Counter(map(len, split))
    [(width, alike)] = widths.most_common(1)
    # Numbered footnotes may outnumber the rows of a small table.
    width = max([width, *(w for w in widths if lengths[w] > 1 and 10 * widths[w] >= alike)])
    # Programs that leave off a row's empty cells still write the whole header.
    above = rows[: rows.index(figured[0]) + 1] if figured else []
    filled = [len(row) for row in above[-2:] if len(row) > width and row[-1].strip()]
    # The commas of long notes may outnumber them too, but set off no figure.
    return (bool(figured), len(split), alike), max(filled, default=width)


def _parse(
    text: bytes, separator: str, width: int, name: str
) -> tuple[list[TextColumn], Uneven, Numbers, Mask]:
    """The columns, the rows of another length, each row's lines, and those with an open quote."""
    table, skipped = _read(text, separator, width, name)
    parsed = [column.combine_chunks() for column in table.columns]
    heights = np.ones(table.num_rows, np.int32)
    swallows = np.zeros(table.num_rows, bool)
    for cells in parsed if b'"' in text else ():
        breaks = pc.count_substring(cells.dictionary, "\n").to_numpy()
        if breaks.any():
            heights += breaks[cells.indices.to_numpy()]
            swallows |= _swallowing(cells.dictionary, separator, width)[cells.indices.to_numpy()]
    columns = [TextColumn.coded(cells.dictionary, cells.indices.to_numpy()) for cells in parsed]
    uneven = {row: _cells(written, separator) for row, written in skipped.items()}
    if uneven:
        order = np.empty(table.num_rows + len(uneven), np.int64)
        order[np.delete(np.arange(len(order)), list(uneven))] = np.arange(table.num_rows)
        order[list(uneven)] = np.arange(table.num_rows, len(order))
        full = zip(*((cells + [""] * width)[:width] for cells in uneven.values()), strict=True)
        pairs = zip(columns, map(TextColumn.of, full), strict=True)
        columns = [TextColumn.stacked(pair).take(order) for pair in pairs]
        heights = np.append(heights, [row.count("\n") + 1 for row in skipped.values()])[order]
        wide = [
            "\n" in row and _swallowing(pa.array(uneven[number]), separator, width).any()
            for number, row in skipped.items()
        ]
        swallows = np.append(swallows, np.array(wide, bool))[order]
    if b'"' in text and len(heights) and heights.sum() != text.count(b"\n"):
        swallows[-1] = True  # the text ended inside a quote
    return columns, uneven, heights, swallows


def _read(text: bytes, separator: str, width: int, name: str) -> tuple[pa.Table, dict[int, str]]:
    skipped: dict[int, str] = {}

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        skipped[row.number - 1] = row.text
        return "skip" if len(skipped) <= limits.UNEVEN_ROWS else "error"

    names = [str(position) for position in range(width)]
    has_quotes = b'"' in text
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text),
            pyarrow.csv.ReadOptions(
                column_names=names, use_threads=False, block_size=limits.LINE_BYTES
            ),
            pyarrow.csv.ParseOptions(
                delimiter=separator,
                quote_char=has_quotes and '"',
                newlines_in_values=has_quotes,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, _TEXT), check_utf8=False),
        )
    except pa.ArrowInvalid:
        limits.check(len(skipped), limits.UNEVEN_ROWS, "rows of uneven length", name)
        limits.check(max(map(len, text.split(b"\n"))), limits.LINE_BYTES, "bytes in a line", name)
        raise InputError("cannot be read as CSV", "Close any open quote.", name) from None
    limits.check(len(skipped) * width, limits.HELD_CELLS, "cells in rows of uneven length", name)
    return table, skipped


def _cells(row: str, separator: str) -> list[str]:
    try:
        cells = next(csv.reader([row], delimiter=separator), [""])
    except csv.Error:
        cells = [row]
    return [cell.strip(SPACES) for cell in cells]


def _swallowing(cells: pa.Array, separator: str, width: int) -> Numbers:
    """A stray quote makes the rows after it part of one cell, and they would be lost."""
    mark = re.escape(separator).replace("\\\t", "\t")
    wide = pc.greater_equal(pc.count_substring(cells, separator), width - 1)
    counted = pc.match_substring_regex(cells, rf"\d{mark}\S|{mark}\d")
    return np.asarray(pc.and_(pc.match_substring(cells, "\n"), pc.and_(wide, counted)))
