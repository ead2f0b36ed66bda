"""Rows of a wide table that head other rows, and hold no figures of their own."""

import numpy as np

from popaccounts.assets.reading.column import Mask, Numbers, TextColumn
from popaccounts.assets.reading.shapes.header import Header
from popaccounts.assets.reading.sheet import Grid
from popaccounts.data_contracts.labels.figures import is_figure_or_marker
from popaccounts.data_contracts.labels.words import is_total, is_unknown

_MOST_HEADINGS = 100_000


def without_figures(grid: Grid, header: Header, kept: Mask) -> Mask:
    empty = kept & header.is_wide
    for at in header.figures:
        if empty.any():
            empty &= grid.columns[at].among([""])
    return empty


def take_headings(grid: Grid, header: Header, kept: Mask, filled: Numbers) -> TextColumn | None:
    """Takes out of `kept` the headings that have no column of their own, and gives each row's.

    They lie among the figures, or in a column of labels while they leave another blank.
    """
    if not header.is_wide:
        return None
    empty = without_figures(grid, header, kept)
    headings = np.zeros(len(kept), bool)
    for row in np.flatnonzero(kept & ~empty & (filled == 1))[:_MOST_HEADINGS].tolist():
        headings[row] = not any(map(is_figure_or_marker, grid.row(row)))
    if empty.any():
        blanks = [grid.columns[at].among([""]) for at in header.stubs]
        data = kept & ~empty & ~headings
        full = [blank for blank in blanks if not blank[data].any()]
        lacks_a_label = np.any([np.zeros_like(kept), *full], axis=0)
        in_own_column = np.any(
            [np.zeros_like(kept), *(~b for b in blanks if b[data].any())], axis=0
        )
        headings |= empty & lacks_a_label & ~in_own_column
        kept &= ~_first_halves(grid, header, empty & ~headings & (filled == 1))
    if not headings.any():
        return None
    kept &= ~headings
    texts = [next(filter(None, grid.row(row))) for row in np.flatnonzero(headings).tolist()]
    return TextColumn.of(["", *texts]).take(np.cumsum(headings))


def _first_halves(grid: Grid, header: Header, lone: Mask) -> Mask:
    """A label in two languages may take two rows, with its figures on the second."""
    halves = np.zeros(len(lone), bool)
    column = grid.columns[header.stubs[-1]] if header.stubs else grid.columns[0]
    for row in np.flatnonzero(lone[:-1])[:_MOST_HEADINGS].tolist():
        pair = column.at(row), column.at(row + 1)
        is_twice = all(map(is_unknown, pair)) or all(map(is_total, pair))
        halves[row] = is_twice and pair[0] != pair[1] and " " not in pair[0] + pair[1]
    return halves
