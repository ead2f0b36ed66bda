"""Disclosure control: random rounding, and suppression that the totals cannot undo."""

from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, sparse

from popaccounts.engine.arrays import Floats
from popaccounts.engine.disclosure.equations import Indices, members, touching

Mask = NDArray[np.bool_]
_WORTH = 1e4  # of protecting a cell: more than any set of ordinary cells costs to hide
_HIDDEN_COST = 1e-3
_SMALLEST_BATCH = 16


def round_randomly(counts: Floats, base: int, chance: Floats) -> Floats:
    """To a neighbouring multiple of `base`, without bias if `chance` is uniform on [0, 1)."""
    below, remainder = np.divmod(np.abs(counts), base)
    return np.sign(counts) * (below + (chance < remainder / base)) * base + 0.0


def suppress(
    identities: sparse.csc_array,
    room: Floats,
    sensitive: Mask,
    cost: Floats,
    block: Indices,
    last_resort: Mask,
) -> Mask:
    """The cells to hide: the `sensitive` ones, and enough others to protect them.

    A cell is protected once another table has been found that differs from the true one by at least
    1 in that cell, only in hidden cells, and meets every identity with no negative count. A reader
    cannot tell the two apart. Linear programmes find such tables.

    `room` is how far a cell can fall. `cost` is the loss from hiding it: 0 if it is not published
    anyway, and infinite if its value is common knowledge. The search for a cell stays in its
    `block`, and the cells of block -1. `last_resort` cells are hidden only if nothing else will do.
    """
    hidden = sensitive | (cost == 0)
    shared = np.flatnonzero((block < 0) & np.isfinite(cost))
    shared_terms = abs(identities[:, shared]).T.tocsr()
    generator = np.random.default_rng(0)
    for cells in members(block):
        if block[cells[0]] < 0 or not sensitive[cells].any():
            continue
        cells = cells[np.isfinite(cost[cells])]
        entered = abs(identities[:, cells]) @ np.ones(len(cells))
        cells = np.append(cells, shared[shared_terms @ entered > 0])
        search = _Search(touching(identities, cells), room[cells], cost[cells], hidden[cells])
        search.protect(sensitive[cells], last_resort[cells], generator)
        hidden[cells] = search.hidden
    return hidden


class _Search:
    def __init__(self, matrix: sparse.csc_array, room: Floats, cost: Floats, hidden: Mask) -> None:
        self.matrix = matrix
        self.room = room
        self.cost = cost
        self.hidden = hidden
        self.protected = np.zeros(len(cost), bool)

    def protect(self, sensitive: Mask, last_resort: Mask, generator: np.random.Generator) -> None:
        """First without the last resort, then with it; many cells at a time, then the few left."""
        for is_last in (False, True):
            allowed = ~last_resort | self.hidden | is_last
            signs = generator.choice([-1.0, 1.0], len(sensitive))
            tries = np.zeros(len(sensitive))
            while len(waiting := np.flatnonzero(sensitive & ~self.protected & (tries < 2))):
                batch = generator.permutation(waiting)[: max(len(waiting) // 2, _SMALLEST_BATCH)]
                self._accept(self._shift(batch, signs[batch], allowed))
                signs[batch] *= -1
                tries[batch] += 1
            left = np.flatnonzero(sensitive & ~self.protected)
            for cell, sign in product(left, (-1.0, 1.0)):
                if (is_last or len(left) <= _SMALLEST_BATCH) and not self.protected[cell]:
                    self._accept(self._shift(np.array([cell]), np.array([sign]), allowed))
        if (sensitive & ~self.protected).any():
            raise ArithmeticError("the identities alone fix a sensitive cell")

    def _accept(self, shift: Floats) -> None:
        self.hidden |= np.abs(shift) > 1e-7
        self.protected |= np.abs(shift) > 1 - 1e-7

    def _shift(self, targets: Indices, signs: Floats, allowed: Mask) -> Floats:
        """The cheapest change to the table that moves each target by 1, or as near as it can."""
        cost = np.tile(np.where(self.hidden, _HIDDEN_COST, self.cost), (2, 1))  # rises, then falls
        most = np.stack([np.full(len(self.room), np.inf), self.room])
        wanted = (signs < 0).astype(int)
        cost[wanted, targets] = -_WORTH
        most[wanted, targets] = 1
        most[1 - wanted, targets] = 0
        matrix = self.matrix[:, allowed]
        found = optimize.linprog(
            cost[:, allowed].ravel(),
            A_eq=sparse.hstack([matrix, -matrix]),
            b_eq=np.zeros(matrix.shape[0]),
            bounds=np.column_stack([np.zeros(2 * allowed.sum()), most[:, allowed].ravel()]),
            method="highs-ds",
        )
        shift = np.zeros(len(allowed))
        shift[allowed] = np.subtract(*found.x.reshape(2, -1))
        return shift
