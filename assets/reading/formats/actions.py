"""SDMX-CSV's ACTION: a later row may replace an earlier one, or delete it."""

import re
from dataclasses import replace

import numpy as np

from popaccounts.assets.reading.column import TextColumn, grouped
from popaccounts.assets.reading.sheet import Grid
from popaccounts.data_contracts.errors import InputError

METADATA = re.compile(r"(?i)DATAFLOW|STRUCTURE([_ ]ID|[_ ]NAME|\[.\])?|ACTION|LAST[_ ]UPDATE")
_ACTIONS = ("", "I", "A", "M", "R", "D")
_ANY = ("", "~", "*")  # a deletion that leaves out a dimension takes all its values


def with_actions_taken(grid: Grid, top: int) -> Grid:
    """The rows that no longer stand are emptied, so that the others keep their lines."""
    header = [name.upper().partition(":")[0].replace(" ", "_") for name in grid.row(top)]
    if "ACTION" not in header or "OBS_VALUE" not in header:
        return grid
    value = header.index("OBS_VALUE")
    actions = grid.columns[header.index("ACTION")]
    rows = np.arange(len(grid.lines))
    body = (rows > top) & ~(grid.columns[0].among([""]) & actions.among([""]))
    for row in (rows[body][first] for first in actions.take(body).firsts):
        if actions.at(row)[:1] not in _ACTIONS:
            problem = f'the ACTION "{actions.at(row)[:40]}" is not I, A, M, R or D'
            raise InputError(problem, "Download the file again.", grid.name, grid.line(row))
    changes = body & ~actions.among(["", "I", "Information"])
    if not changes.any():
        return grid
    others = [at for at, name in enumerate(header) if at != value and not METADATA.fullmatch(name)]
    # Dimensions lie between ACTION and the figure. In any other order, every column may be one.
    is_standard = header.index("ACTION") < min(others, default=0) < value
    dimensions = [grid.columns[at] for at in others if at < value or not is_standard]
    attributes = [grid.columns[at] for at in others if at > value and is_standard]
    deletes = body & actions.among(["D", "Delete"])
    # A row with attributes and no figure changes only those.
    has_attributes = np.any([rows < 0, *(~c.among([""]) for c in attributes)], axis=0)
    aside = changes & grid.columns[value].among([""]) & has_attributes
    keys, firsts = grouped(dimensions, len(rows))
    last = np.zeros(len(firsts), int)
    np.maximum.at(last, keys[changes & ~aside], rows[changes & ~aside])
    gone = body & (deletes | aside | (rows < last[keys]))
    is_wide = np.any([rows < 0, *(column.among(_ANY) for column in dimensions)], axis=0)
    for row in np.flatnonzero(deletes & ~aside & is_wide).tolist():
        given = [c.codes == c.codes[row] for c in dimensions if c.at(row) not in _ANY]
        gone |= np.all([body & (rows < row), *given], axis=0)
    if not gone.any():
        return grid
    blank = TextColumn.of([""])
    columns = [TextColumn.stacked([c, blank]).take(np.where(gone, -1, rows)) for c in grid.columns]
    line = grid.line(int(gone.argmax()))
    detail = (
        f"{grid.name} has {gone.sum():,} row(s) that ACTION deletes or replaces, from line {line}"
    )
    return replace(grid, columns=columns, remarks=[("left_out", "action", detail)])
