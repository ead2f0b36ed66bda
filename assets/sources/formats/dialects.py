"""Offices' own kinds of delimited text: SDMX-CSV, Eurostat's bulk TSV and the HMD's tables."""

import re
from collections.abc import Iterator
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from popaccounts.assets.sources.column import Column
from popaccounts.assets.sources.sheet import Grid
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.labels.headers import role_named

_ALIGNED_HEADER = re.compile(rb"(?:.*\n){0,5}?(?= *(?:PopName +)?Year +(?:Age|Female)\b[\w ]*\n)")
_SDMX_METADATA = re.compile(r"DATAFLOW|STRUCTURE(_ID|_NAME|\[.\])?|ACTION|LAST UPDATE")
_EUROSTAT_CORNER = re.compile(r"\w+(,\w+)*\\\w+")


def with_tabs(first: bytes, blocks: Iterator[bytes]) -> Iterator[bytes]:
    """The Human Mortality Database aligns its columns with spaces."""
    title = _ALIGNED_HEADER.match(first[:2000])
    if not title:
        yield from blocks
        return
    text = b"".join(blocks)
    table = re.sub(rb" +", b"\t", re.sub(rb"(?m)^ +", b"", text[title.end() :]))
    yield text[: title.end()].replace(b"\t", b" ") + table


def as_plain_table(grid: Grid) -> Grid:
    header = grid.row(0)
    if _EUROSTAT_CORNER.fullmatch(header[0]):
        return _eurostat(grid, header[0])
    return _sdmx(grid, header) if any(h.startswith("OBS_VALUE") for h in header) else grid


def _eurostat(grid: Grid, corner: str) -> Grid:
    """The first cell of each row holds its codes, with commas between them."""
    keys, names = grid.columns[0], corner.partition("\\")[0].split(",")
    labels = [names if key == corner else key.split(",") for key in keys.labels.to_pylist()]
    for row in keys.firsts:
        if keys.at(row) and len(labels[keys.codes[row]]) != len(names):
            problem = f'"{keys.at(row)[:80]}" does not give a code for each of {", ".join(names)}'
            raise InputError(problem, "Download the file again.", grid.name, grid.line(row))
    stubs = [
        Column.coded(pa.array([(codes + [""] * at)[at] for codes in labels]), keys.codes)
        for at in range(len(names))
    ]
    uneven = {row: [*grid.row(row)[:1] * (len(names) - 1), *c] for row, c in grid.uneven.items()}
    return replace(grid, columns=[*stubs, *grid.columns[1:]], uneven=uneven, decimal=".")


def _sdmx(grid: Grid, header: list[str]) -> Grid:
    """Keeps the codes. Names stay only where they tell the reader something: beside a region's."""
    paired = "STRUCTURE_NAME" in header
    first = next((at for at, name in enumerate(header) if not _SDMX_METADATA.fullmatch(name)), 0)
    columns = []
    for at, (name, column) in enumerate(zip(header, grid.columns, strict=True)):
        if _SDMX_METADATA.fullmatch(name) or not any(column.take(slice(1, None)).distinct(2)):
            continue
        if paired and (at - first) % 2:
            if role_named(header[at - 1]) == "region":
                columns.append(column.recoded({name: f"{header[at - 1]} name"}))
        else:  # with labels=both, a header or a cell reads "code: name"
            codes = pc.replace_substring_regex(column.labels, r"^([\w.-]+) ?: .*", r"\1")
            columns.append(Column.coded(codes, column.codes))
    short = [row for row, cells in grid.uneven.items() if any(cells)]
    if short or not columns:
        problem, line = "this row has not a cell for each header", grid.line(min(short, default=0))
        raise InputError(problem, "Download the file again.", grid.name, line)
    return replace(grid, columns=columns, uneven={}, decimal="." if grid.separator == "," else None)
