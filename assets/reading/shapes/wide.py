"""Wide tables: the labels in their headers become columns, and each figure a row."""

import numpy as np

from popaccounts.assets.reading import limits
from popaccounts.assets.reading.column import TextColumn
from popaccounts.assets.reading.shapes.body import Body
from popaccounts.assets.reading.shapes.captions import without_continued
from popaccounts.assets.reading.shapes.header import Header, spread
from popaccounts.assets.reading.shapes.levels import PART, Named, levels
from popaccounts.assets.reading.sheet import COUNT, Sheet, toml
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.labels.headers import names_an_alternative, role_named
from popaccounts.data_contracts.labels.units import multiplier_of_unit
from popaccounts.data_contracts.study.source import Source


def unpivot(sheet: Sheet, header: Header, body: Body, source: Source) -> Sheet:
    height = len(sheet.lines)
    width = len(body.figures)
    limits.check(height * width, limits.STREAMED_CELLS // 10, "figures in a wide table", sheet.name)
    rows = spread([[without_continued(row[at]) for at in header.figures] for row in header.cells])
    units = body.units if _tell_apart(body.units, header) else []
    _refuse_repeats(sheet, [*rows, units] if units else rows)
    stubs = sheet.columns
    sheet.columns = {name: TextColumn(c.labels, c.codes.repeat(width)) for name, c in stubs.items()}
    sheet.lines = sheet.lines.repeat(width)

    def add(name: str, labels: list[str]) -> None:
        level = TextColumn.of(labels)
        sheet.add(name, TextColumn(level.labels, np.tile(level.codes, height)))

    for number, row in enumerate(filter(any, rows), 1):
        for role, labels in levels(row, stubs, _named(source, f"header {number}")):
            roles = set(map(role_named, sheet.columns))
            is_taken = role in roles or (role == "age" and _has_mothers(source, roles))
            name = f"header {number}" if role is None or is_taken else role
            add(f"part {number}" if role == PART else name, labels)
    if units:
        add("unit", units)
    stacked = TextColumn.stacked(body.figures)
    by_row = stacked.codes.reshape(width, height).T.ravel()
    sheet.hints[COUNT] = sheet.add(COUNT, TextColumn(stacked.labels, by_row))
    return sheet


def _tell_apart(units: list[str], header: Header) -> bool:
    """Whether some columns are in thousands or in percent, and others are not."""
    is_odd = any(multiplier_of_unit(unit) or names_an_alternative(unit) for unit in units)
    return len(set(units)) > 1 and bool(is_odd or header.descriptions)


def _has_mothers(source: Source, roles: set[str | None]) -> bool:
    return source.series == "births" and "mother_age" in roles


def _named(source: Source, header: str) -> Named:
    """Whether the source's keys speak of some labels as wholes."""
    given = {name for headers in source.columns.values() for name in headers}
    keys = (*source.where.values(), *source.drop.values(), *source.recode.values())
    values = {value for key in keys for value in key}
    return lambda name, labels: (name or header) in given or not values.isdisjoint(labels)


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
