"""Wide tables: the labels in their headers become columns, and each figure a row."""

import re
from collections.abc import Iterator

import numpy as np

from popaccounts.assets.reading import limits
from popaccounts.assets.reading.column import TextColumn
from popaccounts.assets.reading.shapes.header import Header, spread
from popaccounts.assets.reading.sheet import COUNT, Sheet, toml
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.labels.categories import is_sex_total
from popaccounts.data_contracts.labels.headers import (
    role_named,
    role_shown,
    series_named,
    share_read,
)
from popaccounts.data_contracts.labels.words import is_total, plain
from popaccounts.data_contracts.labels.years import times_in

Level = tuple[str | None, list[str]]  # what a level of the header holds, and each column's label
_JOINS = " _-.,:;/()\n"
_WORD = re.compile(r"(?i)both sexes|[^\W\d_]+")


def unpivot(sheet: Sheet, header: Header, figures: list[TextColumn]) -> Sheet:
    height = len(sheet.lines)
    width = len(figures)
    limits.check(height * width, limits.STREAMED_CELLS // 10, "figures in a wide table", sheet.name)
    rows = spread([[cells[at] for at in header.figures] for cells in header.cells])
    _refuse_repeats(sheet, rows)
    stubs = sheet.columns
    sheet.columns = {name: TextColumn(c.labels, c.codes.repeat(width)) for name, c in stubs.items()}
    sheet.lines = sheet.lines.repeat(width)
    for number, row in enumerate(filter(any, rows), 1):
        for role, labels in _levels(row, stubs):
            level = TextColumn.of(labels)
            taken = role is None or role in map(role_named, sheet.columns)
            name = f"header {number}" if taken or role is None else role
            sheet.add(name, TextColumn(level.labels, np.tile(level.codes, height)))
    stacked = TextColumn.stacked(figures)
    by_row = stacked.codes.reshape(width, height).T.ravel()
    sheet.hints[COUNT] = sheet.add(COUNT, TextColumn(stacked.labels, by_row))
    return sheet


def _refuse_repeats(sheet: Sheet, rows: list[list[str]]) -> None:
    seen = set()
    for labels in zip(*rows, strict=True):
        if labels in seen or not any(labels):
            problem = f"two columns have the header {toml(' '.join(labels))}"
            remedy = (
                "Rename one, or give the lines of the header and the number of columns of "
                "labels, as in header_rows = [3, 4] and stub_columns = 2."
            )
            problem = problem if any(labels) else "a column of figures has no header"
            raise InputError(problem, remedy, sheet.name, sheet.header_line)
        seen.add(labels)


def _levels(labels: list[str], stubs: dict[str, TextColumn]) -> Iterator[Level]:
    """One row of the header may hold several levels, as "1998 Males" and "births_2002" do."""
    if end := _other_end(labels, stubs):
        yield (None if end == "?" else end), labels
        return
    if role := role_shown(labels):
        yield role, labels
        return
    times = [sorted(set(times_in(label))) for label in labels]
    if 2 * sum(len(found) == 1 for found in times) > len(labels):
        years = [found[0] if len(found) == 1 else "" for found in times]
        yield "year", years
        labels = [_without(label, year) for label, year in zip(labels, years, strict=True)]
    spaced = [re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label) for label in labels]
    sexes = [_sex_in(label) for label in spaced]
    if all(sexes) and role_shown(sexes) == "sex":
        yield "sex", sexes
        labels = [_without(label, sex) for label, sex in zip(spaced, sexes, strict=True)]
    if not all(is_total(label) for label in labels if label):
        is_measure = len(set(labels)) == 1 or any(
            series_named(label) or role_named(label) == COUNT for label in labels
        )
        yield role_shown(labels) or ("measure" if is_measure else None), labels


def _other_end(labels: list[str], stubs: dict[str, TextColumn]) -> str | None:
    """A matrix has origins down its side and destinations along its top, or the reverse."""
    roles = {role_named(name): column for name, column in stubs.items()}
    ends = [end for end in ("origin", "destination") if end in roles]
    for role, column in roles.items() if len(ends) < 2 else ():
        shared = set(map(plain, labels)) & set(map(plain, column.distinct(10_000)))
        if role in (*ends, "region", None) and 2 * len(shared) > len(set(labels)):
            return {"origin": "destination", "destination": "origin"}.get(role or "", "?")
    return None


def _sex_in(label: str) -> str:
    words = [word for word in _WORD.findall(label) if share_read("sex", [word])]
    parts = [word for word in words if not is_sex_total(word)]
    return "" if len(parts) > 1 else next(iter(parts or words), "")


def _without(label: str, part: str) -> str:
    letters = r"[^\W\d_]" if part[:1].isalpha() else r"\d"
    rest = re.sub(rf"(?<!{letters}){re.escape(part)}(?!{letters})", "", label)
    return " ".join(rest.strip(_JOINS).split()) if part else label
