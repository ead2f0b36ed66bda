"""One source while it is being read: the rows that are kept, and the notes made on the way."""

from collections.abc import Sequence

from popaccounts.assets.reading.cells import Cells
from popaccounts.assets.reading.column import Mask, Numbers, TextColumn, grouped
from popaccounts.data_contracts.notes import Kind, Note
from popaccounts.data_contracts.study.source import Source

Labels = tuple[str, ...]


class Extract:
    """`columns` are recoded, and include constants. `written` are as the files have them."""

    def __init__(self, source: Source, cells: Cells, notes: list[Note]) -> None:
        self.source = source
        self.cells = cells
        self.notes = notes
        self.columns = dict(cells.columns)
        self.written = dict(cells.columns)
        self.places = cells.places
        self.scale = source.scale  # the people in one unit of a count
        self._groups: dict[tuple[TextColumn, ...], tuple[Numbers, Numbers]] = {}

    def __len__(self) -> int:
        return len(self.places)

    def keep(self, rows: Mask) -> None:
        if not rows.all():
            taken = {c: c.take(rows) for c in {*self.columns.values(), *self.written.values()}}
            self.columns = {header: taken[column] for header, column in self.columns.items()}
            self.written = {header: taken[column] for header, column in self.written.items()}
            self.places = self.places[rows]
            self._groups = {}

    def groups(self, headers: Sequence[str]) -> tuple[Numbers, Numbers]:
        """Each row's position among `labels(headers)`, and the first row of each of those."""
        columns = tuple(self.columns[header] for header in headers)
        if columns not in self._groups:
            self._groups[columns] = grouped(columns, len(self))
        return self._groups[columns]

    def labels(self, headers: Sequence[str]) -> dict[Labels, int]:
        """Each combination of labels in these columns, with its first place, in that order."""
        firsts = self.groups(headers)[1]
        labels = zip(*(self.columns[header].texts(firsts) for header in headers), strict=True)
        return dict(zip(labels, self.places[firsts].tolist(), strict=True))

    def note(self, kind: Kind, step: str, detail: str, people: float | None = None) -> None:
        self.notes.append(Note(kind, self.source.name, step, people, detail))

    def in_people(self, counts: Numbers) -> Numbers:
        """Rounded where the file multiplies them, so that 51.2 thousand is 51,200 exactly."""
        people = counts * self.scale
        return people if self.scale == self.source.scale else people.round(6)
