"""A source's files as one table of trimmed text."""

from dataclasses import dataclass
from functools import reduce

import pyarrow as pa
import pyarrow.compute as pc

from popaccounts.assets.sources import delimited
from popaccounts.assets.sources.files import LEGACY_ENCODING, name_in_study, read_text, source_files
from popaccounts.data_contracts.errors import InputError, did_you_mean
from popaccounts.data_contracts.labels.words import plain
from popaccounts.data_contracts.notes import Note
from popaccounts.data_contracts.source import Source
from popaccounts.data_contracts.study import Study

# A row's `place` is its file's number times this, plus its line: one value that sorts in order.
LINES_IN_A_FILE = 2**40
_SPACES = " \t\n\v\f\xa0\u2007\u2009\u200b\u202f\u3000\ufeff"


@dataclass(frozen=True)
class Cells:
    """`table` has `place`, then c0, c1 and so on, so that no header ever reaches SQL."""

    files: list[str]
    headers: dict[str, str]  # by column
    header_line: int
    table: pa.Table

    def column(self, header: str, key: str) -> str:
        """The column under a header that the source's `key` names."""
        for column, known in self.headers.items():
            if plain(known) == plain(header):
                return column
        remedy = did_you_mean(header, self.headers.values()) + self.listing()
        raise self.header_fault(f'has no column "{header}", which `{key}` names', remedy)

    def listing(self) -> str:
        headers = quoted(list(self.headers.values()))
        return f"Its headers are {headers}; they must be one row, with no title above."

    def header_fault(self, problem: str, remedy: str) -> InputError:
        return InputError(problem, remedy, self.files[0], self.header_line)

    def fault(self, place: int, problem: str, remedy: str) -> InputError:
        file, line = divmod(place, LINES_IN_A_FILE)
        return InputError(problem, remedy, self.files[file], line)

    def locate(self, place: int) -> str:
        file, line = divmod(place, LINES_IN_A_FILE)
        return f"{self.files[file]}, line {line}"


def quoted(labels: list[str], most: int = 20) -> str:
    shown = ", ".join(f'"{label[:80]}"' for label in labels[:most])
    return f"{shown} and {len(labels) - most} more" if len(labels) > most else shown


def read_cells(study: Study, source: Source) -> tuple[Cells, list[Note]]:
    sheets, notes = {}, []
    for path in source_files(study, source):
        name = name_in_study(study, path)
        text, assumed = read_text(path, name, source.encoding)
        sheets[name] = _tidied(delimited.split(text, name), name)
        if assumed:
            detail = f"{name} is not UTF-8 and was read as {LEGACY_ENCODING}; see `encoding`"
            notes.append(Note("info", source.name, "encoding", None, detail))
    return _stacked(sheets), notes


def _tidied(sheet: delimited.Sheet, name: str) -> delimited.Sheet:
    """Trimmed, with no blank rows, and no columns that have neither header nor text."""
    columns: dict[str, pa.ChunkedArray] = {}
    for position, (written, cells) in enumerate(zip(sheet.headers, sheet.columns, strict=True)):
        header, trimmed = written.strip(_SPACES), pc.utf8_trim(cells, _SPACES)
        if header and plain(header) in map(plain, columns):
            problem = f'two columns have the header "{header}"'
            raise InputError(problem, "Rename or remove one.", name, sheet.header_line)
        if header or pc.any(pc.not_equal(trimmed, "")).as_py():
            columns[header or f"(column {position + 1})"] = trimmed
    filled = [pc.not_equal(cells, "") for cells in columns.values()]
    if not filled or not pc.any(keep := reduce(pc.or_, filled)).as_py():
        problem = "has a header and no rows"
        raise InputError(problem, "Add a row for each count.", name, sheet.header_line)
    kept = [*columns.values(), sheet.lines]
    if not pc.all(keep).as_py():
        kept = [cells.filter(keep) for cells in kept]
    return delimited.Sheet(list(columns), kept[:-1], kept[-1], sheet.header_line)


def _stacked(sheets: dict[str, delimited.Sheet]) -> Cells:
    first_name, first = next(iter(sheets.items()))
    headers = {f"c{position}": header for position, header in enumerate(first.headers)}
    tables = []
    for number, (name, sheet) in enumerate(sheets.items()):
        by_header = dict(zip(map(plain, sheet.headers), sheet.columns, strict=True))
        if by_header.keys() != set(map(plain, first.headers)):
            problem = f"has the headers {quoted(sheet.headers)}, unlike {first_name}"
            remedy = f"Give every file of a source the same ones: {quoted(first.headers)}."
            raise InputError(problem, remedy, name, sheet.header_line)
        columns = {column: by_header[plain(header)] for column, header in headers.items()}
        tables.append(pa.table({"place": pc.add(sheet.lines, number * LINES_IN_A_FILE), **columns}))
    return Cells(list(sheets), headers, first.header_line, pa.concat_tables(tables))
