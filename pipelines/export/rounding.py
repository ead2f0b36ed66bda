"""Whole persons. Accounts, components and population are rounded as one, so they agree."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from popaccounts.assets.edition.edition import Edition
from popaccounts.data_contracts.axes.axes import SEXES
from popaccounts.data_contracts.axes.positions import Positions
from popaccounts.data_contracts.errors import CheckError, InputError
from popaccounts.data_contracts.series import NET_OF, OTHER
from popaccounts.data_contracts.tables import PUBLISHED
from popaccounts.data_contracts.tables.dating import end_years
from popaccounts.engine.arrays import Floats
from popaccounts.engine.disclosure.equations import Equations, Indices
from popaccounts.engine.disclosure.rounding import (
    DUST,
    RoundingError,
    round_controlled,
    round_in_order,
)
from popaccounts.pipelines.export.groups import group_totals
from popaccounts.pipelines.export.identities import component_identities, numbered

_HELD = ("opening", "births", "deaths", "closing")


class WholePersons(Edition):
    """An edition whose files are rounded copies, so that totals for groups add up rounded cells."""

    def __init__(self, exact: Edition) -> None:
        self.out = exact.out
        self.manifest = exact.manifest
        self._exact = exact
        self._folder = TemporaryDirectory(prefix="popaccounts-")
        self.strays = 0  # sums that had to move by 1 or more

    def file(self, name: str) -> Path:
        self._exact.file(name)
        file = Path(self._folder.name) / f"{name}.parquet"
        if not file.exists():
            pq.write_table(self._rounded(name), file)
        return file

    def in_whole_numbers(self, name: str, groups: bool = False) -> pa.Table:
        table = group_totals(self, name) if groups else self.read(name)
        whole = [c.with_type(pa.int64()) if c.type == pa.float64() else c for c in table.schema]
        return table.cast(pa.schema(whole))

    def _rounded(self, name: str) -> pa.Table:
        additive = [table.name for table in PUBLISHED.values() if table.additive]
        if name not in additive:
            remedy = f"Only these can be: {', '.join(additive)}."
            raise InputError(f"{name} cannot be rounded or suppressed", remedy)
        if name in ("accounts", "components"):
            return self._together[name]
        table = self._exact.read(name)
        counts = table["count"].to_numpy()
        if name == "projection":
            return _replaced(table, {"count": self._projected(table)})
        if "components" in self.tables and np.abs(counts - np.rint(counts)).max() > DUST:
            return self._together[name]
        return _replaced(table, {"count": round_in_order(counts, table["year"].to_numpy())})

    def _projected(self, table: pa.Table) -> Floats:
        """A projection that starts from a published stock starts from the rounded one."""
        rows = Positions(table, self.axes)
        counts = table["count"].to_numpy()
        scenario = table["scenario"].combine_chunks().dictionary_encode().indices.to_numpy()
        rounded = round_in_order(counts, numbered(scenario, table["year"].to_numpy()))
        if "population" in self.tables:
            stocks = Positions(self._exact.read("population"), self.axes)
            row = _rows_of(stocks.cell(stocks.region()), rows.cell(rows.region()))
            same = (row >= 0) & (np.abs(stocks.table["count"].to_numpy()[row] - counts) < DUST)
            rounded[same] = self.read("population")["count"].to_numpy()[row[same]]
        return rounded

    @cached_property
    def _together(self) -> dict[str, pa.Table]:
        tables = {name: self._exact.read(name) for name in ("accounts", "components", "population")}
        system = _System(*(Positions(table, self.axes) for table in tables.values()))
        system.add_flows()
        if self.manifest["kind"] == "transition":
            system.add_survivors()
        values, block, tally, is_sum = system.equations.columns()
        self._keep_frozen(system, tables, values)
        try:
            rounded = round_controlled(values, system.equations.matrix(), block, tally, is_sum)
        except RoundingError:
            raise CheckError("The tables do not add up, so they cannot be rounded.") from None
        self.strays = int((np.abs(rounded - values) >= 1).sum())
        components = {column: rounded[cells] for column, cells in system.columns.items()}
        components["residual"] = np.rint(tables["components"]["residual"].to_numpy())
        accounts = tables["accounts"].drop_columns("estimate")
        return {
            "accounts": _replaced(accounts, {"balanced": rounded[system.entries]}),
            "components": _replaced(tables["components"], components),
            "population": _replaced(tables["population"], {"count": rounded[system.stocks]}),
        }

    def _keep_frozen(
        self, system: "_System", tables: Mapping[str, pa.Table], values: Floats
    ) -> None:
        """A frozen figure is rounded as in its release, or a new year could move it by 1."""
        if self._exact.frozen is None:
            return
        release = WholePersons(self._exact.frozen)
        cells = {
            "accounts": {"balanced": system.entries},
            "components": system.columns,
            "population": {"count": system.stocks},
        }

        def is_frozen(name: str, rows: pa.Table) -> np.ndarray:
            ends = end_years(PUBLISHED[name], rows, self.axes.frame.step)
            return ends <= self.manifest["freeze"]["through"]

        for name, rows in tables.items():
            whole = release.read(name)
            whole = whole.filter(is_frozen(name, whole))
            for column in cells[name].keys() & set(whole.column_names):
                own = cells[name][column][is_frozen(name, rows)]
                given = whole[column].to_numpy()
                values[own] = np.where(np.isnan(given), values[own], given)


class _System:
    """The three tables' cells and identities. `origin` and `destination` are, for each entry of the
    accounts, rows of `components`, or -1 for the outside and the pool."""

    def __init__(self, accounts: Positions, components: Positions, population: Positions) -> None:
        self.accounts = accounts
        self.rows = components
        self.equations = Equations()
        self.columns = dict[str, Indices]()
        self._tallies = 0
        region = components.region()
        self._keys = (components.date, components.sex, region)
        ends = [accounts.region(end) for end in ("origin", "destination")]
        self.origin, self.destination = (
            np.where(end < 0, -1, _rows_of(components.cell(region), accounts.cell(end)))
            for end in ends
        )
        self.died = pc.equal(accounts.table["outcome"], "died").to_numpy()
        self.counts = accounts.table["balanced"].to_numpy()
        keys = (accounts.date, accounts.sex, ends[0] + 1, ends[1] + 1, self.died.astype(int))
        self.entries = self._cells(self.counts, accounts, keys)
        for column in (*_HELD, "unattributed"):
            values = components.table[column].to_numpy()
            self.columns[column] = self._cells(values, is_sum=column not in _HELD)
        self._add_stocks(population)

    def _cells(
        self,
        values: Floats,
        rows: Positions | None = None,
        keys: tuple[Indices, ...] | None = None,
        is_sum: bool = False,
    ) -> Indices:
        """Cells with the same `keys` differ only in age, and share a tally."""
        rows = rows or self.rows
        tally = self._tallies + numbered(*(keys or self._keys))
        self._tallies = tally.max(initial=self._tallies) + 1
        return self.equations.cells(
            values, rows.last_cohort() * len(SEXES) + rows.sex, tally, is_sum
        )

    def _sum(self, entries: np.ndarray, rows: Indices) -> Floats:
        return np.bincount(rows[entries], self.counts[entries], len(self.rows.table)).astype(float)

    def _equate(self, entries: np.ndarray, rows: Indices, *parts: Indices) -> None:
        """In each row of `components`, some entries add up to what some of its cells do."""
        terms = ((-1, cells) for cells in parts)
        self.equations.zero((1, self.entries[entries], rows[entries]), *terms)

    def _add_stocks(self, population: Positions) -> None:
        region = population.region()
        rows = self.rows
        keys = (population.date, population.sex, region)
        self.stocks = self._cells(population.table["count"].to_numpy(), population, keys)
        first = rows.date == 0
        self.equations.zero(
            (-1, self.stocks, population.cell(region)),
            (1, self.columns["opening"][first], rows.cell(rows.region())[first]),
            (1, self.columns["closing"], rows.cell(rows.region(), later=1)),
        )

    def add_flows(self) -> None:
        """Deaths and migration are sums of entries. Gross flows are cells even if unpublished."""
        self._equate(self.died & (self.destination >= 0), self.destination, self.columns["deaths"])
        to_pool, from_pool = (
            self.accounts.place(end) == self.accounts.axes.pool for end in ("destination", "origin")
        )
        moved = self.origin != self.destination
        internal = to_pool | from_pool | (np.minimum(self.origin, self.destination) >= 0)
        states = len(self.accounts.axes.states)
        places = [self.accounts.region(end) // states for end in ("origin", "destination")]
        changed = moved & (places[0] == places[1])
        is_whole = {}
        for (net, gross), kind in zip(
            NET_OF.items(), (internal & ~changed, ~internal), strict=True
        ):
            sums = []
            for column, end in zip(gross, (self.destination, self.origin), strict=True):
                entries = moved & kind & (end >= 0)
                sums.append(self._sum(entries, end))
                self.columns[column] = self._cells(sums[-1], is_sum=True)
                self._equate(entries, end, self.columns[column])
            gain = self.rows.table[net].to_numpy()
            is_whole[net] = np.abs(sums[0] - sums[1] - gain) < 1e-6  # no net part is beside them
            gain = np.where(is_whole[net], sums[0] - sums[1], gain)
            self.columns[net] = self._cells(gain, is_sum=True)
        self._add_other(changed)
        component_identities(self.equations, self.columns, self.rows, is_whole)
        self._close_pool()

    def _add_other(self, changed: np.ndarray) -> None:
        """It is the changes of state, and a rest."""
        other = self.rows.table[OTHER].to_numpy()
        if not other.any():
            return
        self.columns[OTHER] = self._cells(other, is_sum=bool(changed.any()))
        if changed.any():
            rest = other - self._sum(changed, self.destination) + self._sum(changed, self.origin)
            self.equations.zero(
                (1, self.entries[changed], self.destination[changed]),
                (-1, self.entries[changed], self.origin[changed]),
                (1, self._cells(rest)),
                (-1, self.columns[OTHER]),
            )

    def _close_pool(self) -> None:
        """A cohort's net internal migration adds up to what it did: nothing, once balanced."""
        cohort = numbered(self.rows.date, self.rows.sex, self.rows.cohort())
        first = np.unique(cohort, return_index=True)[1]
        gap = np.zeros(len(cohort))
        gap[first] = np.bincount(cohort, self.rows.table["net_migration"].to_numpy())
        terms = (1, self.columns["net_migration"], cohort), (-1, self._cells(gap), cohort)
        self.equations.zero(*terms)

    def add_survivors(self) -> None:
        """Rows add up to stocks and births, and columns of survivors to closing stocks. Where
        people are unattributed they do not, and the gap is a cell of its own."""
        sums = [
            (self.origin >= 0, self.origin, ("opening", "births")),
            (~self.died & (self.destination >= 0), self.destination, ("closing",)),
        ]
        for entries, rows, columns in sums:
            gap = self._sum(entries, rows) - sum(self.rows.table[c].to_numpy() for c in columns)
            self._equate(entries, rows, *(self.columns[c] for c in columns), self._cells(gap))


def _rows_of(cells: Indices, wanted: Indices) -> Indices:
    """Where each wanted cell is among `cells`, or -1."""
    return pc.index_in(wanted, pa.array(cells)).fill_null(-1).to_numpy().astype(np.int64)


def _replaced(table: pa.Table, columns: Mapping[str, Floats]) -> pa.Table:
    """Empty cells stay empty."""
    for name, values in columns.items():
        column = pa.array(values + 0.0, mask=table[name].is_null().to_numpy())
        table = table.set_column(table.column_names.index(name), name, column)
    return table
