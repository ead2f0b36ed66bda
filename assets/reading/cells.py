"""A source's files as one tidy table of trimmed text."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from popaccounts.assets.reading.column import Numbers, TextColumn
from popaccounts.assets.reading.formats import read_sheets
from popaccounts.assets.reading.sheet import Sheet, quoted
from popaccounts.data_contracts.errors import InputError, did_you_mean
from popaccounts.data_contracts.labels.headers import names_measures, role_named
from popaccounts.data_contracts.labels.words import plain
from popaccounts.data_contracts.notes import Note
from popaccounts.data_contracts.study.source import Source

# A row's `place` is its sheet's number times this, plus its line: one value that sorts in order.
LINES_IN_A_FILE = 2**40


@dataclass(frozen=True)
class Cells:
    sheets: list[Sheet]
    columns: dict[str, TextColumn]  # by header, as the first sheet spells it
    places: Numbers

    @property
    def files(self) -> list[str]:
        return [sheet.name for sheet in self.sheets]

    def column(self, header: str, key: str) -> str:
        """The column under a header that the source's `key` names."""
        for known in sorted(self.columns, key=header.__ne__):  # SEX may lie beside Sex
            if plain(known) == plain(header):
                return known
        remedy = did_you_mean(header, self.columns) + self.listing()
        raise self.header_fault(f'has no column "{header}", which `{key}` names', remedy)

    def listing(self) -> str:
        headers = quoted(list(self.columns))
        return f"Its headers are {headers}; if they are on another line, set `header_rows`."

    def header_fault(self, problem: str, remedy: str) -> InputError:
        return InputError(problem, remedy, self.files[0], self.sheets[0].header_line or None)

    def fault(self, place: int, problem: str, remedy: str) -> InputError:
        file, line = divmod(int(place), LINES_IN_A_FILE)
        return InputError(problem, remedy, self.files[file], line)

    def locate(self, place: int) -> str:
        file, line = divmod(int(place), LINES_IN_A_FILE)
        return f"{self.files[file]}, line {line}"


def read_cells(files: dict[str, Path], source: Source) -> tuple[Cells, list[Note]]:
    """`files` are by the names that messages and rows give them."""
    sheets = [sheet for name, path in files.items() for sheet in read_sheets(path, name, source)]
    notes = [
        Note(kind, source.name, step, None, detail)
        for sheet in sheets
        for kind, step, detail in sheet.remarks
    ]
    _add_facts(sheets, source)
    return _stacked(sheets), notes


def _add_facts(sheets: list[Sheet], source: Source) -> None:
    """A line such as "Age: 20 years" that differs from sheet to sheet is a column of theirs."""
    given = {*source.constants, *source.columns, *map(role_named, sheets[0].columns)} - {None}
    for name in sheets[0].facts:
        labels = [sheet.facts.get(name, "") for sheet in sheets]
        role = role_named(name)
        if all(labels) and len(set(labels)) > 1 and role not in given:
            for sheet, label in (
                zip(sheets, labels, strict=True) if role or names_measures(name) else ()
            ):
                sheet.add(name, TextColumn.constant(label, len(sheet.lines)))


def _stacked(sheets: list[Sheet]) -> Cells:
    first = sheets[0]
    parts: dict[str, list[TextColumn]] = {header: [] for header in first.columns}
    spellings = {plain(header): header for header in first.columns}
    for sheet in sheets:
        headers = [h if h in parts else spellings.get(plain(h), h) for h in sheet.columns]
        if sorted(headers) != sorted(parts):
            problem = f"has the headers {quoted(list(sheet.columns))}, unlike {first.name}"
            remedy = f"Give every file of a source the same ones: {quoted(list(first.columns))}."
            raise InputError(problem, remedy, sheet.name, sheet.header_line or None)
        for header, column in zip(headers, sheet.columns.values(), strict=True):
            parts[header].append(column)
    columns = {header: TextColumn.stacked(own) for header, own in parts.items()}
    places = np.concatenate([sheet.lines for sheet in sheets], dtype=np.int64)
    if len(sheets) > 1:
        places += np.repeat(
            np.arange(len(sheets)) * LINES_IN_A_FILE, [len(s.lines) for s in sheets]
        )
    return Cells(sheets, columns, places)
