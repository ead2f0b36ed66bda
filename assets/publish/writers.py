"""Writing one table in the format that a user asks for."""

import csv
import io
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv
import pyarrow.parquet as pq

from popaccounts.data_contracts.errors import InputError, did_you_mean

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


WRITERS: dict[str, Callable[[pa.Table, BinaryIO], None]] = {
    "csv": write_csv,
    "parquet": pq.write_table,
}


def write_table(table: pa.Table, file: Path | None, format: str | None) -> None:
    """The format is the one named, or else the file's ending, or else CSV."""
    format = (format or (file.suffix[1:] if file else "") or "csv").lower()
    if format not in WRITERS:
        remedy = f"{did_you_mean(format, WRITERS)}Give --format as one of {', '.join(WRITERS)}."
        raise InputError(f'there is no format "{format}"', remedy)
    if file is None:
        if format != "csv":
            raise InputError(f"{format} cannot go to standard output", "Name a file with -o.")
        return write_csv(table, sys.stdout.buffer)
    # A device or pipe is written directly: renaming over it would replace it.
    aside = (
        file
        if file.exists() and not file.is_file()
        else file.with_name(f".{file.name}.{os.getpid()}")
    )
    try:
        with aside.open("wb") as stream:
            WRITERS[format](table, stream)
        if aside != file:
            aside.replace(file)
    except OSError as error:
        raise InputError(
            f"cannot be written ({error.strerror})", "Name another file.", str(file)
        ) from None
    finally:
        if aside != file and aside.exists():
            aside.unlink()
