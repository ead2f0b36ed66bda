"""A source's files as one tidy table of trimmed text."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from popaccounts.assets.reading.column import Numbers, TextColumn
from popaccounts.assets.reading.formats import read_sheets
from popaccounts.assets.reading.sheet import Sheet, quoted
from popaccounts.data_contracts.errors import InputError, did_you_mean
from popaccounts.data_contracts.labels.words import plain
from popaccounts.data_contracts.notes import Note
from popaccounts.data_contracts.study.source import Source

# A row's `place` is its sheet's number times this, plus its line: one value that sorts in order.
LINES_IN_A_FILE = 2**40
_IN_THOUSANDS = re.compile(
    r"(?i)thousands|millions|milliers|tausend|migliaia|\bmiles de|\btusen|\btusind"
    r"|\b(in|x|en) ?1[ ,.]?000\b|[('’]000s?\b|\(1[ ,.]?000( \w+)?\)"
)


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
        for known in self.columns:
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
    for sheet in sheets if "scale" not in source.model_fields_set else ():
        if unit := _IN_THOUSANDS.search(" ".join(sheet.titles)):
            detail = f'the title of {sheet.name} says "{unit[0]}"; set scale = 1000, or scale = 1'
            notes.append(Note("warning", source.name, "scale", None, detail))
    return _stacked(sheets), notes


def _stacked(sheets: list[Sheet]) -> Cells:
    first = sheets[0]
    parts: dict[str, list[TextColumn]] = {plain(header): [] for header in first.columns}
    for sheet in sheets:
        if set(map(plain, sheet.columns)) != parts.keys():
            problem = f"has the headers {quoted(list(sheet.columns))}, unlike {first.name}"
            remedy = f"Give every file of a source the same ones: {quoted(list(first.columns))}."
            raise InputError(problem, remedy, sheet.name, sheet.header_line or None)
        for header, column in sheet.columns.items():
            parts[plain(header)].append(column)
    columns = {header: TextColumn.stacked(parts[plain(header)]) for header in first.columns}
    places = np.concatenate([sheet.lines for sheet in sheets], dtype=np.int64)
    if len(sheets) > 1:
        places += np.repeat(
            np.arange(len(sheets)) * LINES_IN_A_FILE, [len(s.lines) for s in sheets]
        )
    return Cells(sheets, columns, places)
