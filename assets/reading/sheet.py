"""The two forms that a file takes on its way in: cells as they lie, then a tidy table of text."""

import json
from dataclasses import dataclass, field

from popaccounts.assets.reading.column import Numbers, TextColumn
from popaccounts.data_contracts.notes import Kind

COUNT = "count"  # the header of the figures, where the file gives them none
Remark = tuple[Kind, str, str]  # a note's kind, step and detail


@dataclass
class Grid:
    """Every cell of a text file or a worksheet, titles and notes included."""

    name: str
    columns: list[TextColumn]
    lines: Numbers
    uneven: dict[int, list[str]] = field(default_factory=dict)  # rows of another length, whole
    decimal: str | None = None  # where the format fixes it
    separator: str = ""
    tab: str = ""  # a worksheet's name
    remarks: list[Remark] = field(default_factory=list)

    def row(self, number: int) -> list[str]:
        return [column.at(number) for column in self.columns]

    def rows(self, chosen: slice) -> list[list[str]]:
        return [list(row) for row in zip(*(c.texts(chosen) for c in self.columns), strict=True)]

    def line(self, row: int) -> int:
        return int(self.lines[row])


@dataclass
class Sheet:
    """A column for each header, a row for each figure, and the line that the figure is on."""

    name: str
    columns: dict[str, TextColumn]
    lines: Numbers
    header_line: int | None = None
    decimal: str | None = None
    separator: str = ""
    titles: list[str] = field(default_factory=list)
    tab: str = ""
    hints: dict[str, str] = field(default_factory=dict)  # role to header, as the layout shows it
    remarks: list[Remark] = field(default_factory=list)
    facts: dict[str, str] = field(default_factory=dict)  # from lines such as "Sex: Females"
    footnotes: list[str] = field(default_factory=list)

    def add(self, header: str, column: TextColumn) -> str:
        return add_column(self.columns, header, column)


def add_column(columns: dict[str, TextColumn], header: str, column: TextColumn) -> str:
    """Add a column under this header, or under the first like it that is free."""
    taken = {known.casefold() for known in columns}
    like = (header, *(f"{header} {number}" for number in range(2, len(taken) + 3)))
    free = next(name for name in like if name.casefold() not in taken)
    columns[free] = column
    return free


def toml(text: str) -> str:
    """Quoted so that it can be pasted into the study file."""
    return json.dumps(text[:200], ensure_ascii=False)


def quoted(labels: list[str], most: int = 20) -> str:
    shown = ", ".join(toml(label[:80]) for label in labels[:most])
    return f"{shown} and {len(labels) - most} more" if len(labels) > most else shown
