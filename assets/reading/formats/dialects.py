"""Offices' own kinds of delimited text: SDMX-CSV, Eurostat's bulk TSV and the HMD's tables."""

import re
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from popaccounts.assets.reading.column import TextColumn
from popaccounts.assets.reading.formats.actions import METADATA, with_actions_taken
from popaccounts.assets.reading.sheet import Grid
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.labels.headers import role_named

_ALIGNED_HEADER = re.compile(
    rb"(?i)(?:.*\n\n)? *(?:PopName +)?Year +\w[\w ]*\n[^,;\t|\n]*\d[^,;\t|\n]*\n"
)
_EUROSTAT_CORNER = re.compile(r"\w+(,\w+)*\\\w+")
_OBSERVATION = re.compile(r"(?i)OBS[_ ]VALUE")
_TITLE_ROWS = 10


def is_aligned(text: bytes) -> bool:
    """The Human Mortality Database aligns its columns with spaces."""
    return bool(_ALIGNED_HEADER.match(text[:2000]))


def with_tabs(text: str) -> bytes:
    title, end, table = text.partition("\n\n") if re.match(r".*\n\n", text) else ("", "", text)
    table = re.sub(r" +", "\t", re.sub(r"(?m)^ +| +$", "", table))
    return (title.replace("\t", " ") + end + table).encode()


def as_plain_table(grid: Grid) -> Grid:
    if _EUROSTAT_CORNER.fullmatch(corner := grid.columns[0].at(0)):
        return _eurostat(grid, corner)
    for row, cells in enumerate(grid.rows(slice(_TITLE_ROWS))):
        if any(map(_OBSERVATION.match, cells)):
            return _sdmx(with_actions_taken(grid, row), row)
    return grid


def _eurostat(grid: Grid, corner: str) -> Grid:
    """The first cell of each row holds its codes, with commas between them."""
    keys = grid.columns[0]
    names = corner.partition("\\")[0].split(",")
    labels = [names if key == corner else key.split(",") for key in keys.labels.to_pylist()]
    for row in keys.firsts:
        if keys.at(row) and len(labels[keys.codes[row]]) != len(names):
            problem = f'"{keys.at(row)[:80]}" does not give a code for each of {", ".join(names)}'
            raise InputError(problem, "Download the file again.", grid.name, grid.line(row))
    stubs = [
        TextColumn.coded(pa.array([(codes + [""] * at)[at] for codes in labels]), keys.codes)
        for at in range(len(names))
    ]
    uneven = {row: [*grid.row(row)[:1] * (len(names) - 1), *c] for row, c in grid.uneven.items()}
    return replace(grid, columns=[*stubs, *grid.columns[1:]], uneven=uneven, decimal=".")


def _sdmx(grid: Grid, top: int) -> Grid:
    """Keeps the codes. Names stay only where they tell the reader something: beside a region's."""
    header = grid.row(top)
    kept = [at for at, name in enumerate(header) if not METADATA.fullmatch(name)]
    paired = "STRUCTURE_NAME" in map(str.upper, header[: kept[0]])
    columns = {}
    for at in kept:
        column = grid.columns[at]
        if paired and (at - kept[0]) % 2:
            if role_named(header[at - 1]) == "region":
                columns[at] = column.recoded({header[at]: f"{header[at - 1]} name"})
        elif "VALUE" in header[at].upper() or any(column.take(slice(top + 1, None)).distinct(2)):
            # With labels=both, a header or a cell reads "code: name".
            codes = pc.replace_substring_regex(column.labels, r"^([\w.-]+) ?: .*", r"\1")
            columns[at] = TextColumn.coded(codes, column.codes)
            if _OBSERVATION.match(header[at]):  # SDMX's mark for a missing figure
                columns[at] = columns[at].recoded({"NaN": ""})
    uneven = {
        row: [cell for at, cell in enumerate(cells) if at in columns or at >= len(header)]
        for row, cells in grid.uneven.items()
    }
    return replace(grid, columns=list(columns.values()) or grid.columns, uneven=uneven)
