"""Finding the header: its rows, and which columns hold labels (the stub) and which figures."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from popaccounts.assets.reading.sheet import COUNT, Grid
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.labels.figures import is_figure, is_figure_or_marker
from popaccounts.data_contracts.labels.headers import role_named, role_shown
from popaccounts.data_contracts.labels.words import is_total_of_anything, plain
from popaccounts.data_contracts.labels.years import is_time, times_in
from popaccounts.data_contracts.study.source import Source

Rows = list[list[str]]
_SAMPLE_ROWS = 200
_CODE = re.compile(r"(.*[ _])?(code|id|no|nr|fips|level|sumlev|flags?|status|notes?)")
_FLAG = re.compile(r"[(\[]?[bcdeinprsuz*]{1,3}[)\]]?")
NOTE = re.compile(
    r"(?i)#|©|\*|_{3}|(sources?|notes?|nb|footnotes?|quelle|stand|fuente|fonte|bron|kilde|källa"
    r"|champ|last updated?|(data )?(extracted|exported|generated|created)( on| at)?) ?:"
)


@dataclass
class Header:
    rows: list[int]
    cells: Rows  # of those rows
    names: list[str]  # of each column: the lowest of its header cells that has text
    stubs: list[int]
    figures: list[int]
    is_wide: bool
    titles: list[str]


def find_header(grid: Grid, source: Source) -> Header:
    rows = grid.rows(slice(_SAMPLE_ROWS + max(source.header_rows or [0])))
    if not any(map(any, rows)):
        raise InputError("is empty", "It needs a header and a row for each count.", grid.name)
    if source.header_rows:
        chosen = [_row_on(grid, line) for line in sorted(set(source.header_rows))]
    elif grid.line(0) == 0:  # the format names its columns
        chosen = [0]
    else:
        chosen = _header_rows(grid, rows, source)
    cells = [rows[row] for row in chosen]
    names = ["" if name == "Row Labels" else name for name in _names(cells)]  # a pivot table's
    stubs, figures = _divide(names, cells, rows[chosen[-1] + 1 :], source)
    is_wide = len(figures) > 1 or any(
        len(cells) > 1 or times_in(names[at]) or role_shown([names[at]]) for at in figures
    )
    numbers = list(filter(is_figure, names))
    if is_figure(names[0]) and not role_shown(numbers) and not source.header_rows:
        remedy = "Add a row that names the columns, or give its line, as in header_rows = 3."
        raise InputError("has figures and no header", remedy, grid.name, grid.line(chosen[-1]))
    is_wide &= not _count_column(names, source)
    titles = [" ".join(filter(None, grid.uneven.get(n, rows[n]))) for n in range(chosen[0])]
    return Header(chosen, cells, names, stubs, figures, is_wide, list(filter(None, titles)))


def _row_on(grid: Grid, line: int) -> int:
    found = np.flatnonzero(grid.lines == line)
    if not len(found):
        raise InputError(
            f"has no row that starts on line {line}", "Correct `header_rows`.", grid.name
        )
    return int(found[0])


def _names(cells: Rows) -> list[str]:
    return [next(filter(None, reversed(column)), "") for column in zip(*cells, strict=True)]


def _header_rows(grid: Grid, rows: Rows, source: Source) -> list[int]:
    """The rows that lie above the first figures, and are needed to tell their columns apart."""
    filled = [sum(map(bool, row)) for row in rows]
    usual = float(np.median([count for count in filled if count > 1] or [1]))
    tabular = [
        number
        for number, row in enumerate(rows)
        if filled[number] >= min(2, usual) and not NOTE.match(next(filter(None, row)))
    ] or [next(number for number, count in enumerate(filled) if count)]
    # A plain header needs no search, and one that is found cannot be mistaken for data.
    for number in tabular[:30]:
        row = rows[number]
        if any(map(is_figure, row)) and sum(map(bool, row)) >= usual:
            break
        if _count_column(row, source) and len(_roles(row)) > 1:
            if not _is_spanning(row):
                return [number]
            break
    first = _first_data_row(rows, tabular, usual)
    above = [number for number in tabular if number < first]
    if not above:
        return tabular[:1]
    chosen = above[-1:]
    # Eurostat's workbooks name the stub on a row of its own, below the years.
    below = [n for n in range(chosen[0] + 1, first) if filled[n] == 1 and role_named(rows[n][0])]
    body = rows[first:]
    figures = _divide(rows[chosen[0]], [rows[chosen[0]]], body, source)[1]
    while figures and chosen[0] and _spans(rows, chosen, figures, grid):
        chosen.insert(0, chosen[0] - 1)
    return chosen + below[:1]


def _roles(row: list[str]) -> set[str]:
    return {role for role in map(role_named, filter(None, row)) if role}


def _is_spanning(row: list[str]) -> bool:
    """As in "Males, Number, Females, Number", where a count's name heads many columns."""
    return sum(role_named(cell) == COUNT for cell in row) > 1 and COUNT not in row


def _first_data_row(rows: Rows, tabular: list[int], usual: float) -> int:
    above: list[str] | None = None
    for number in tabular:
        row = rows[number]
        if above is not None and _has_figures(row) and not _heads_columns(row, above):
            return number
        # Lines such as "Year, 2020" above a wider table are titles.
        if 2 * sum(map(bool, row)) > usual or _heads_columns(row, above or row[::-1]):
            above = row
    return len(rows) if len(tabular) < 2 else tabular[1]


def _has_figures(row: list[str]) -> bool:
    return any(map(is_figure_or_marker, row[1:] or row))


def _heads_columns(row: list[str], above: list[str]) -> bool:
    """Whether a row's numbers are years or ages, under a row that has not named the stub."""
    numbers = [cell for cell in row[1:] if is_figure(cell)]
    if not numbers or (row[0] and above[0] and row[0] != above[0] and not role_named(row[0])):
        return False
    if all(map(is_time, numbers)):
        if row[0] and role_shown(above[1:]) == "year":
            return False
        return len(numbers) > 1 or not row[0]
    if role_shown(numbers) != "age":
        return False
    ages = [int(re.split("[.,]", number)[0]) for number in numbers]
    return all(a < b or b == ages[0] for a, b in pairwise(ages))


def _spans(rows: Rows, chosen: list[int], figures: list[int], grid: Grid) -> bool:
    """Whether the row above those chosen is another level of the header."""
    row = rows[chosen[0] - 1]
    over = [row[at] for at in figures]
    levels = spread([[rows[number][at] for at in figures] for number in chosen])
    if len(set(zip(*levels, strict=True))) < len(figures):
        return any(over)
    if not any(over) or NOTE.match(next(filter(None, row))) or len(figures) < 2:
        return False
    if row[0]:  # a title that has a separator in it is not as long as a header
        return chosen[0] - 1 not in grid.uneven and all(over)
    return bool(over[0])


def spread(rows: Rows) -> Rows:
    """A merged header has its text in its first cell alone, and stops where one above it does."""
    filled: Rows = []
    for cells in rows:
        row = cells[:1]
        for at, cell in enumerate(cells[1:], 1):
            goes_on = all(above[at] == above[at - 1] for above in filled)
            row.append(cell or (row[-1] if goes_on else ""))
        filled.append(row)
    return filled


def _count_column(names: list[str], source: Source) -> list[int]:
    """The column that is named as the counts', in a table that has one."""
    if COUNT in source.constants:
        return []
    wanted = [plain(header) for header in source.columns.get("count", [COUNT])]
    named = [at for at, name in enumerate(names) if plain(name) in wanted]
    if named or "count" in source.columns:
        return named[:1]
    alike = [at for at, name in enumerate(names) if role_named(name) == COUNT]
    alike = [at for at in alike if len(alike) == 1 or plain(names[at]) != "freq"]
    has_levels = any(times_in(name) or role_shown([name]) for name in names if name)
    return alike if len(alike) == 1 and not has_levels else []


def _divide(
    names: list[str], cells: Rows, body: Rows, source: Source
) -> tuple[list[int], list[int]]:
    """The columns of the stub, and those of the figures."""
    every = range(len(names))
    if COUNT in source.constants:  # a row for each person
        return list(every), []
    if source.stub_columns:
        return list(every[: source.stub_columns]), list(every[source.stub_columns :])
    if count := _count_column(names, source):
        return [at for at in every if at not in count], count
    body = [row for row in body if _has_figures(row)]
    texts = [[row[at] for row in body if row[at]] for at in every]
    keyed = {*source.where, *source.drop, *source.recode}
    keyed = set(map(plain, keyed.union(*source.columns.values())))
    stubs = {at for at in every if plain(names[at]) in keyed or _is_stub(names[at], texts[at])}
    figures = [at for at in every if at not in stubs and (names[at] or texts[at])]
    # Numbers among the labels, with no header or an unknown one, are codes.
    last = max((at for at in stubs if figures and at < figures[-1] and names[at]), default=-1)
    early = [at for at in figures if at < last and not _names_a_level(names[at])]
    if len(figures) > 1 and (not stubs or not names[figures[0]]):
        early += (
            [] if (stubs and len(cells) > 1) or _names_a_level(names[figures[0]]) else figures[:1]
        )
    stubs.update(early, range(min(set(figures) - set(early), default=0)))
    figures = [at for at in figures if at not in stubs]
    # A column with no header among the figures holds their flags.
    flags = {at for at in stubs if figures and at > figures[0] and not names[at]}
    flags = {at for at in flags if all(_FLAG.fullmatch(text) for text in texts[at])}
    return sorted(stubs - flags), figures


def _names_a_level(name: str) -> bool:
    return bool(times_in(name) or role_shown([name]) or is_total_of_anything(name))


def _is_stub(name: str, texts: list[str]) -> bool:
    figures = sum(map(is_figure_or_marker, texts))
    if 2 * figures < len(texts) or (texts and not name and not any(map(is_figure, texts))):
        return True
    if not name or _names_a_level(name) or re.search(r"\d", name):
        return False
    role = role_named(name)
    # "Capital region" heads figures, but "Region" and "Region code" head labels.
    is_a_place = role == "region" and len(name.split()) > 1 and not _CODE.fullmatch(plain(name))
    return (role not in (None, COUNT) and not is_a_place) or bool(_CODE.fullmatch(plain(name)))
