"""The model as flat arrays: for each move, the few terms of the density that it changes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from popaccounts.engine.arrays import Floats, Ints
from popaccounts.engine.bayes.account import NET, IntegerAccount, matrix
from popaccounts.engine.bayes.coverage import Unknowns
from popaccounts.engine.bayes.datasets import Dataset
from popaccounts.engine.bayes.model import JointModel, joint_model
from popaccounts.engine.bayes.moves import CYCLE, KINDS, Moves

# What one unit of a move adds to a count, a datum's true count, or a rate's events, in `by`. For
# a triangle, `by` is the change at its end, beside those of its exposure and its events. For
# a rate whose split is loose, those two are the changes of its lower and its upper count.
TERM = np.dtype(
    [("at", np.uint32), ("by", np.int8), ("exposure", np.int8), ("events", np.int8)], align=True
)


class Plan(NamedTuple):
    """Move m's terms of sort k are `terms[bounds[4m + k] : bounds[4m + k + 1]]`.

    The rest is the model's, with data of each chain's own.
    """

    bounds: Ints
    terms: np.ndarray
    data: np.ndarray
    tables: Floats
    triangle: Ints
    weight: Floats
    members: Ints
    splits: Floats


class Zeros(NamedTuple):
    """By count of zero under a cv, and then by its one or two cells: the cell or -1, a move that
    changes it, and by how much."""

    cell: Ints
    move: Ints
    by: Ints


@dataclass(frozen=True)
class BayesModel(JointModel):
    """All that a chain needs, and never changes."""

    plan: Plan
    kind: Ints  # by move, its position in KINDS
    turn: Ints  # by move, which of the sweeps it runs in
    intervals: Ints  # by move, the sweeps between its turns
    heated: np.ndarray  # by move, whether it spreads the chains' starts
    drawn: Ints  # by move of the paper's, the cell that it draws
    breaks_exact: np.ndarray  # by move, whether it changes a count that is known exactly
    zeros: Zeros

    @cached_property
    def turns(self) -> list[Ints]:
        """The moves of each sweep in a cycle, but for the paper's."""
        moves = np.flatnonzero((self.kind != KINDS.index("paper")) & ~self.breaks_exact)
        every = self.intervals[moves]
        turn = self.turn[moves]
        return [moves[(turn + sweep) % every == 0] for sweep in range(CYCLE)]


def build_model(
    account: IntegerAccount,
    datasets: Sequence[Dataset],
    start: Ints,
    seed: int = 0,
    kinds: Sequence[str] = KINDS[1:],
    every_stock: bool = False,
    unknowns: Sequence[Unknowns] = (),
    pattern: Floats | None = None,
) -> BayesModel:
    """`joint_model`, with the moves of these `kinds`."""
    model = joint_model(account, datasets, start, unknowns, every_stock, pattern)
    counts = model.counts
    members = model.members
    moves = Moves(account, datasets, start, np.random.default_rng(seed))
    kinds = [kind for kind in KINDS if kind in kinds]
    directions, turns = zip(*map(moves.directions, kinds), strict=True)
    kind = np.repeat([KINDS.index(k) for k in kinds], [d.shape[0] for d in directions])
    drawn = np.concatenate([direction.terms[0][0].ravel() for direction in moves.paper()])
    stacked = sparse.vstack(directions, format="csr")

    measures = _measures(account, datasets)
    is_exact = np.repeat(
        [d.model == "exact" for d in datasets], [len(d.observed) for d in datasets]
    )
    exact = stacked @ measures[np.flatnonzero(is_exact)].T
    # One product finds all three changes of a triangle, each in its own byte.
    triangles = account.ends + 2**8 * account.exposure + 2**16 * account.events
    loose = _loose_rates(account, datasets, start, members, counts)
    is_loose = abs(stacked) @ (np.ones(loose.shape[0]) @ (loose @ counts)) > 0
    loose += _loose_splits(counts @ start, members, model.splits)
    bounds, terms = _terms(stacked, [counts, triangles, measures, loose @ counts])
    breaks_exact = np.diff(exact.indptr) > 0
    singles = np.flatnonzero((kind == KINDS.index("single")) & ~breaks_exact)
    intervals = moves.intervals(kind, stacked, is_loose)
    return BayesModel(
        **vars(model),
        plan=Plan(bounds, terms, *(getattr(model, name) for name in Plan._fields[2:])),
        kind=kind,
        turn=np.concatenate(turns),
        intervals=intervals,
        heated=moves.to_heat(stacked, intervals) & ~breaks_exact,
        drawn=drawn,
        breaks_exact=breaks_exact,
        zeros=_zeros(account, datasets, stacked, singles),
    )


def _zeros(
    account: IntegerAccount,
    datasets: Sequence[Dataset],
    directions: sparse.csr_array,
    singles: Ints,
) -> Zeros:
    """Those of single squares of gross flows. A single move changes one triangle of a square."""
    found = [np.zeros((0, 2), np.int64)]
    for dataset in datasets:
        if dataset.series in set(account.flows) - set(NET) and not dataset.coarse:
            rows = dataset.measures[np.flatnonzero((dataset.observed == 0) & (dataset.cv > 0))]
            first = rows.indices[rows.indptr[:-1]]
            last = rows.indices[rows.indptr[1:] - 1]
            found.append(np.stack([first, np.where(last == first, -1, last)], axis=1))
    cell = np.concatenate(found)
    entries = directions[singles].tocoo()
    move, by = np.zeros((2, account.size + 1), np.int64)
    move[entries.col] = singles[entries.row]
    by[entries.col] = entries.data
    cell = cell[((by[cell] != 0) | (cell < 0)).all(axis=1)]
    return Zeros(cell, move[cell], by[cell])


def _measures(account: IntegerAccount, datasets: Sequence[Dataset]) -> sparse.csr_array:
    nothing = sparse.csr_array((0, account.size), dtype=np.int32)
    return sparse.vstack([nothing, *(dataset.measures for dataset in datasets)], format="csr")


def _terms(directions: sparse.csr_array, maps: list[sparse.csr_array]) -> tuple[Ints, np.ndarray]:
    changes = [sparse.csr_array(directions @ linear.T) for linear in maps]
    lengths = np.stack([np.diff(change.indptr) for change in changes], axis=1)
    bounds = np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])
    terms = np.zeros(bounds[-1], TERM)
    for sort, change in enumerate(changes):
        change.sort_indices()
        shift = np.repeat(bounds[sort:-1:4] - change.indptr[:-1], lengths[:, sort])
        where = shift + np.arange(change.nnz)
        packed = change.data
        terms["at"][where] = change.indices
        for field in ("by", "exposure", "events"):
            terms[field][where] = byte = packed.astype(np.int8)
            packed = (packed - byte) >> 8
    return bounds, terms


def _loose_rates(
    account: IntegerAccount,
    datasets: Sequence[Dataset],
    start: Ints,
    members: Ints,
    counts: sparse.csr_array,
) -> sparse.csr_array:
    """Sums the counts of each rate that should move with them.

    Given its rate, a count varies by only its square root. Where the data allow much more than
    that, the two would otherwise have to creep along in turns.
    """
    rate, member = np.nonzero(members >= 0)
    groups = matrix(rate, members[rate, member], 1, (len(members), counts.shape[0]))
    events = groups @ (counts @ start)
    precision = np.zeros(account.size)
    for dataset in datasets:
        if not dataset.coarse and (dataset.series in account.cells):
            variance = dataset.variance(np.abs(dataset.measures @ start) + 1.0)
            own = np.zeros(account.size)
            own[account.cells[dataset.series]] = 1
            weight = np.square(dataset.coverage) / (variance + 1e-9)
            precision += own * (abs(dataset.measures).T @ weight)
    first = members[:, 0]
    loose = (events >= 10) & (events * precision[np.minimum(first, account.size - 1)] < 2)
    for series in set(NET) & set(account.flows):
        loose &= ~np.isin(first, account.cells[series])
    loose &= first < account.size
    return matrix(np.flatnonzero(loose), np.flatnonzero(loose), 1, (len(loose),) * 2) @ groups


def _loose_splits(counts: Ints, members: Ints, splits: Floats) -> sparse.csr_array:
    """As `_loose_rates`, where the counts would pin a split much more tightly than its prior."""
    loose = np.flatnonzero(
        (splits[:, 0] > 0) & (counts[members].sum(axis=1) > 1.5 * splits.sum(axis=1))
    )
    rates = np.stack([loose, loose], axis=1)
    return matrix(rates, members[loose], np.array([2**8, 2**16]), (len(members), len(counts)))
