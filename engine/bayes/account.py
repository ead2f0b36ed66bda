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


@dataclass(frozen=True)
class IntegerAccount:
    """`ages` counts the open group, so 1 is an account with no age. `flows` are the series that it
    holds, which set the format of internal migration. `mothers` are the age groups with births,
    if births are by age. With `parent_child`, a child may start in another region than its mother.
    Mothers are of the first sex."""

    periods: int
    sexes: int
    ages: int
    regions: int
    step: int
    flows: tuple[str, ...]
    mothers: range | None = None
    parent_child: bool = False

    def places(self, series: str) -> tuple[Ints, Ints]:
        """Each place's region, and its destination if it is a pair."""
        origin, destination = np.indices((self.regions, self.regions)).reshape(2, -1)
        if series == "migration":
            return origin[origin != destination], destination[origin != destination]
        if series == "births" and self.parent_child:
            return origin, destination
        return np.arange(self.regions), np.full(self.regions, NONE)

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
        return sum(int(np.prod(self.shape(series))) for series in ("population", *self.flows))

    @cached_property
    def cells(self) -> dict[str, Ints]:
        """Each series' grid of positions among the free cells."""
        grids = dict[str, Ints]()
        first = 0
        for series in ("population", *self.flows):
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

    @cached_property
    def ends(self) -> sparse.csr_array:
        """People at each triangle's end: accession for an upper one, closing stock for a lower."""
        entries = [(self.triangles[0, :, :, UPPER], self.cells["population"][0, :, :, 0], 1)]
        if "births" in self.flows and self.ages > 1:
            entries.append(self._newborn())
        going_on = np.flatnonzero(self.successor >= 0)
        onward = matrix(self.successor[going_on], going_on, 1, (self.triangles.size,) * 2)
        total = carried = self.gains + self._into_triangles(entries)
        while (carried := onward @ carried).nnz:
            total = total + carried
        return total

    @cached_property
    def exposure(self) -> sparse.csr_array:
        """Each triangle's exposure, in sixths of a step, which are whole numbers."""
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
        return by_whole @ self.ends - by_start @ self.gains

    def person_years(self, counts: Ints) -> Floats:
        """The floor gives some exposure to a person who joins an empty cohort and leaves it."""
        return np.maximum(self.exposure @ counts, 1) * self.step / 6

    @cached_property
    def events(self) -> sparse.csr_array:
        """The events that each triangle's people are exposed to."""
        exposed = [series for series in self.flows if self.uses_exposure(series)]
        return self._into_triangles([(self.triangle_of(s), self.cells[s], 1) for s in exposed])

    def measure(self, series: str) -> tuple[np.ndarray, sparse.csr_array]:
        """A free or implied series at its finest: its labels, and its map from the cells."""
        if series == "population":
            return self._stocks()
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

    def _stocks(self) -> tuple[np.ndarray, sparse.csr_array]:
        shape = (self.periods + 1, *self.shape("population")[1:])
        stock = np.arange(np.prod(shape)).reshape(shape)[:, :, :, 0]
        size = stock.size, self.triangles.size
        closing = matrix(stock[1:], self.triangles[:, :, :, LOWER], 1, size)
        if self.ages > 1:
            closing += matrix(stock[1:, :, -1], self.triangles[:, :, -1, UPPER], 1, size)
        first = matrix(
            stock[0], self.cells["population"].reshape(stock[0].shape), 1, (stock.size, self.size)
        )
        return self.labels("population", shape).ravel(), first + closing @ self.ends

    def squares(self, series: str) -> tuple[np.ndarray, sparse.csr_array]:
        """As `measure`, summed to periods and age groups, and sorted as tables are."""
        labels, finest = self.measure(series)
        order = [labels[name] - NONE for name in ("period", "region", "destination", "sex", "age")]
        key = np.ravel_multi_index(order, [column.max() + 1 for column in order])
        _, first, square = np.unique(key, return_index=True, return_inverse=True)
        summed = matrix(square, np.arange(key.size), 1, (first.size, key.size))
        return labels[first], summed @ finest

    @property
    def reported(self) -> tuple[str, ...]:
        """The series of the posterior: the free ones, and the totals that they imply."""
        held = set(self.flows)
        if "migration" in held:
            held |= set(GROSS["net_migration"])
        held |= {net for net, gross in GROSS.items() if held >= set(gross)}
        return ("population", *(series for series in GAIN if series in held))

    @cached_property
    def last_flows(self) -> Ints:
        """The cells of the last period's flows, series by series."""
        last = [self.cells[series][-1].ravel() for series in self.flows]
        return np.concatenate([np.zeros(0, np.int64), *last])
