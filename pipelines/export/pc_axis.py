"""A table as a PC-Axis file, which PxWeb databases load."""

import datetime
import math
import re
import textwrap
from collections.abc import Iterable, Iterator
from typing import BinaryIO

import numpy as np

from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.tables import PUBLISHED
from popaccounts.pipelines.export.export import PROVISIONAL, Export
from popaccounts.pipelines.export.sdmx import dimensions_of

_MOST_CELLS = 20_000_000  # the format has a place for every combination of labels
_MOST_DECIMALS = 15
_LONGEST_LINE = 240
_UNQUOTABLE = re.compile(r'["\r\n]')
_MEASURE = "measure"
_EMPTY = '"."'
_HIDDEN = '".."'


def write_pc_axis(export: Export, stream: BinaryIO) -> None:
    """The keys are the stub, and the measures the heading."""
    columns = export.dimensions("pc-axis")
    labels = {column: export.categories(column) for column in columns}
    for label in (label for own in labels.values() for label in own if _UNQUOTABLE.search(label)):
        problem = f"PC-Axis cannot hold the quotation mark or line break in {label!r}"
        raise InputError(problem, "Recode the label, or choose another format.")
    rows = math.prod(map(len, labels.values()))
    if rows * len(export.measures) > _MOST_CELLS:
        problem = f"{export.name} would have {rows * len(export.measures):,} cells in PC-Axis"
        raise InputError(problem, "Narrow it with --region, --year or --sex.")
    stream.write("".join(f"{line};\r\n" for line in _keywords(export, labels)).encode())
    # In a table of counts, a combination with no row has nobody.
    cube = np.full(
        (rows, len(export.measures)), "0" if PUBLISHED[export.name].additive else _EMPTY, object
    )
    position = export.positions(labels)
    for number, measure in enumerate(export.measures):
        cube[position, number] = list(map(_figure, export.table[measure].to_pylist()))
        cube[position[export.hidden(measure)], number] = _HIDDEN
    stream.write(b"DATA=\r\n")
    stream.writelines(f"{' '.join(row)} \r\n".encode() for row in cube)
    stream.write(b";\r\n")


def _figure(value: float | None) -> str:
    if value is None:
        return _EMPTY
    return np.format_float_positional(value + 0.0, _MOST_DECIMALS, trim="-")


def _keywords(export: Export, labels: dict[str, list[str]]) -> Iterator[str]:
    """In the order that the format prescribes."""
    measures = export.measures
    is_whole = all(export.table[measure].type == "int64" for measure in measures)
    yield from ('CHARSET="ANSI"', 'AXIS-VERSION="2013"', 'CODEPAGE="utf-8"', 'LANGUAGE="en"')
    yield f'CREATION-DATE="{datetime.datetime.now():%Y%m%d %H:%M}"'
    yield f"DECIMALS={0 if is_whole else _MOST_DECIMALS}"
    yield f"SHOWDECIMALS={0 if is_whole else max(map(export.decimals, measures))}"
    yield f'MATRIX="{export.name}"'
    yield from ('SUBJECT-CODE="POP"', 'SUBJECT-AREA="Population"')
    yield f"TITLE={_prose(f'{export.study}: {export.title}')}"
    yield f"CONTENTS={_prose(export.title)}"
    yield f"UNITS={_prose(', '.join(dict.fromkeys(map(export.unit, measures))))}"
    yield f"STUB={_listed(labels)}"
    yield f'HEADING="{_MEASURE}"'
    yield f'CONTVARIABLE="{_MEASURE}"'
    for column, own in (labels | {_MEASURE: measures}).items():
        yield f'VALUES("{column}")={_listed(own)}'
    if "year" in labels:
        yield f'TIMEVAL("year")=TLIST(A1),{_listed(labels["year"])}'
    for dimension in dimensions_of(export):
        yield f'CODES("{dimension.column}")={_listed(dimension.codes.values())}'
    yield f'CODES("{_MEASURE}")={_listed(measures)}'
    yield from (f'UNITS("{measure}")={_prose(export.unit(measure))}' for measure in measures)
    yield f"SOURCE={_prose(export.source)}"
    symbols = "One dot is a cell that is not known or does not apply, and two are a suppressed one."
    yield f"NOTE={_prose('#'.join([*export.notes, symbols]))}"
    if PROVISIONAL in export.table.column_names:
        years = export.table["year"].filter(export.table[PROVISIONAL]).unique().to_pylist()
        yield from (f'VALUENOTEX("year","{year}")="Provisional"' for year in sorted(years))


def _listed(labels: Iterable[str]) -> str:
    return ",\r\n".join(f'"{label}"' for label in labels)


def _prose(text: str) -> str:
    """A long text goes on in a new pair of quotation marks."""
    parts = textwrap.wrap(text.replace('"', "'"), _LONGEST_LINE, drop_whitespace=False)
    return "\r\n".join(f'"{part}"' for part in parts or [""])
