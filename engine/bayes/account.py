"""The integer movement account: its free cells, and all else as linear maps of them.

The free cells are the first stock and the flows. Every other stock, accession and exposure is a
sum of cells, so the identities hold by construction and only "not below zero" is left to check.
Grids have the axes (period, sex, age, triangle, place). A place is a region or a pair of regions.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from popaccounts.engine.arrays import Floats, Ints

LOWER, UPPER = 0, -1  # on the triangle axis, which has one place where there is no age
NONE = -9  # a label that a series lacks
# What one event adds to the stock of its region. For `migration`, that is the origin.
GAIN = {
    "births": 1,
    "deaths": -1,
    "migration": -1,
    "in_migration": 1,
    "out_migration": -1,
    "net_migration": 1,
    "immigration": 1,
    "emigration": -1,
    "net_immigration": 1,
}
OTHER = "other"  # changes that are known, and have no model
NET = ("net_migration", "net_immigration")
GROSS = {
    "net_migration": ("in_migration", "out_migration"),
    "net_immigration": ("immigration", "emigration"),
}
LABELS = np.dtype(
    [(name, np.int32) for name in ("period", "sex", "age", "start_age", "region", "destination")]
)


def matrix(
    rows: Ints, columns: Ints, values: Ints | int, shape: tuple[int, int]
) -> sparse.csr_array:
    entries = np.broadcast_to(values, np.shape(rows)).ravel().astype(np.int32)
    where = np.ravel(rows).astype(np.int32), np.ravel(columns).astype(np.int32)
    result = sparse.csr_array((entries, where), shape=shape)
    result.eliminate_zeros()
    return result


def widened(rows: sparse.sparray, size: int) -> sparse.csr_array:
    rows = sparse.csr_array(rows)
    return sparse.csr_array((rows.data, rows.indices, rows.indptr), shape=(rows.shape[0], size))


def _squares(labels: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
    order = [labels[name] - NONE for name in ("period", "region", "destination", "sex", "age")]
    key = np.ravel_multi_index(order, [column.max() + 1 for column in order])
    _, first, square = np.unique(key, return_index=True, return_inverse=True)
    return labels[first], matrix(square, np.arange(key.size), 1, (first.size, key.size))


@dataclass(frozen=True)
class IntegerAccount:
    """`ages` counts the open group, so 1 is an account with no age. `flows` are the series that it
    holds, which set the format of internal migration. `mothers` are the age groups with births,
    if births are by age. With `parent_child`, a child may start in another region than its mother.
    Mothers are of the first sex. `pools` has each region's, if people move only within each of
    several, which are of one size. With `other`, it has known changes besides its flows."""

    periods: int
    sexes: int
    ages: int
    regions: int
    step: int
    flows: tuple[str, ...]
    mothers: range | None = None
    parent_child: bool = False
    pools: tuple[int, ...] = ()
    other: bool = False

    @property
    def modelled(self) -> tuple[str, ...]:
        return "population", *self.flows

    @property
    def held(self) -> tuple[str, ...]:
        return *self.modelled, *[OTHER] * self.other

    @cached_property
    def pool(self) -> Ints:
        """By region."""
        return np.unique(self.pools or [0] * self.regions, return_inverse=True)[1]

    @cached_property
    def pooled(self) -> Ints:
        """Each pool's regions."""
        return np.argsort(self.pool, kind="stable").reshape(self.pool.max() + 1, -1)

    def within_pools(self, values: np.ndarray) -> np.ndarray:
        """For each region on the last axis, the sum over its pool."""
        return np.asarray(values[..., self.pooled].sum(axis=-1)[..., self.pool])

    def places(self, series: str) -> tuple[Ints, Ints]:
        """Each place's region, and its destination if it is a pair."""
        if series != "migration" and not (series == "births" and self.parent_child):
            return np.arange(self.regions), np.full(self.regions, NONE)
        origin, destination = np.indices((self.regions, self.regions)).reshape(2, -1)
        if series == "migration":
            moving = (origin != destination) & (self.pool[origin] == self.pool[destination])
            return origin[moving], destination[moving]
        return origin, destination

    @cached_property
    def pair(self) -> Ints:
        """By origin and destination, their place in `migration`, or NONE."""
        ends = self.places("migration")
        pair = np.full((self.regions, self.regions), NONE)
        pair[ends] = np.arange(len(ends[0]))
        return pair

    def shape(self, series: str) -> tuple[int, ...]:
        ages = self.ages
        triangles = min(self.ages, 2)
        if series == "population":
            return 1, self.sexes, ages, 1, self.regions
        if series == "births":
            ages, triangles = (len(self.mothers), 2) if self.mothers else (1, 1)
        return self.periods, self.sexes, ages, triangles, len(self.places(series)[0])

    @cached_property
    def size(self) -> int:
        return sum(int(np.prod(self.shape(series))) for series in self.held)

    @cached_property
    def cells(self) -> dict[str, Ints]:
        """Each series' grid of positions among the free cells."""
        grids = dict[str, Ints]()
        first = 0
        for series in self.held:
            shape = self.shape(series)
            grids[series] = first + np.arange(np.prod(shape)).reshape(shape)
            first += grids[series].size
        return grids

    @cached_property
    def triangles(self) -> Ints:
        """The grid of Lexis triangles, each with people at its start and at its end."""
        return np.arange(np.prod(self.shape("deaths"))).reshape(self.shape("deaths"))

    def labels(self, series: str, shape: tuple[int, ...] | None = None) -> np.ndarray:
        """A grid of LABELS. `start_age` is the cohort's age group when the period starts."""
        shape = shape or self.shape(series)
        period, sex, age, triangle, place = np.indices(shape, sparse=True)
        labels = np.empty(shape, LABELS)
        if series == "births":
            age = age + (self.mothers.start if self.mothers else 0)
        labels["period"] = period
        labels["sex"] = sex
        labels["age"] = age
        labels["start_age"] = age - (shape[3] - 1 - triangle)
        labels["region"], labels["destination"] = (end[place] for end in self.places(series))
        return labels

    def triangle_of(self, series: str, end: str = "region") -> Ints:
        """Each cell's triangle in its `region` or `destination`. For births, the mother's."""
        labels = self.labels(series)
        sex = 0 if series == "births" else labels["sex"]
        upper = np.where(labels["start_age"] == labels["age"], UPPER, LOWER)
        return self.triangles[labels["period"], sex, labels["age"], upper, labels[end]]

    def uses_exposure(self, series: str) -> bool:
        if series == "births":
            return bool(self.mothers) or self.ages == 1
        return GAIN.get(series, 0) < 0

    def _into_triangles(self, entries: list[tuple[Ints, Ints, int]]) -> sparse.csr_array:
        shape = self.triangles.size, self.size
        parts = (matrix(rows, cells, sign, shape) for rows, cells, sign in entries)
        return sum(parts, sparse.csr_array(shape, dtype=np.int32))

    def _newborn(self) -> tuple[Ints, Ints, int]:
        labels = self.labels("births")
        region = labels["destination" if self.parent_child else "region"]
        first = self.triangles[labels["period"], labels["sex"], 0, LOWER, region]
        return first, self.cells["births"], 1

    @cached_property
    def gains(self) -> sparse.csr_array:
        """Each triangle's net gain. Births count only with no age: otherwise they start one."""
        flows = [series for series in self.flows if series != "births"]
        entries = [(self.triangle_of(s), self.cells[s], GAIN[s]) for s in flows]
        if self.other:
            entries.append((self.triangle_of(OTHER), self.cells[OTHER], 1))
        if "migration" in flows:
            entries.append(
                (self.triangle_of("migration", "destination"), self.cells["migration"], 1)
            )
        if "births" in self.flows and self.ages == 1:
            entries.append(self._newborn())
        return self._into_triangles(entries)

    @cached_property
    def successor(self) -> Ints:
        """The triangle that each one's people go on to, or -1 at the last date."""
        grid = self.triangles
        following = np.full(self.triangles.shape, -1)
        following[:-1, :, :, LOWER] = grid[1:, :, :, UPPER]
        following[:, :, :-1, UPPER] = grid[:, :, 1:, LOWER]
        following[:-1, :, -1, UPPER] = grid[1:, :, -1, UPPER]
        return following.ravel()

    def _own_and_onward(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """A triangle's end is what the cells bring into it, plus the ends of those before it."""
        entries = [(self.triangles[0, :, :, UPPER], self.cells["population"][0, :, :, 0], 1)]
        if "births" in self.flows and self.ages > 1:
            entries.append(self._newborn())
        going_on = np.flatnonzero(self.successor >= 0)
        onward = matrix(self.successor[going_on], going_on, 1, (self.triangles.size,) * 2)
        return self.gains + self._into_triangles(entries), onward

    @cached_property
    def ends(self) -> sparse.csr_array:
        """People at each triangle's end: accession for an upper one, closing stock for a lower."""
        carried, onward = self._own_and_onward()
        total = carried
        while (carried := onward @ carried).nnz:
            total = total + carried
        return total

    def with_ends(self, cells: np.ndarray) -> np.ndarray:
        """The cells and then the ends. Maps from these are far sparser than from cells alone."""
        return np.concatenate([cells, self.ends @ cells])

    def _from_cells(self, rows: sparse.csr_array) -> sparse.csr_array:
        return rows[:, : self.size] + rows[:, self.size :] @ self.ends

    @property
    def identities(self) -> sparse.csr_array:
        """From the cells and ends, a zero for each triangle."""
        own, onward = self._own_and_onward()
        ends = onward - sparse.eye_array(self.triangles.size, dtype=np.int32)
        return sparse.hstack([own, ends], format="csr")

    @property
    def closing(self) -> sparse.csr_array:
        """From the cells, a zero for each pool and triangle, where the format is not pairs."""
        internal = [s for s in ("net_migration", *GROSS["net_migration"]) if s in self.flows]
        if not internal:
            return sparse.csr_array((0, self.size), dtype=np.int32)
        pools = len(self.pooled)
        row = self.triangles // self.regions * pools + self.pool
        shape = row.size // self.regions * pools, self.size
        parts = (matrix(row, self.cells[series], GAIN[series], shape) for series in internal)
        return sum(parts, sparse.csr_array(shape, dtype=np.int32))

    @cached_property
    def sixths(self) -> sparse.csr_array:
        """From the cells and ends, each triangle's exposure in sixths of a step: whole numbers."""
        # The weight of the people at the start. Those at the end have the rest of 3, or of 6.
        start = np.ones(self.triangles.shape, np.int32)
        whole = np.full(self.triangles.shape, 3)
        start[:, :, :, UPPER] = 2
        start[:, :, -1, UPPER] = 3
        whole[:, :, -1, UPPER] = 6
        rows = np.arange(self.triangles.size)
        by_whole, by_start = (
            matrix(rows, rows, w.ravel(), (rows.size,) * 2) for w in (whole, start)
        )
        return sparse.hstack([-by_start @ self.gains, by_whole], format="csr")

    @cached_property
    def exposure(self) -> sparse.csr_array:
        """The same from the cells."""
        return self._from_cells(self.sixths)

    def floored_sixths(self, counts: Ints) -> Ints:
        """The floor gives some exposure to a person who joins an empty cohort and leaves it."""
        return np.maximum(self.sixths @ self.with_ends(counts), 1)

    def person_years(self, counts: Ints) -> Floats:
        return self.floored_sixths(counts) * self.step / 6

    @cached_property
    def events(self) -> sparse.csr_array:
        """The events that each triangle's people are exposed to."""
        exposed = [series for series in self.flows if self.uses_exposure(series)]
        return self._into_triangles([(self.triangle_of(s), self.cells[s], 1) for s in exposed])

    def measure(self, series: str) -> tuple[np.ndarray, sparse.csr_array]:
        """A free or implied series at its finest: its labels, and its map from the cells."""
        if series == "population":
            return self._stock_labels(), self._from_cells(self.stocks)
        if series in self.cells:
            cells = self.cells[series].ravel()
            picked = matrix(np.arange(cells.size), cells, 1, (cells.size, self.size))
            return self.labels(series).ravel(), picked
        if series in NET:
            known = [s for s in GROSS[series] if s in self.flows or series == "net_migration"]
            labels, maps = zip(*map(self.measure, known), strict=True)
            signed = [GAIN[name] * part for name, part in zip(known, maps, strict=True)]
            return np.concatenate(labels), sparse.vstack(signed, format="csr")
        labels, picked = self.measure("migration")
        if series == "in_migration":
            labels["region"] = labels["destination"]
        labels["destination"] = NONE
        return labels, picked

    def _stock_labels(self) -> np.ndarray:
        return self.labels("population", (self.periods + 1, *self.shape("population")[1:])).ravel()

    @cached_property
    def stocks(self) -> sparse.csr_array:
        """From the cells and ends, by date, sex, age and region."""
        shape = self.periods + 1, self.sexes, self.ages, self.regions
        stock = np.arange(np.prod(shape)).reshape(shape)
        size = stock.size, self.size + self.triangles.size
        ends = self.size + self.triangles
        stocks = matrix(stock[0], self.cells["population"].reshape(shape[1:]), 1, size)
        stocks += matrix(stock[1:], ends[:, :, :, LOWER], 1, size)
        if self.ages > 1:
            stocks += matrix(stock[1:, :, -1], ends[:, :, -1, UPPER], 1, size)
        return stocks

    def squares(self, series: str) -> tuple[np.ndarray, sparse.csr_array]:
        """As `measure`, summed to periods and age groups, and sorted as tables are."""
        labels, finest = self.measure(series)
        labels, summed = _squares(labels)
        return labels, summed @ finest

    def square_labels(self, series: str) -> np.ndarray:
        finest = self._stock_labels() if series == "population" else self.measure(series)[0]
        return _squares(finest)[0]

    def recorded(self) -> dict[str, sparse.csr_array]:
        """What a draw records, from the cells and ends: the squares of each reported series, then
        accession to each age group but the first, and each square's exposure in sixths."""
        size = self.size + self.triangles.size
        maps = {"population": _squares(self._stock_labels())[1] @ self.stocks}
        maps |= {series: widened(self.squares(series)[1], size) for series in self.reported[1:]}
        ends = self.size + np.moveaxis(self.triangles[:, :, :-1, UPPER], -1, 1).ravel()
        maps["accession"] = matrix(np.arange(ends.size), ends, 1, (ends.size, size))
        maps["exposure"] = _squares(self.labels("deaths").ravel())[1] @ self.sixths
        return maps

    @property
    def reported(self) -> tuple[str, ...]:
        """The series of the posterior: the free ones, and the totals that they imply."""
        held = set(self.flows)
        if "migration" in held:
            held |= set(GROSS["net_migration"])
        held |= {net for net, gross in GROSS.items() if held >= set(gross)}
        return ("population", *(series for series in GAIN if series in held), *[OTHER] * self.other)

    @cached_property
    def last_flows(self) -> Ints:
        """The cells of the last period's flows, series by series."""
        last = [self.cells[series][-1].ravel() for series in self.flows]
        return np.concatenate([np.zeros(0, np.int64), *last])
