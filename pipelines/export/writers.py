"""Writing tables in the format that a user asks for."""

import csv
import io
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv
import pyarrow.parquet as pq

from popaccounts.assets.storage.replacing import replacing
from popaccounts.data_contracts.errors import InputError, did_you_mean
from popaccounts.pipelines.export.export import Export
from popaccounts.pipelines.export.json_stat import write_json_stat
from popaccounts.pipelines.export.pc_axis import write_pc_axis
from popaccounts.pipelines.export.sdmx import observations
from popaccounts.pipelines.export.sdmx_structure import write_structure
from popaccounts.pipelines.export.workbook import write_workbook

_FORMULA = r"^([=+@\-\t\r])"


def write_csv(table: pa.Table, stream: BinaryIO) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    quoting = "none"
    for position, column in enumerate(table.schema):
        if pa.types.is_string(column.type):
            text = pc.replace_substring_regex(table[position], _FORMULA, r"'\1")
            table = table.set_column(position, column.name, text)
            if pc.any(pc.match_substring_regex(text, r'[,"\r\n]')).as_py():
                quoting = "needed"
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(table.column_names)
    stream.write(header.getvalue().encode())
    arrow_csv.write_csv(
        table, stream, arrow_csv.WriteOptions(include_header=False, quoting_style=quoting)
    )


# Each format's file endings. The first match decides, so the longer ending comes first.
FORMATS = {
    "sdmx-csv": (".sdmx.csv", ".sdmx"),
    "sdmx-structure": (".sdmx.xml", ".xml"),
    "pc-axis": (".px",),
    "csv": (".csv",),
    "parquet": (".parquet",),
    "json-stat": (".json", ".jsonstat"),
    "xlsx": (".xlsx",),
}
_BINARY = ("parquet", "xlsx")


def choose_format(format: str | None, file: Path | None, tables: int) -> str:
    """The format is the one named, or else the file's ending, or else CSV."""
    is_folder = file is not None and file.is_dir()
    if not format:
        name = file.name.lower() if file and not is_folder else ""
        by_ending = (known for known, endings in FORMATS.items() if name.endswith(endings))
        format = next(by_ending, Path(name).suffix[1:] or "csv")
    format = format.lower()
    if format not in FORMATS:
        remedy = f"{did_you_mean(format, FORMATS)}Give --format as one of {', '.join(FORMATS)}."
        raise InputError(f'there is no format "{format}"', remedy)
    if file is None and format in _BINARY:
        raise InputError(f"{format} cannot go to standard output", "Name a file with -o.")
    if not tables:
        raise InputError("no table is named", "Name one, such as population.")
    if tables > 1 and format != "xlsx" and not is_folder:
        remedy = "Name one, write an .xlsx workbook, or name an existing folder with -o."
        raise InputError(f"{format} holds one table", remedy)
    return format


def _write(exports: Sequence[Export], stream: BinaryIO, format: str) -> None:
    if format == "xlsx":
        write_workbook(exports, stream)
    elif format == "json-stat":
        write_json_stat(exports[0], stream)
    elif format == "pc-axis":
        write_pc_axis(exports[0], stream)
    elif format == "sdmx-structure":
        write_structure(exports[0], stream)
    elif format == "parquet":
        pq.write_table(exports[0].table, stream)
    else:
        write_csv(observations(exports[0]) if format == "sdmx-csv" else exports[0].table, stream)


def write_table(table: pa.Table, file: Path | None, format: str | None) -> None:
    """A table that is not one of an edition's, and has no notes."""
    write_exports([Export("table", table)], file, choose_format(format, file, 1))


def write_exports(exports: Sequence[Export], file: Path | None, format: str) -> None:
    for export in exports:
        if format != "parquet" and any(pa.types.is_nested(c.type) for c in export.table.schema):
            raise InputError(f"{export.name} holds lists of numbers", "Export it as parquet.")
    if file is None:
        return _write(exports, sys.stdout.buffer, format)
    if file.is_dir():
        for export in exports:
            _write_file([export], file / f"{export.name}{FORMATS[format][0]}", format)
    else:
        _write_file(exports, file, format)


def _write_file(exports: Sequence[Export], file: Path, format: str) -> None:
    # A device or pipe is written directly: renaming over it would replace it.
    target = nullcontext(file) if file.exists() and not file.is_file() else replacing(file)
    try:
        with target as path, path.open("wb") as stream:
            _write(exports, stream, format)
    except OSError as error:
        raise InputError(
            f"cannot be written ({error.strerror})",
            "Close it if it is open, or name another file.",
            str(file),
        ) from None
