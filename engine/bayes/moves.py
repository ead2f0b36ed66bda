"""The directions in which the sampler changes the account.

A move adds a whole multiple of its direction to the cells. Every direction keeps internal
migration closed. The kinds differ in what else they leave alone, and so in which data they can
get past:

paper       one cell, or two in the pool and net formats, drawn from the system model alone
single      the same cells, drawn with the data in view, as are all that follow
square      the two triangles of a period and age, against each other
cancelling  such swaps in two flows that cancel, so that no stock changes either
cohort      a cohort's two triangles of a period, or an entry with an exit: no stock changes
one_stock   the triangles on either side of one stock, which alone changes
backward    a flow with its cohort's first stock, so that earlier stocks change and not later ones
coarse      two changes that a coarse dataset cannot tell apart, against each other
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse

from popaccounts.engine.arrays import Ints, Mask
from popaccounts.engine.bayes.account import GAIN, LOWER, UPPER, IntegerAccount, matrix
from popaccounts.engine.bayes.datasets import Dataset

# The sweeps between one move's turns, as usual and where stocks are known much better than flows.
# Kinds overlap, so most need not run in every sweep.
_EVERY = {
    "paper": (1, 1),
    "single": (3, 6),
    "square": (6, 6),
    "cancelling": (24, 2),
    "cohort": (24, 2),
    "one_stock": (24, 3),
    "backward": (2, 6),
    "coarse": (3, 3),
}
KINDS = tuple(_EVERY)
CYCLE = 24  # sweeps in which every move has a turn
_FEW_PEOPLE = 4
_DYING_OUT = 10
_MOST_HEATED = 6  # sweeps between turns
_FEW_EVENTS = 40  # in a square, whose split then adds little to the doubt about a stock
_SMALL_COHORT = 30
_TIGHT = 0.15  # a stock's variance over that of its flows


@dataclass(frozen=True)
class Direction:
    """A grid of directions: each term is a grid of cells with a sign."""

    terms: tuple[tuple[Ints, int], ...]

    def __add__(self, other: "Direction") -> "Direction":
        return Direction(self.terms + other.terms)

    def __sub__(self, other: "Direction") -> "Direction":
        return self + Direction(tuple((cells, -sign) for cells, sign in other.terms))

    def __getitem__(self, where: Any) -> "Direction":
        return Direction(tuple((cells[where], sign) for cells, sign in self.terms))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.terms[0][0].shape

    def rows(self, size: int) -> sparse.csr_array:
        cells = np.stack([cells.ravel() for cells, _ in self.terms], axis=1)
        signs = np.array([sign for _, sign in self.terms])
        return matrix(np.indices(cells.shape)[0], cells, signs, (len(cells), size))


class Moves:
    """The directions of one account. `random` picks which regions and cells are partners."""

    def __init__(
        self,
        account: IntegerAccount,
        datasets: Sequence[Dataset],
        start: Ints,
        random: np.random.Generator,
    ) -> None:
        self.account = account
        self.datasets = datasets
        self.start = start
        self.random = random
        self.has_age = account.ages > 1
        names = ("emigration", "immigration", "net_immigration", "deaths")
        held = [name for name in names if name in account.flows]
        self.external = [self._cells(name, GAIN[name]) for name in held]
        # Those that can offset any change: no exact source pins them.
        exact = {dataset.series for dataset in datasets if dataset.model == "exact"}
        pinned = exact | ({"immigration", "emigration"} if "net_immigration" in exact else set())
        self.offsets = [self._cells(name, GAIN[name]) for name in held if name not in pinned]

    def intervals(self, kind: Ints, directions: sparse.csr_array, loose: Mask) -> Ints:
        """The sweeps between each move's turns. In nearly empty cohorts, where one person more or
        less is a large step and is seldom taken, moves have a turn in every sweep. So has the
        first stock, whose few cells carry whole cohorts. Those of `loose` flows, which
        have far to go, have at least every other sweep. So have large squares: data seldom say how
        they are split between two cohorts, and that is most of the doubt about a stock."""
        variances = dict[str, float]()
        for dataset in self.datasets:
            if not dataset.coarse:
                own = float(np.median(dataset.variance(np.abs(dataset.observed))))
                variances[dataset.series] = min(own, variances.get(dataset.series, own))
        stocks = variances.pop("population", np.inf)
        variances.pop("births", None)
        tight = stocks <= _TIGHT * sum(variances.values())
        usual = np.array([choices[int(tight)] for choices in _EVERY.values()])[kind]
        large = (kind == KINDS.index("square")) & (abs(directions) @ abs(self.start) > _FEW_EVENTS)
        usual = np.where(loose | (large & (not tight)), np.minimum(usual, 2), usual)
        first = np.arange(self.account.size) < self.account.cells["population"].size
        first_alone = (kind == KINDS.index("single")) & (directions @ first != 0)
        return np.where(first_alone | self._reach(directions, _FEW_PEOPLE), 1, usual)

    def to_heat(self, directions: sparse.csr_array, intervals: Ints) -> Mask:
        """The moves that spread the chains' starts. A cohort that dies out is left cool: heat can
        send its last people there and back, and with exact deaths no one step undoes that."""
        return (intervals <= _MOST_HEATED) & ~self._reach(directions, _DYING_OUT)

    def _reach(self, directions: sparse.csr_array, people: int) -> Mask:
        """Whether each changes a cohort that comes to have fewer people than these."""
        few = abs(self.account.gains).T @ (self.account.ends @ self.start < people)
        return np.asarray(abs(directions) @ few > 0)

    def directions(self, kind: str) -> tuple[sparse.csr_array, Ints]:
        """A row for each move of a kind, and its turn. Neighbouring triangles have different turns,
        so that a square's total changes as often as it can."""
        size = self.account.size
        if kind == "coarse":
            found = [(rows, 1) for rows in self._coarse()]
        else:
            found = [(d.rows(size), d.shape[-1]) for d in getattr(self, kind)()]
        found.append((sparse.csr_array((0, size), dtype=np.int32), 1))
        turns = [n + np.arange(rows.shape[0]) // places for n, (rows, places) in enumerate(found)]
        return sparse.vstack([rows for rows, _ in found], format="csr"), np.concatenate(turns)

    def paper(self) -> Iterator[Direction]:
        """The first term of each is the cell that is drawn."""
        for series in self.account.modelled:
            if series == "out_migration":
                # Two partners each connect all regions. With two regions, one is the region itself.
                for shift in (1, 2):
                    yield (
                        self._cells(series)
                        + self._cells("in_migration")[..., self._neighbour(shift)]
                    )
            elif series == "net_migration":
                yield self._cells(series) - self._cells(series)[..., self._neighbour(1)]
            elif series != "in_migration":
                yield self._cells(series)

    def single(self) -> Iterator[Direction]:
        yield self._cells("population")
        if "births" in self.account.flows:
            yield self._cells("births")
        yield from self._flows()

    def square(self) -> Iterator[Direction]:
        if self.account.mothers:
            yield _swap(self._cells("births"))
        if self.has_age:
            yield from map(_swap, self._flows())

    def cancelling(self) -> Iterator[Direction]:
        if self.has_age:
            yield from map(_swap, self._neutral())

    def cohort(self) -> Iterator[Direction]:
        yield from self._neutral()
        if self.has_age:
            for flow in self._flows():
                yield flow[:, :, :-1, UPPER] - flow[:, :, 1:, LOWER]
        if "births" in self.account.flows:
            births = self._cells("births")
            yield births[:, :, :-1, UPPER] - births[:, :, 1:, LOWER]
            if self.account.parent_child:
                yield (
                    births - births[..., np.roll(np.arange(births.shape[-1]), self.account.regions)]
                )
            # Each age of mother in turn against the infants' own gains and losses.
            child = self.account.places("births")[int(self.account.parent_child)]
            born = births[:, :, :, LOWER]
            infants = np.s_[:, :, [0] * births.shape[2], LOWER]
            for flow in self.external:
                yield born - flow[infants][..., child]
            at_home = born[..., child == self.account.places("births")[0]]
            for origin, destination, flow in () if self.offsets else self._transfers():
                yield at_home[..., destination] - at_home[..., origin] - flow[infants]

    def one_stock(self) -> Iterator[Direction]:
        first = self._cells("population")[0, :, :, 0]
        for flow in self._flows():
            yield flow[:-1, :, :, LOWER] - flow[1:, :, :, UPPER]
        for flow in self.external:
            yield first - flow[0, :, :, UPPER]
        for origin, destination, flow in self._transfers():
            yield first[..., destination] - first[..., origin] - flow[0, :, :, UPPER]

    def backward(self) -> Iterator[Direction]:
        """For small cohorts only: as one dies out, its last stocks are the best known."""
        account = self.account
        labels = account.labels("deaths")
        first_age = (labels["start_age"] - labels["period"]) * self.has_age
        first = self._cells("population")[0, labels["sex"], first_age.clip(0), 0, labels["region"]]
        people = (account.ends @ self.start)[account.triangles]
        small = (first_age >= 0) & (people < _SMALL_COHORT)
        for flow in self.external:
            yield (first - flow)[small, None]
        for origin, destination, flow in self._transfers():
            either = small[..., origin] | small[..., destination]
            yield (first[..., destination] - first[..., origin] - flow)[either, None]

    def _coarse(self) -> Iterator[sparse.csr_array]:
        coarse = [d for d in self.datasets if d.coarse]
        if not coarse:
            return
        views = [d.measures for d in coarse]
        exact = [d.measures for d in self.datasets if d.model == "exact"]
        if len(exact) > 1 and any(d.model == "exact" for d in coarse):
            views.append(sparse.vstack(exact, format="csr"))
        alike_in_kind = (*self.single(), *self._neutral(), *self.one_stock())
        families = [direction.rows(self.account.size) for direction in alike_in_kind]
        for view in views:
            # Directions with the same random sum over the data change the data alike.
            marks = view.T @ self.random.integers(1, 2**40, view.shape[0])
            for family in families:
                mark = family @ marks
                size = abs(family) @ np.abs(self.start)
                # Partners of like size take long steps, and random ones connect the rest.
                for order in (
                    np.lexsort((size, mark)),
                    np.lexsort((self.random.random(len(mark)), mark)),
                ):
                    alike = (np.diff(mark[order]) == 0) & (mark[order][1:] != 0)
                    yield family[order[1:][alike]] - family[order[:-1][alike]]

    def _cells(self, series: str, sign: int = 1) -> Direction:
        return Direction(((self.account.cells[series], sign),))

    def _flows(self) -> list[Direction]:
        return [*self.external, *(flow for _, _, flow in self._transfers())]

    def _neighbour(self, shift: int) -> Ints:
        """For each region, the one that many places before it in its pool."""
        pooled = self.account.pooled
        return np.roll(pooled, shift, axis=1).ravel()[np.argsort(pooled.ravel())]

    def _ring(self, length: int = 2) -> list[Ints]:
        """Each pool's regions in a random circle, and each one's next neighbours."""
        order = np.array([self.random.permutation(own) for own in self.account.pooled])
        return [np.roll(order, shift, axis=1).ravel() for shift in range(length)]

    def _pairs(self, origin: Ints, destination: Ints) -> Direction:
        return self._cells("migration")[..., self.account.pair[origin, destination]]

    def _transfers(self) -> Iterator[tuple[Ints, Ints, Direction]]:
        """The ways to take one person from an origin to a destination."""
        flows = self.account.flows
        if "migration" in flows:
            yield *self.account.places("migration"), self._cells("migration")
        if "net_migration" in flows:
            for _ in range(2):
                (i, j) = self._ring()
                net = self._cells("net_migration")
                yield i, j, net[..., j] - net[..., i]
        if "in_migration" in flows:
            ins = self._cells("in_migration")
            outs = self._cells("out_migration")
            (i, j) = self._ring()
            (k, m) = self._ring()
            (n, o) = self._ring()
            yield i, j, outs[..., i] + ins[..., j]
            yield k, m, ins[..., m] - ins[..., k]
            yield n, o, outs[..., n] - outs[..., o]

    def _neutral(self) -> Iterator[Direction]:
        """Changes within one triangle that leave every region's net gain alone."""
        for one, other in combinations(self.external, 2):
            yield one - other
        if "in_migration" in self.account.flows:
            yield self._cells("in_migration") + self._cells("out_migration")
        if "migration" in self.account.flows:
            yield from self._circuits()
        for number, (origin, destination, flow) in enumerate(self._transfers()):
            if len(origin) > self.account.regions:
                origin, destination = self._ring()
                flow = self._pairs(origin, destination)
            offsets = self.offsets[:2]
            for outside in [offsets[number % len(offsets)]] if offsets else self.external:
                yield flow + outside[..., origin] - outside[..., destination]

    def _circuits(self) -> Iterator[Direction]:
        regions = self.account.pooled.shape[1]
        pairs = self._pairs
        one, other = np.nonzero(np.triu(self.account.pair >= 0))
        yield pairs(one, other) + pairs(other, one)
        if regions < 3:
            return
        i, j, k = self._ring(3)
        yield pairs(i, j) + pairs(j, k) - pairs(i, k)
        if not any(d.series in ("in_migration", "out_migration") for d in self.datasets):
            return
        # These keep each region's in and out totals as well.
        yield pairs(i, j) + pairs(j, k) + pairs(k, i) - pairs(j, i) - pairs(k, j) - pairs(i, k)
        order = self._ring(regions)
        for gap in range(2, regions - 1):
            i = order[0]
            j = order[1]
            k = order[gap]
            m = order[gap + 1]
            yield pairs(i, k) + pairs(j, m) - pairs(i, m) - pairs(j, k)


def _swap(direction: Direction) -> Direction:
    return direction[:, :, :, LOWER] - direction[:, :, :, UPPER]
