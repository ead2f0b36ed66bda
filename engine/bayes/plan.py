"""The model as flat arrays: for each move, the few terms of the density that it changes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from popaccounts.engine.arrays import Floats, Ints
from popaccounts.engine.bayes.account import NET, UPPER, IntegerAccount, matrix
from popaccounts.engine.bayes.constants import MODELS, TABULATED
from popaccounts.engine.bayes.datasets import Dataset, poisson_binomial_table
from popaccounts.engine.bayes.moves import KINDS, Moves
from popaccounts.engine.bayes.system import SystemModel, exposures, split_priors, system_model

# What one unit of a move adds to a count, a datum's true count, or a rate's events, in `by`. For
# a triangle, `by` is the change at its end, beside those of its exposure and its events. For
# a rate whose split is loose, those two are the changes of its lower and its upper count.
TERM = np.dtype(
    [("at", np.uint32), ("by", np.int8), ("exposure", np.int8), ("events", np.int8)], align=True
)
DATUM = np.dtype(
    [("observed", float), ("a", float), ("b", float), ("df", np.float32), ("model", np.int32)]
)


class Plan(NamedTuple):
    """Move m's terms of sort k are `terms[bounds[4m + k] : bounds[4m + k + 1]]`.

    Counts are the cells, then the later stocks if those have a prior. For a datum, `a` and `b`
    are: the coverage; 1 - p^2 and its row of `tables`; or sd^2 and cv^2.
    """

    bounds: Ints
    terms: np.ndarray
    data: np.ndarray
    tables: Floats
    triangle: Ints  # by count, the triangle exposed to it, or -1
    weight: Floats
    members: Ints  # by rate, its counts
    splits: Floats  # by rate, the shapes of the beta prior of its split, or zeros


@dataclass(frozen=True)
class BayesModel:
    """All that a chain needs, and never changes."""

    account: IntegerAccount
    datasets: Sequence[Dataset]
    start: Ints
    systems: Sequence[SystemModel]
    plan: Plan
    counts: sparse.csr_array  # from the cells
    kind: Ints  # by move, its position in KINDS
    turn: Ints  # by move, which of the sweeps it runs in
    intervals: Ints  # by move, the sweeps between its turns
    drawn: Ints  # by move of the paper's, the cell that it draws
    breaks_exact: np.ndarray  # by move, whether it changes a count that is known exactly
    reported: sparse.csr_array  # from the cells to what a draw records
    rows: dict[str, slice]  # of `reported`, by series

    @cached_property
    def count_type(self) -> type:
        """The smaller type, if it has room to spare."""
        return np.int32 if np.abs(self.reported @ self.start).max() < 2**27 else np.int64


def build_model(
    account: IntegerAccount,
    datasets: Sequence[Dataset],
    start: Ints,
    seed: int = 0,
    kinds: Sequence[str] = KINDS[1:],
    every_stock: bool = False,
) -> BayesModel:
    """`start` has no negative count, but need not agree with the data. With `every_stock`, the
    system model of the population is the paper's, and otherwise it covers the first stock only."""
    counts = sparse.eye_array(account.size, dtype=np.int32, format="csr")
    grids = dict(account.cells)
    if every_stock:
        first = grids["population"]
        later = account.measure("population")[1][first.size :]
        positions = account.size + np.arange(later.shape[0]).reshape(-1, *first.shape[1:])
        counts = sparse.vstack([counts, later], format="csr")
        grids["population"] = np.concatenate([first, positions])
    systems = [
        system_model(account, series, grid, counts @ start) for series, grid in grids.items()
    ]
    members = np.concatenate([system.regression.members for system in systems])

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
    triangle, weight = exposures(account, start)
    later_stocks = (0, counts.shape[0] - account.size)
    shapes = np.pad(split_priors(account, start, triangle, weight), later_stocks)
    splits = np.where(members < 0, 0, shapes[members])
    loose = _loose_rates(account, datasets, start, members, counts)
    loose += _loose_splits(counts @ start, members, splits)
    bounds, terms = _terms(stacked, [counts, triangles, measures, loose @ counts])
    triangle = np.pad(triangle, later_stocks, constant_values=-1)
    weight = np.pad(weight, later_stocks, constant_values=1)
    plan = Plan(bounds, terms, *_data(datasets), triangle, weight, members, splits)
    breaks_exact = np.diff(exact.indptr) > 0
    return BayesModel(
        account,
        datasets,
        start,
        systems,
        plan,
        counts,
        kind,
        np.concatenate(turns),
        moves.intervals(kind, stacked),
        drawn,
        breaks_exact,
        *_reported(account),
    )


def _reported(account: IntegerAccount) -> tuple[sparse.csr_array, dict[str, slice]]:
    """The squares of each reported series, then accession to each age group but the first."""
    maps = {series: account.squares(series)[1] for series in account.reported}
    maps["accession"] = account.ends[account.triangles[:, :, :-1, UPPER].ravel()]
    ends = np.cumsum([0, *(part.shape[0] for part in maps.values())]).tolist()
    rows = {series: slice(*ends[n : n + 2]) for n, series in enumerate(maps)}
    return sparse.vstack(list(maps.values()), format="csr"), rows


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
            precision += own * (abs(dataset.measures).T @ (1 / (variance + 1e-9)))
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


def _data(datasets: Sequence[Dataset]) -> tuple[np.ndarray, Floats]:
    parts = [np.zeros(0, DATUM)]
    tables: list[Floats] = [np.zeros((0, TABULATED))]
    for dataset in datasets:
        data = np.zeros(len(dataset.observed), DATUM)
        data["observed"] = dataset.observed
        data["df"] = dataset.df
        data["model"] = MODELS.index(dataset.model)
        if dataset.model == "poisson":
            data["a"] = dataset.coverage
        elif dataset.model == "poisson-binomial":
            data["a"] = 1 - dataset.p**2
            data["b"] = sum(map(len, tables)) + dataset.observed
            tables.append(poisson_binomial_table(dataset.p))
        else:
            data["a"] = np.square(dataset.sd)
            data["b"] = np.square(dataset.cv)
        parts.append(data)
    return np.concatenate(parts), np.concatenate(tables)
