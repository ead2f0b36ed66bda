"""Hiding a table's small counts, and the cells that would give them away."""

from collections.abc import Iterator, Mapping
from itertools import combinations, product

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from popaccounts.data_contracts.axes.axes import Axes, codes_of
from popaccounts.data_contracts.axes.positions import Positions
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.labels.words import BORN
from popaccounts.data_contracts.series import NET_OF
from popaccounts.data_contracts.tables.accounts import COMPONENTS
from popaccounts.engine.arrays import Floats
from popaccounts.engine.disclosure.equations import Equations, Indices
from popaccounts.engine.disclosure.suppression import Mask, suppress
from popaccounts.pipelines.export.export import SUPPRESSED, measures
from popaccounts.pipelines.export.identities import (
    is_of_gross,
    join_periods,
    numbered,
    row_identities,
)

_SIGNED = set(COMPONENTS.figures) - set(COMPONENTS.counts)
_COHORTS_TOGETHER = 6
_TOTAL_COST = 100.0
_MOST_CELLS = 1_000_000


class Suppression:
    """One pattern for whole tables and their groups' totals, whatever part is then exported.

    It assumes that a reader has all these tables, the identities within and between them, and every
    total over regions, groups, sexes and ages but those that are small themselves.
    """

    def __init__(self, tables: Mapping[str, pa.Table], axes: Axes, limit: int) -> None:
        if "accounts" in tables:
            problem = "accounts cannot be suppressed safely: a missing row shows that a flow is 0"
            raise InputError(problem, "Use --random-round, or suppress components.")
        if sum(len(t) * len(measures(_without_residual(t))) for t in tables.values()) > _MOST_CELLS:
            problem = (
                f"{' with '.join(tables)} has over {_MOST_CELLS:,} cells, "
                "too many to protect by suppression"
            )
            raise InputError(problem, "Use --random-round.")
        self.limit = limit
        equations = Equations()
        by_cohort = "components" in tables
        # In one order, so that the pattern does not depend on how they were named.
        self.tables = {
            name: TableCells(name, tables[name], axes, limit, equations, by_cohort)
            for name in sorted(tables)
        }
        self._join_stocks(equations)
        _, room, sensitive, cost, block, last_resort = equations.columns()
        self.hidden = suppress(equations.matrix(), room, sensitive, cost, block, last_resort)

    def _join_stocks(self, equations: Equations) -> None:
        """A stock is in `population`, opens and closes periods, and starts each scenario."""
        shown = [table.stocks() for name, table in self.tables.items() if name != "components"]
        if not shown:
            return
        keys, cells, values = map(np.concatenate, zip(*shown, strict=True))
        known, first, position = np.unique(keys, return_index=True, return_inverse=True)
        same = first[position]
        again = (same != np.arange(len(keys))) & (values == values[same])
        equations.zero((1, cells[again]), (-1, cells[same[again]]))
        if components := self.tables.get("components"):
            rows = components.rows
            for column, later in (("opening", 0), ("closing", 1)):
                stock = rows.cell(rows.region(), later)
                own = np.isin(stock, known)
                joined, equation = np.unique(stock[own], return_inverse=True)
                parts = (1, components.cells[column][own], equation)
                equations.zero(parts, (-1, cells[first[np.searchsorted(known, joined)]]))


class TableCells:
    """One table's cells, totals and identities, among the equations of all."""

    def __init__(
        self,
        name: str,
        table: pa.Table,
        axes: Axes,
        limit: int,
        equations: Equations,
        by_cohort: bool,
    ) -> None:
        self.table = _without_residual(table)
        self.axes = axes
        self.limit = limit
        self.rows = Positions(table, axes)
        self.equations = equations
        self._block = self._blocks(by_cohort)
        self.cells = {measure: self._add_column(measure) for measure in measures(self.table)}
        self._totals: list[tuple[str, str | None, tuple[str, ...], Indices, Indices]] = []
        self._group_cells: dict[tuple[str, str], Indices] = {}
        for measure in self.cells:
            self._add_totals(measure)
        if name == "components":
            has_gross = {net: is_of_gross(table, net) for net in NET_OF}
            row_identities(self.equations, self.cells, has_gross)
            join_periods(self.equations, self.cells, self.rows)

    def stocks(self) -> tuple[Indices, Indices, Floats]:
        """The keys, cells and values of the counts that are the accounts' own stocks."""
        own = self._is_of_the_accounts()
        keys = self.rows.cell(self.rows.region())
        return keys[own], self.cells["count"][own], self._values("count")[own]

    def _is_of_the_accounts(self) -> Mask:
        """Of a projection, only the date that each scenario starts from is."""
        if "scenario" not in self.table.column_names:
            return np.ones(len(self.table), bool)
        scenario = _scenarios(self.table)
        starts = np.full(scenario.max() + 1, self.rows.date.max())
        np.minimum.at(starts, scenario, self.rows.date)
        return np.asarray(self.rows.date == starts[scenario])

    def of_regions(self, pattern: Mask) -> pa.Table:
        return _blanked(self.table, {m: pattern[cells] for m, cells in self.cells.items()})

    def of_groups(self, totals: pa.Table, pattern: Mask) -> pa.Table:
        """Gross internal migration is hidden whole: a group's is not the sum of its members'."""
        totals = _without_residual(totals)
        both = pa.concat_tables(map(_keys, (self.table, totals)), promote_options="default")
        lines = _lines(both, self.axes)
        own, theirs = np.split(lines, [len(self.table)])
        hidden = {measure: np.ones(len(totals), bool) for measure in self.cells}
        for (measure, group), cells in self._group_cells.items():
            if measure not in NET_OF["net_migration"]:
                by_line = np.zeros(lines.max() + 1, bool)
                by_line[own[cells >= 0]] = pattern[cells[cells >= 0]]
                rows = pc.equal(totals["region"], group).to_numpy()
                hidden[measure][rows] = by_line[theirs[rows]]
        return _blanked(totals, hidden)

    def _blocks(self, by_cohort: bool) -> Indices:
        """Stocks of one date are searched together. Components are joined over time, so a search
        takes a few cohorts, of all ages, between which a total over ages can be kept."""
        cohorts = max(1, len(self.axes.ages) // _COHORTS_TOGETHER)
        shared = self.rows.last_cohort() % cohorts if by_cohort else self.rows.date
        projected = cohorts + self.axes.frame.periods + 1 + _dates(self.table)
        return np.where(self._is_of_the_accounts(), shared, projected)

    def _values(self, measure: str) -> Floats:
        return np.nan_to_num(self.table[measure].to_numpy().astype(float))

    def _add_column(self, measure: str) -> Indices:
        values = self._values(measure)
        is_born = self.rows.age == BORN
        known = self.table[measure].is_null().to_numpy() | (not values.any())
        known |= {"opening": is_born, "births": ~is_born & is_born.any()}.get(measure, False)
        return self._publish(measure, values, self._block, known | (measure == "unattributed"))

    def _publish(self, measure: str, values: Floats, block: Indices, known: Mask) -> Indices:
        sensitive = (values > 0) & (values < self.limit) & (measure not in _SIGNED)
        cost = np.where(known, np.inf, 1 + np.log1p(np.abs(values)) / 5)  # large cells matter more
        return self.equations.cells(values, _room(measure, values), sensitive, cost, block, False)

    def _add_totals(self, measure: str) -> None:
        values = self._values(measure)
        rows = self.rows
        dates = _dates(self.table)
        keys = {"region": rows.region(), "sex": rows.sex, "age": rows.cohort()}
        varying = [name for name, key in keys.items() if np.ptp(key)]
        margins = [kept for size in range(len(varying) + 1) for kept in combinations(varying, size)]
        areas = [(None, self.axes.regions), *self.axes.groups.items()]
        for (group, regions), kept in product(areas, margins):
            if "region" in kept if group else len(kept) == len(varying):
                continue  # these are the cells themselves, or totals that are already in
            inside = np.flatnonzero(codes_of(self.table["region"], regions) >= 0)
            total = numbered(dates[inside], *(keys[name][inside] for name in kept))
            sums = np.bincount(total, values[inside]).astype(float)
            first = inside[np.unique(total, return_index=True)[1]]
            if group and {*kept, "region"} >= set(varying):
                cells = self._publish(measure, sums, self._block[first], np.zeros(len(sums), bool))
                self._group_cells[measure, group] = np.full(len(values), -1)
                self._group_cells[measure, group][inside] = cells[total]
            else:
                # That net flows cancel out is common knowledge.
                is_small = (np.abs(sums) < self.limit) & ((sums != 0) | (measure not in _SIGNED))
                cost = np.where(is_small, 0.0, _TOTAL_COST)
                cells = self.equations.cells(sums, _room(measure, sums), False, cost, -1, ~is_small)
                self._totals.append((measure, group, kept, first[~is_small], cells[~is_small]))
            self.equations.zero((1, self.cells[measure][inside], total), (-1, cells))

    def withheld(self, pattern: Mask) -> Iterator[str]:
        """The totals that a reader must not have, each named by the keys that it does not sum."""
        for measure, group, kept, first, cells in self._totals:
            keys = [key for key in ("scenario", "year", *kept) if key in self.table.column_names]
            for row in self.table.select(keys).take(first[pattern[cells]]).to_pylist():
                yield ", ".join(map(str, [measure, *filter(None, [group]), *row.values()]))


def _room(measure: str, values: Floats) -> Floats:
    return np.full(len(values), np.inf) if measure in _SIGNED else values


def _keys(table: pa.Table) -> pa.Table:
    return table.select([c for c in ("scenario", "year", "sex", "age") if c in table.column_names])


def _dates(table: pa.Table) -> Indices:
    """A number for each year, or each year of each scenario."""
    keys = [table["year"].to_numpy()]
    if "scenario" in table.column_names:
        keys.append(_scenarios(table))
    return numbered(*keys)


def _scenarios(table: pa.Table) -> Indices:
    return codes_of(table["scenario"], table["scenario"].unique().to_pylist())


def _lines(keys: pa.Table, axes: Axes) -> Indices:
    rows = Positions(keys, axes)
    return numbered(_dates(keys), rows.sex, rows.cohort())


def _without_residual(table: pa.Table) -> pa.Table:
    return table.select([column for column in table.column_names if column != "residual"])


def _blanked(table: pa.Table, hidden: Mapping[str, Mask]) -> pa.Table:
    names = np.full(len(table), "", object)
    for measure, mask in hidden.items():
        mask = mask & table[measure].is_valid().to_numpy()
        names[mask] += f" {measure}"
        column = pc.if_else(mask, None, table[measure])
        table = table.set_column(table.column_names.index(measure), measure, column)
    return table.append_column(SUPPRESSED, pa.array([n[1:] or None for n in names], pa.string()))
