"""The joint model of an account and its data, whichever method then draws from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from popaccounts.engine.arrays import Floats, Ints
from popaccounts.engine.bayes.account import IntegerAccount
from popaccounts.engine.bayes.coverage import SourceModel, SourceParameters, Unknowns, source_model
from popaccounts.engine.bayes.datasets import Dataset, packed
from popaccounts.engine.bayes.system import SystemModel, exposures, split_priors, system_model

REPLICATE_EVERY = 5  # draws, for the predictive checks
Draws = dict[str, np.ndarray]  # each array has a row for each draw


class NoAccount(Exception):
    """No account was found that gives this datum any probability. `true` is the nearest's count."""

    def __init__(self, dataset: int, datum: int, true: int | None = None) -> None:
        super().__init__(dataset, datum, true)
        self.dataset = dataset
        self.datum = datum
        self.true = true


@dataclass(frozen=True)
class JointModel:
    """Counts are the cells, then the later stocks if those have a prior."""

    account: IntegerAccount
    datasets: Sequence[Dataset]
    start: Ints
    systems: Sequence[SystemModel]
    sources: Sequence[SourceModel]
    counts: sparse.csr_array  # from the cells
    data: np.ndarray  # of DATUM, dataset after dataset
    tables: Floats
    triangle: Ints  # by count, the triangle exposed to it, or -1
    weight: Floats
    members: Ints  # by rate, its counts
    splits: Floats  # by rate, the shapes of the beta prior of its split, or zeros
    reported: sparse.csr_array  # from the cells and the triangles' ends to what a draw records
    rows: dict[str, slice]  # of `reported`, by series

    @cached_property
    def count_type(self) -> type:
        """The smaller type, if it has room to spare."""
        found = self.reported @ self.account.with_ends(self.start)
        return np.int32 if np.abs(found).max() < 2**27 else np.int64

    @cached_property
    def rates(self) -> list[slice]:
        """Each system model's."""
        return _slices([len(system.regression.members) for system in self.systems])

    @cached_property
    def data_of(self) -> list[slice]:
        """Each dataset's."""
        return _slices([len(dataset.observed) for dataset in self.datasets])

    def by_source(self, drawn: Floats) -> list[Floats]:
        """Each one's columns of what the draws record of the sources."""
        return [drawn[:, own] for own in _slices([source.width for source in self.sources])]

    def true(self, cells: np.ndarray) -> np.ndarray:
        """What each datum measures."""
        return np.concatenate([np.zeros(0, np.int64), *(d.measures @ cells for d in self.datasets)])

    def data_given(self, parameters: Sequence[SourceParameters]) -> np.ndarray:
        data = copied(self.data) if self.sources else self.data
        for source, own in zip(self.sources, parameters, strict=True):
            source.apply(own, data[source.rows])
        return data

    def checks(self, true: Ints, data: np.ndarray, random: np.random.Generator | None) -> Floats:
        """By dataset, `Dataset.check` of one draw. With no `random`, only exact data count."""
        found = np.full((len(self.datasets), 3), np.nan)
        for row, dataset, own in zip(found, self.datasets, self.data_of, strict=True):
            if random or dataset.model == "exact":
                row[:] = dataset.given(data[own]).check(true[own], random)
        return found


def joint_model(
    account: IntegerAccount,
    datasets: Sequence[Dataset],
    start: Ints,
    unknowns: Sequence[Unknowns] = (),
    every_stock: bool = False,
    pattern: Floats | None = None,
) -> JointModel:
    """`start` has no negative count, but need not agree with the data. With `every_stock`, the
    system model of the population is the paper's, and otherwise it covers the first stock only.
    `pattern` has cells that are split between triangles as the prior expects, if `start` is not."""
    counts = sparse.eye_array(account.size, dtype=np.int32, format="csr")
    grids = {series: account.cells[series] for series in account.modelled}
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
    triangle, weight = exposures(account, start, 1.0 * start if pattern is None else pattern)
    later_stocks = (0, counts.shape[0] - account.size)
    shapes = np.pad(split_priors(account, start, triangle, weight), later_stocks)
    maps = account.recorded()
    rows = _slices([part.shape[0] for part in maps.values()])
    return JointModel(
        account,
        datasets,
        start,
        systems,
        [source_model(own, datasets, account.step) for own in unknowns],
        counts,
        *packed(datasets),
        np.pad(triangle, later_stocks, constant_values=-1),
        np.pad(weight, later_stocks, constant_values=1),
        members,
        np.where(members < 0, 0, shapes[members]),
        sparse.vstack(list(maps.values()), format="csr"),
        dict(zip(maps, rows, strict=True)),
    )


def copied(records: np.ndarray) -> np.ndarray:
    """NumPy copies records field by field, which takes many times as long as their bytes do."""
    return records.view(np.uint8).copy().view(records.dtype)


def flattened(parameters: Sequence[tuple[Floats, Floats]]) -> Floats:
    """What a draw records of some models: each one's effects, and then its scales."""
    parts = (part for effects, log_scales in parameters for part in (effects, np.exp(log_scales)))
    return np.concatenate([np.zeros(0), *parts])


def _slices(sizes: Sequence[int]) -> list[slice]:
    ends = np.cumsum([0, *sizes]).tolist()
    return [slice(*ends[n : n + 2]) for n in range(len(sizes))]
