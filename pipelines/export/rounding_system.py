"""The cells and identities of accounts, components and population, rounded as one system."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from popaccounts.data_contracts.axes.axes import SEXES
from popaccounts.data_contracts.axes.positions import Positions
from popaccounts.data_contracts.series import NET_OF, OTHER
from popaccounts.engine.arrays import Floats, Ints, Mask, totals
from popaccounts.engine.disclosure.equations import Equations, Indices
from popaccounts.engine.disclosure.rounding import round_controlled
from popaccounts.pipelines.export.entries import Entries, blocks, periods_and_sexes
from popaccounts.pipelines.export.identities import equate, join_periods, numbered, row_identities

Figures = dict[str, dict[str, Floats]]  # by table and column

_HELD = ("opening", "births", "deaths", "closing")
_ROWS_AT_ONCE = 100_000
_MOST_KINDS = 20  # of cells that belong to a region
# Up to here a linear programme will do, and figures stay as earlier versions rounded them. The
# count is of regions, which a new year does not change, so frozen years round as they did.
_FEW_REGIONS = 100


def round_together(
    accounts: Path, components: Positions, population: Positions, frozen: Figures
) -> tuple[Figures, int]:
    """The whole figures, and how many sums had to move by 1 or more. `frozen` has those that are
    settled already, and NaN for the rest."""
    axes = components.axes
    entries = Entries.read(accounts, components)
    as_network = axes.kind == "movement" and len(axes.regions) > _FEW_REGIONS
    regional = (axes.frame.periods + 1) * len(SEXES) * len(axes.regions)
    carried = np.zeros(_MOST_KINDS * regional + entries.tally.max(initial=0) + 1)
    kinds = dict[str, int]()
    # An entry is read once, so its whole number can take its place.
    figures: Figures = {
        "accounts": {"balanced": entries.counts},
        "components": {},
        "population": {},
    }
    sizes = {"components": len(components.table), "population": len(population.table)}
    within = np.full(len(components.table) + 1, -1)
    strays = 0
    tables = (entries.block, blocks(components), blocks(population))
    batches = list(_batches(tables, 1 if as_network else _ROWS_AT_ONCE))
    # The open group's block holds many ages. Taken first, its errors are made good by the rest.
    for own, rows, stocks in reversed(batches) if as_network else batches:
        within[rows] = np.arange(len(rows))
        system = _System(
            entries.take(own, within),
            Positions(components.table.take(rows), axes),
            Positions(population.table.take(stocks), axes),
            kinds,
            as_network,
        )
        values, block, tally, is_sum = system.equations.columns()
        published = [
            ("accounts", "balanced", own, system.entries),
            ("population", "count", stocks, system.stocks),
            *(("components", column, rows, cells) for column, cells in system.columns.items()),
        ]
        for name, column, part, cells in published:
            if column in frozen.get(name, {}):
                given = frozen[name][column][part]
                values[cells] = np.where(np.isnan(given), values[cells], given)
        matrix = system.equations.matrix()
        rounded = None
        if as_network:
            from popaccounts.engine.disclosure.network import round_on_network

            rounded = round_on_network(values, matrix, tally, carried)
        if rounded is None:
            rounded = round_controlled(values, matrix, block, tally, is_sum, carried)
        strays += int((np.abs(rounded - values) >= 1).sum())
        for name, column, part, cells in published:
            if column not in figures[name]:
                figures[name][column] = np.zeros(sizes[name])
            figures[name][column][part] = rounded[cells]
    return figures, strays


def _batches(tables: Sequence[Ints], least: int) -> Iterator[list[Indices]]:
    """The rows of each table, for blocks in their order, as many at a time as have `least` rows."""
    count = max(int(block.max(initial=0)) for block in tables) + 1
    # Counted in parts, as bincount would copy a whole table to wider numbers.
    sizes = [
        sum(np.bincount(part, minlength=count) for part in np.array_split(block, 64))
        for block in tables
    ]
    starts = [np.append(0, np.cumsum(size)) for size in sizes]
    orders = [np.argsort(block, kind="stable") for block in tables]
    before = np.sum(starts, axis=0)
    first = 0
    while before[first] < before[-1]:
        last = min(int(np.searchsorted(before, before[first] + least)), count)
        yield [order[at[first] : at[last]] for order, at in zip(orders, starts, strict=True)]
        first = last


class _System:
    """The cells and identities of some cohorts. `kinds` numbers the kinds of cells, for them all.

    `as_network` words the identities so that no cell is in more than two.
    """

    def __init__(
        self,
        accounts: Entries,
        components: Positions,
        population: Positions,
        kinds: dict[str, int],
        as_network: bool,
    ) -> None:
        self.accounts = accounts
        self.rows = components
        self.equations = Equations()
        self.columns = dict[str, Indices]()
        self._kinds = kinds
        self._as_network = as_network
        axes = components.axes
        self._region = components.region()
        self._regional = (axes.frame.periods + 1) * len(SEXES) * len(axes.regions)
        self._labels = (blocks(components), _tallies(components))
        tally = _MOST_KINDS * self._regional + accounts.tally
        self.entries = self.equations.cells(accounts.counts, accounts.block, tally, False)
        for column in (*_HELD, "unattributed"):
            values = components.table[column].to_numpy()
            self.columns[column] = self._cells(column, values, is_sum=column not in _HELD)
        self._add_stocks(population)
        self._add_flows()
        if axes.kind == "transition":
            self._add_survivors()

    def _cells(
        self, kind: str, values: Floats, is_sum: bool = False, rows: Positions | None = None
    ) -> Indices:
        """Cells of one kind that differ only in age share a tally."""
        block, tally = (blocks(rows), _tallies(rows)) if rows else self._labels
        first = self._kinds.setdefault(kind, len(self._kinds)) * self._regional
        return self.equations.cells(values, block, first + tally, is_sum)

    def _terms(self, entries: Mask, rows: Ints) -> tuple[Floats, Indices, Indices]:
        """The sum of some entries in each row of `components`, their cells, and their rows."""
        chosen = np.flatnonzero(entries)
        own = rows[chosen].astype(np.int64, copy=False)
        sums = totals(own, self.accounts.counts[chosen], len(self.rows.table))
        return sums, self.entries[chosen], own

    def _add_stocks(self, population: Positions) -> None:
        rows = self.rows
        self.stocks = self._cells("count", population.table["count"].to_numpy(), rows=population)
        stock = population.cell(population.region())
        opening = rows.cell(self._region)
        closing = (1, self.columns["closing"], rows.cell(self._region, later=1))
        if self._as_network:
            opens = population.date < rows.axes.frame.periods
            closes = population.date > 0
            opened = (1, self.columns["opening"], opening)
            equate(self.equations, (-1, self.stocks[opens], stock[opens]), opened)
            equate(self.equations, (-1, self.stocks[closes], stock[closes]), closing)
        else:
            first = rows.date == 0
            opened = (1, self.columns["opening"][first], opening[first])
            equate(self.equations, (-1, self.stocks, stock), opened, closing)

    def _add_flows(self) -> None:
        """Deaths and migration are sums of entries. Gross flows are cells even if unpublished."""
        origin = self.accounts.origin
        destination = self.accounts.destination
        _, cells, rows = self._terms(self.accounts.died & (destination >= 0), destination)
        self.equations.zero((1, cells, rows), (-1, self.columns["deaths"]))
        moved = origin != destination
        internal = (self.accounts.pooled != 0) | (np.minimum(origin, destination) >= 0)
        place = np.append(self._region // len(self.rows.axes.states), -1)
        changed = moved & (place[origin] == place[destination])
        is_whole = {}
        beside = {}
        for (net, gross), kind in zip(
            NET_OF.items(), (internal & ~changed, ~internal), strict=True
        ):
            sums = []
            for column, end in zip(gross, (destination, origin), strict=True):
                total, cells, rows = self._terms(moved & kind & (end >= 0), end)
                sums.append(total)
                self.columns[column] = self._cells(column, total, is_sum=True)
                self.equations.zero((1, cells, rows), (-1, self.columns[column]))
            gain = self.rows.table[net].to_numpy()
            is_whole[net] = np.abs(sums[0] - sums[1] - gain) < 1e-6  # no net part is beside them
            gain = np.where(is_whole[net], sums[0] - sums[1], gain)
            beside[net] = gain - (sums[0] - sums[1])
            self.columns[net] = self._cells(net, gain, is_sum=True)
        self._add_other(changed)
        row_identities(self.equations, self.columns, is_whole)
        if not self._as_network:
            join_periods(self.equations, self.columns, self.rows)
        self._close_pool(~is_whole["net_migration"], beside["net_migration"])

    def _add_other(self, changed: Mask) -> None:
        """It is the changes of state, and a rest."""
        other = self.rows.table[OTHER].to_numpy()
        if not other.any() and not changed.any():
            return
        self.columns[OTHER] = self._cells(OTHER, other, is_sum=bool(changed.any()))
        if changed.any():
            gained, cells, destination = self._terms(changed, self.accounts.destination)
            lost, _, origin = self._terms(changed, self.accounts.origin)
            self.equations.zero(
                (1, cells, destination),
                (-1, cells, origin),
                (1, self._cells("rest", other - gained + lost)),
                (-1, self.columns[OTHER]),
            )

    def _close_pool(self, has_part: Mask, part: Floats) -> None:
        """A cohort's net internal migration adds up to what it did: nothing, once balanced.
        In some rows it has a net `part` beside its gross flows."""
        cohort = numbered(self.rows.date, self.rows.sex, self.rows.cohort())
        first = np.unique(cohort, return_index=True)[1]
        gap = np.zeros(len(cohort))
        gap[first] = np.bincount(cohort, self.rows.table["net_migration"].to_numpy())
        gaps = (-1, self._cells("gap", gap), cohort)
        net = self.columns["net_migration"]
        if not self._as_network:
            self.equations.zero((1, net, cohort), gaps)
            return
        # Moves between regions cancel, which leaves those through the pool and the net parts.
        parts = self._cells("part", part, is_sum=True)
        arrivals, departures = (self.columns[column] for column in NET_OF["net_migration"])
        terms = ((1, arrivals), (-1, departures), (1, parts), (-1, net))
        self.equations.zero(*((sign, cells[has_part]) for sign, cells in terms))
        arrived = (self.accounts.pooled > 0) & (self.accounts.destination >= 0)
        left = (self.accounts.pooled < 0) & (self.accounts.origin >= 0)
        self.equations.zero(
            (1, self.entries[arrived], cohort[self.accounts.destination[arrived]]),
            (-1, self.entries[left], cohort[self.accounts.origin[left]]),
            (1, parts, cohort),
            gaps,
        )

    def _add_survivors(self) -> None:
        """Rows add up to stocks and births, and columns of survivors to closing stocks. Where
        people are unattributed they do not, and the gap is a cell of its own."""
        origin = self.accounts.origin
        destination = self.accounts.destination
        sums = [
            (origin >= 0, origin, ("opening", "births")),
            (~self.accounts.died & (destination >= 0), destination, ("closing",)),
        ]
        for entries, end, columns in sums:
            total, cells, rows = self._terms(entries, end)
            gap = total - sum(self.rows.table[c].to_numpy() for c in columns)
            parts = [*(self.columns[c] for c in columns), self._cells(f"{columns[0]} gap", gap)]
            self.equations.zero((1, cells, rows), *((-1, part) for part in parts))


def _tallies(rows: Positions) -> Ints:
    return periods_and_sexes(rows) * len(rows.axes.regions) + rows.region()
