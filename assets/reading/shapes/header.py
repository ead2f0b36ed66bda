"""Finding the rows of the header."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from popaccounts.assets.reading.shapes.captions import facts_in
from popaccounts.assets.reading.shapes.columns import Rows, count_column, divide, has_figures
from popaccounts.assets.reading.sheet import COUNT, Grid
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.labels.figures import is_figure, is_figure_or_marker
from popaccounts.data_contracts.labels.headers import names_measures, role_named, role_shown
from popaccounts.data_contracts.labels.years import is_time, times_in
from popaccounts.data_contracts.study.source import Source

_SAMPLE_ROWS = 200
_FEWEST_DESCRIPTIONS = 3
NOTE = re.compile(
    r"(?i)#|©|\*|_{3}|(sources?|notes?|nb|footnotes?|quelle|stand|fuente|fonte|bron|kilde|källa"
    r"|champ|kaynak|zdroj|źródło|lähde|last updated?"
    r"|(data )?(extracted|exported|generated|created)( on| at)?) ?:"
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
    facts: dict[str, str]
    descriptions: list[int]  # rows below the header that describe its columns


def find_header(grid: Grid, source: Source) -> Header:
    rows = grid.rows(slice(_SAMPLE_ROWS + max(source.header_rows or [0])))
    if not any(map(any, rows)):
        raise InputError("is empty", "It needs a header and a row for each count.", grid.name)
    descriptions = _descriptions(rows)
    if source.header_rows:
        chosen = [_row_on(grid, line) for line in sorted(set(source.header_rows))]
    elif grid.line(0) == 0:  # the format names its columns
        chosen = [0]
    elif descriptions:
        chosen = [descriptions[0] - 1]
    else:
        chosen = _header_rows(grid, rows, source)
    descriptions = descriptions if descriptions[:1] == [chosen[-1] + 1] else []
    cells = [rows[row] for row in chosen]
    names = ["" if name == "Row Labels" else name for name in _names(cells)]  # a pivot table's
    stubs, figures = divide(grid, names, cells, rows[max(chosen + descriptions) + 1 :], source)
    # One column of figures is never headed by a figure, so that row is the first of the data.
    lone = names[figures[0]] if len(figures) == 1 and not source.header_rows else ""
    is_data = (
        is_figure(lone) and not is_time(lone) and len(chosen) == 1 and "count" not in source.columns
    )
    if is_data and chosen[0] and rows[chosen[0] - 1][figures[0]]:
        above_it = {"header_rows": [grid.line(chosen[0] - 1)]}
        return find_header(grid, source.model_copy(update=above_it))
    is_wide = len(figures) > 1 or any(
        len(cells) > 1 or times_in(names[at]) or role_shown([names[at]]) for at in figures
    )
    numbers = list(filter(is_figure, names))
    if is_data or (is_figure(names[0]) and not role_shown(numbers) and not source.header_rows):
        remedy = "Add a row that names the columns, or give its line, as in header_rows = 3."
        raise InputError("has figures and no header", remedy, grid.name, grid.line(chosen[-1]))
    is_wide &= not count_column(names, source)
    above = [grid.uneven.get(n, rows[n]) for n in range(chosen[0])]
    titles = [" ".join(filter(None, row)) for row in above if any(row)]
    return Header(
        chosen, cells, names, stubs, figures, is_wide, titles, facts_in(above), descriptions
    )


def _descriptions(rows: Rows) -> list[int]:
    """A table of time series may give each one's unit, frequency and so on before the dates."""
    full = [number for number, row in enumerate(rows) if len(row) > 1 and all(row[1:])]
    first = next((number for number in full if is_time(rows[number][0])), 0)
    found = [number for number in full if number < first][1:]
    if len(found) < _FEWEST_DESCRIPTIONS:
        return []
    if found != [number for number in range(found[0], first) if any(rows[number])]:
        return []
    heads = rows[found[0] - 1][1:]
    labels = [rows[number][0] for number in found]
    is_whole = len(set(heads)) == len(heads) and all(heads) and not any(map(is_figure, heads))
    return found if is_whole and all(labels) and any(map(names_measures, labels)) else []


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
        if count_column(row, source) and len(_roles(row)) > 1 and 2 * filled[number] > usual:
            if not _is_spanning(row):
                return [number]
            break
    first = _first_data_row(rows, tabular, usual)
    above = [number for number in tabular if number < first]
    if not above:
        return tabular[:1]
    while len(above) > 1 and _is_heading(rows[above[-1]], usual):
        above.pop()
    chosen = above[-1:]
    # Eurostat's workbooks name the stub on a row of its own, below the years.
    below = [n for n in range(chosen[0] + 1, first) if filled[n] == 1 and role_named(rows[n][0])]
    body = rows[first:]
    figures = divide(grid, rows[chosen[0]], [rows[chosen[0]]], body, source)[1]
    while figures and chosen[0] and _spans(rows, chosen, figures, grid):
        chosen.insert(0, chosen[0] - 1)
    return chosen + below[:1]


def _is_heading(row: list[str], usual: float) -> bool:
    """A code and a name, such as "900, World", above the first row that has figures."""
    cells = list(filter(None, row[:3]))
    is_short = 2 * len(cells) < usual and not any(row[3:])
    return is_short and bool(re.search(r"\d", row[0])) and not _roles(cells[:1])


def _roles(row: list[str]) -> set[str]:
    return {role for role in map(role_named, filter(None, row)) if role}


def _is_spanning(row: list[str]) -> bool:
    """As in "Males, Number, Females, Number", where a count's name heads many columns."""
    return sum(role_named(cell) == COUNT for cell in row) > 1 and COUNT not in row


def _first_data_row(rows: Rows, tabular: list[int], usual: float) -> int:
    above: list[str] | None = None
    for number in tabular:
        row = rows[number]
        if above is not None and has_figures(row) and not _heads_columns(row, above):
            return number
        # Lines such as "Year, 2020" above a wider table are titles.
        if 2 * sum(map(bool, row)) > usual or _heads_columns(row, above or row[::-1]):
            above = row
    return len(rows) if len(tabular) < 2 else tabular[1]


def _heads_columns(row: list[str], above: list[str]) -> bool:
    """Whether a row's numbers are years or ages, under a row that has not named the stub."""
    numbers = [cell for cell in row[1:] if is_figure(cell)]
    if _is_a_run_of_years(numbers) and not any(map(is_figure, above)):
        return True
    if not numbers or (row[0] and above[0] and row[0] != above[0] and not role_named(row[0])):
        return False
    if all(map(is_time, numbers)):
        if row[0] and role_shown(above[1:]) == "year":
            return False
        return len(numbers) > 1 or not row[0]
    if numbers == [str(order) for order in range(1, len(numbers) + 1)] and len(numbers) > 2:
        return not above[0] and not all(is_figure_or_marker(cell) for cell in row[2:] if cell)
    if role_shown(numbers) != "age":
        return False
    ages = [int(re.split("[.,]", number)[0]) for number in numbers]
    return all(a < b or b == ages[0] for a, b in pairwise(ages))


def _is_a_run_of_years(numbers: list[str]) -> bool:
    """Counts near 2,000 do not rise by one, again and again."""
    years = [int(number) for number in numbers if number.isdecimal() and is_time(number)]
    return len(years) == len(numbers) and sum(b == a + 1 for a, b in pairwise(years)) > 3


def _spans(rows: Rows, chosen: list[int], figures: list[int], grid: Grid) -> bool:
    """Whether the row above those chosen is another level of the header."""
    row = rows[chosen[0] - 1]
    over = [row[at] for at in figures]
    levels = spread([[rows[number][at] for at in figures] for number in chosen])
    if len(set(zip(*levels, strict=True))) < len(figures):
        return any(over)
    if not any(over) or NOTE.match(next(filter(None, row))) or len(figures) < 2:
        return False
    if role_named(row[0]) and len(row[0]) < 30 and not any(rows[number][0] for number in chosen):
        return True  # the stub is named on the header's top row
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
