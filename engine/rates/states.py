"""Changes of state, as an array with a last axis for the state that is reached."""

import numpy as np
from scipy import sparse

from popaccounts.engine.arrays import Floats


def apart(pairs: sparse.csr_array, states: int) -> tuple[sparse.csr_array, Floats]:
    """From a row for each cell and a column for each region: the moves to other regions, and by
    cell and new state the changes within one."""
    changes = np.zeros((pairs.shape[0], states))
    if states == 1:
        return pairs, changes
    entries = pairs.tocoo()
    within = entries.row % pairs.shape[1] // states == entries.col // states
    np.add.at(changes, (entries.row[within], entries.col[within] % states), entries.data[within])
    moves = entries.data[~within], (entries.row[~within], entries.col[~within])
    return sparse.csr_array(moves, shape=pairs.shape), changes


def as_pairs(changes: Floats, regions: int) -> sparse.csr_array:
    """The reverse."""
    states = changes.shape[-1]
    changes = changes.reshape(-1, states)
    cell, state = np.nonzero(changes)
    entries = changes[cell, state], (cell, cell % regions // states * states + state)
    return sparse.csr_array(entries, shape=(len(changes), regions))


def arrivals_of_changes(changes: Floats) -> Floats:
    """By region, from an array that ends in region and new state."""
    *cohorts, regions, states = changes.shape
    return changes.reshape(*cohorts, -1, states, states).sum(axis=-2).reshape(*cohorts, regions)
