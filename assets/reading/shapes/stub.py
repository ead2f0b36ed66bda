"""The stub: its columns, and the labels that blanks and headings stand for."""

import numpy as np

from popaccounts.assets.reading.column import Mask, Numbers, TextColumn, grouped
from popaccounts.assets.reading.shapes.header import Header
from popaccounts.assets.reading.sheet import Grid, Remark
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.labels.headers import role_named, role_shown
from popaccounts.data_contracts.labels.words import plain

_MAY_BE_BLANK = ("mother_age", "cohort", "triangle")


def stub_columns(grid: Grid, header: Header, rows: slice | Numbers) -> dict[str, TextColumn]:
    """By header, without the columns that have neither header nor text."""
    stubs: dict[str, TextColumn] = {}
    taken = set() if header.is_wide else {plain(header.names[at]) for at in header.figures}
    for at in header.stubs:
        name = header.names[at]
        column = grid.columns[at].take(rows)
        if name and (name in stubs or plain(name) in taken):  # SEX may be the code of Sex
            problem = f'two columns have the header "{name}"'
            line = grid.line(header.rows[-1])
            raise InputError(problem, "Rename or remove one.", grid.name, line)
        if name or any(column.distinct(2)):
            stubs[name or f"column {at + 1}"] = column
    if _is_row_number(stubs):
        del stubs["column 1"]
    return stubs


def _is_row_number(stubs: dict[str, TextColumn]) -> bool:
    """R and pandas number the rows, under no header. Those are neither ages nor regions."""
    first, *others = stubs.values() or [TextColumn.of([])]
    if "column 1" not in stubs or not others or len(first.firsts) < len(first):
        return False
    every = np.ones(len(first), bool)
    return all(map(str.isdecimal, first.distinct(1000))) and not rows_repeat(others, every)


def place_labels(
    stubs: dict[str, TextColumn],
    blocks: list[TextColumn],
    lone: Mask,
    is_wide: bool,
    name: str,
    remarks: list[Remark],
) -> Mask:
    """Give each row the labels that stand above it. Returns the rows that are not headings."""
    data = np.ones(len(lone), bool)
    names = list(stubs)
    written = dict(stubs)
    told: list[Remark] = []
    for position, header in enumerate(names):
        column = stubs[header]
        blank = column.among([""])
        outer = [*blocks, *(stubs[other] for other in names[:position])]
        inner = [stubs[other] for other in names[position + 1 :]]
        headings = lone & ~blank
        if blank.any() and role_named(header) not in _MAY_BE_BLANK:
            if _is_staircase(column, blank, outer, inner):
                stubs[header] = _filled_down(column, ~blank)
                data = data & ~headings
                detail = f'in {name}, a blank under "{header}" was read as the label above it'
                told.append(("info", "blank labels", detail))
        elif _are_headings(column, headings) and rows_repeat([*outer, column, *inner], ~lone):
            above = TextColumn.of(["", *column.texts(np.flatnonzero(headings))])
            stubs["heading"] = first_as_total(above.take(np.cumsum(headings)))
            data = data & ~headings
    # A blank that would make two rows alike means something else, such as "not stated".
    if told and not is_wide and rows_repeat([*blocks, *stubs.values()], data):
        stubs.update(written)
    else:
        remarks += told
    return data


def _are_headings(column: TextColumn, lone: Mask) -> bool:
    """Below the first row, a label with no figures may as well be a place that has none."""
    return bool(lone[0] or (lone.any() and role_shown(column.take(lone).distinct(10)) == "sex"))


def first_as_total(headings: TextColumn) -> TextColumn:
    """Rows above the first of the headings Males and Females are checked as their total."""
    is_sex = role_shown(headings.distinct(10)) == "sex"
    return headings.recoded({"": "Total"}) if is_sex else headings


def _is_staircase(
    column: TextColumn, blank: Mask, outer: list[TextColumn], inner: list[TextColumn]
) -> bool:
    """Each label is written once, on the first of its rows, and those rows have other labels."""
    if blank[0] or not any(not other.among([""])[blank].any() for other in inner):
        return False
    same_outer = np.ones(len(blank) - 1, bool)
    for other in outer:
        same_outer &= other.codes[1:] == other.codes[:-1]
    written_twice = (column.codes[1:] == column.codes[:-1]) & ~blank[1:] & same_outer
    return not written_twice.any() and bool(same_outer[blank[1:]].all())


def _filled_down(column: TextColumn, written: Mask) -> TextColumn:
    return column.take(np.maximum.accumulate(np.where(written, np.arange(len(written)), 0)))


def rows_repeat(columns: list[TextColumn], rows: Mask) -> bool:
    count = int(rows.sum())
    return len(grouped([column.take(rows) for column in columns], count)[1]) < count
