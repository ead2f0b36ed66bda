"""The identities that `components` must meet, as equations between its cells."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from popaccounts.data_contracts.axes.positions import Positions
from popaccounts.data_contracts.series import CLOSING_TERMS, NET_OF
from popaccounts.engine.disclosure.equations import Equations, Indices


def numbered(*keys: Indices) -> Indices:
    """A number from 0 for each combination of keys, none of which is negative."""
    combined = np.ravel_multi_index(keys, [int(key.max(initial=0)) + 1 for key in keys])
    return pa.array(combined).dictionary_encode().indices.to_numpy().astype(np.int64)


def is_of_gross(table: pa.Table, net: str) -> np.ndarray:
    """The rows whose net flow is their arrivals less their departures, with no net part beside."""
    arrivals, departures, gain = (table[c].to_numpy().astype(float) for c in (*NET_OF[net], net))
    return np.asarray(np.abs(arrivals - departures - gain) < 1e-6)


def row_identities(
    equations: Equations, cells: Mapping[str, Indices], has_gross: Mapping[str, Any]
) -> None:
    """`cells` has each column's cells, and `has_gross` the rows where a net flow has its parts."""
    signs = CLOSING_TERMS | {"closing": -1}
    equations.zero(*((sign, cells[column]) for column, sign in signs.items() if column in cells))
    for net, (arrivals, departures) in NET_OF.items():
        terms = ((1, arrivals), (-1, departures), (-1, net))
        equations.zero(*((sign, cells[column][has_gross[net]]) for sign, column in terms))


def join_periods(equations: Equations, cells: Mapping[str, Indices], rows: Positions) -> None:
    """Each period opens with the stock that closed the one before."""
    region = rows.region()
    opens = rows.date > 0
    closes = rows.date < rows.axes.frame.periods - 1
    equate(
        equations,
        (1, cells["opening"][opens], rows.cell(region)[opens]),
        (-1, cells["closing"][closes], rows.cell(region, later=1)[closes]),
    )


def equate(equations: Equations, *terms: tuple[int, Indices, Indices]) -> None:
    """An equation for each key that the terms have. A term is a sign, cells and their keys."""
    keys = np.unique(np.concatenate([term[2] for term in terms]))
    equations.zero(*((sign, cells, np.searchsorted(keys, own)) for sign, cells, own in terms))
