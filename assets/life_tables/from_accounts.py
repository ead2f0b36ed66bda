"""`life_table` and `survival_probabilities`, from the accounts' rates and survivorship."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from pathlib import Path

import numpy as np
from scipy import sparse

from popaccounts.assets.harmonise.regions import folded
from popaccounts.assets.life_tables.birthplace import Birthplaces
from popaccounts.assets.life_tables.writing import FOLLOW, Origins, Page
from popaccounts.assets.rates.accounts import Accounts
from popaccounts.assets.rates.axes import TableWriter, writing
from popaccounts.assets.rates.exposure import Exposed
from popaccounts.data_contracts import tables
from popaccounts.data_contracts.notes import Note
from popaccounts.engine import life_table
from popaccounts.engine.flows import Floats, ratio
from popaccounts.engine.life_table import Interval
from popaccounts.engine.life_table_moves import DENSE_REGIONS, Migration
from popaccounts.engine.rates import dying

Cell = tuple[int, int]  # period and sex


@dataclass
class LifeTables:
    accounts: Accounts
    exposed: Exposed
    survival: Floats

    def __post_init__(self) -> None:
        self.axes, frame = self.accounts.axes, self.accounts.workspace.frame
        self.options, self.step = self.axes.study.life_table, frame.step
        self.origins, self.regions = Origins.of(self.axes), len(self.axes.regions)
        self.birthplaces = Birthplaces(self.axes)
        self.open_rate = life_table.standard_open_rate(frame.open_age)
        self.death_rates, self.borrowed = life_table.filled_rates(
            self.exposed.events["deaths"], self.exposed.exposure, self.open_rate
        )
        # Years that have an age structure and are wanted; and those that have gross migration.
        wanted = self.options.years or self.accounts.years
        periods = [p for p, y in enumerate(self.accounts.years) if y in wanted and frame.open_age]
        self.cells: list[Cell] = list(product(periods, range(len(self.axes.sexes))))
        net = self.accounts.is_net("net_migration")
        self.linked = [cell for cell in self.cells if self.origins.names and not net[cell[0]]]

    def write(self, folder: Path) -> list[Note]:
        with writing(folder, tables.LIFE_TABLE) as table:
            for method in ("rates", "survivorship"):
                self._write_multiregional(table, method)
                for cell in self.cells:
                    self._page(table, cell).single(method, *self._single(method, cell))
        with writing(folder, tables.SURVIVAL_PROBABILITIES) as table:
            for cell in self.linked:
                gross = not self.accounts.is_net("net_immigration")[cell[0]]
                closed = self._from_survivorship(cell, gross)[:-1]
                starts = self._starts(cell, gross)
                alive = [
                    interval(start)[0] for interval, start in zip(closed, starts, strict=False)
                ]
                self._page(table, cell).probabilities(self.origins, np.array(alive))
        return self._notes()

    def _page(self, table: TableWriter, cell: Cell) -> Page:
        return Page(table, self.axes, self.accounts.years[cell[0]], cell[1])

    def _with_outside(self, cell: Cell) -> bool:
        return self.options.outside and not self.accounts.is_net("net_immigration")[cell[0]]

    def _starts(self, cell: Cell, outside: bool) -> Floats:
        return self.origins.starts(self.exposed.exposure[cell], self.regions + outside)

    def _write_multiregional(self, table: TableWriter, method: str) -> None:
        build = self._from_rates if method == "rates" else self._from_survivorship
        chains = {cell: build(cell, self._with_outside(cell)) for cell in self.linked}
        for basis, cell in product(FOLLOW, self.linked):
            starts = self._starts(cell, self._with_outside(cell))
            columns = FOLLOW[basis](chains[cell], starts)
            if (method, basis) == ("rates", "birth"):
                self._follow_birthplaces(cell, starts, columns)
            self._page(table, cell).multiregional(method, basis, self.origins, columns)

    def _follow_birthplaces(self, cell: Cell, starts: Floats, columns: life_table.Columns) -> None:
        """Cohorts with migration rates of their own get tables of their own (Rees 1978, 3.4)."""
        for origin, name in enumerate(self.origins.names):
            if self.birthplaces.has(name):
                general = self._migration(cell, self._with_outside(cell))
                own = self.birthplaces.migration(
                    name, self.accounts.years[cell[0]], cell[1], general
                )
                found = life_table.by_birth(self._chain(cell, own), starts[:, origin, None])
                for column, values in vars(found).items():
                    getattr(columns, column)[:, origin] = values[:, 0]

    def _single(self, method: str, cell: Cell) -> tuple[list[str], life_table.Columns]:
        """Each region, then each group, whose rates are its members' weighted by their people."""
        groups = [g for g in self.axes.study.regions.groups if folded(g) not in self.axes.codes]
        if method == "rates":
            values, people = self.death_rates[cell][:, :-1], self.exposed.exposure[cell]
            build = life_table.single_from_rates
        else:
            values, people = self._survival[cell][:, :-1], self.accounts.changes.start[cell]
            build = life_table.single_from_survivorship
        weights = [self.axes.members([group]) * (people + 1e-9) for group in groups]
        pooled = [np.average(values, axis=1, weights=weight) for weight in weights]
        return [*self.axes.regions, *groups], build(np.column_stack([values, *pooled]), self.step)

    @cached_property
    def _survival(self) -> Floats:
        """With a last column for the nation, and its gaps filled as those of the rates are."""
        known = ~np.isnan(self.survival)
        people = self.accounts.changes.start * known
        deaths = people * np.where(known, 1 - self.survival, 0.0)
        open_share = float(dying(np.array(self.step * self.open_rate)))
        return np.maximum(1 - life_table.filled_rates(deaths, people, open_share)[0], 0.0)

    @cached_property
    def _pairs(self) -> sparse.csr_array:
        return self.exposed.pairs_by_age(self.accounts.pairs())

    @cached_property
    def _surviving_migrants(self) -> tuple[sparse.csr_array, Floats]:
        return self.accounts.surviving_migrants()

    def _rows(self, matrix: sparse.csr_array, cell: Cell, size: int) -> sparse.csr_array:
        first = (cell[0] * len(self.axes.sexes) + cell[1]) * size
        return matrix[first : first + size]

    def _migration(self, cell: Cell, outside: bool) -> Migration:
        lived = self.exposed.exposure[cell]
        events = {name: values[cell] for name, values in self.exposed.events.items()}
        pairs = self._rows(self._pairs, cell, lived.size)
        to_pool = events["out_migration"] - pairs.sum(axis=1).reshape(lived.shape)
        by_age = sparse.kron(sparse.eye_array(len(lived)), np.ones((1, self.regions)), "csr")
        from_pool = events["in_migration"] - (by_age @ pairs).toarray()
        to_pool, from_pool = (np.where(flow > 1e-6, flow, 0.0) for flow in (to_pool, from_pool))
        rates = sparse.csr_array(sparse.diags_array(ratio(1.0, lived).ravel()) @ pairs)
        abroad = ratio(events["emigration"], lived) if outside else None
        return Migration(lived, rates, ratio(to_pool, lived), from_pool, abroad)

    def _chain(self, cell: Cell, migration: Migration) -> list[Interval]:
        states = self.regions + (migration.abroad is not None)
        deaths = self.death_rates[cell][:, :states]
        return life_table.from_rates(deaths, migration.by_age(), self.step)

    def _from_rates(self, cell: Cell, outside: bool) -> list[Interval]:
        return self._chain(cell, self._migration(cell, outside))

    def _from_survivorship(self, cell: Cell, outside: bool) -> list[Interval]:
        """Left out, the rest of the world counts as the region that was left (Rees 1978, 3.2)."""
        people, (away, from_pool) = self.accounts.changes.start[cell], self._surviving_migrants
        survival, observed = self._survival[cell], np.nan_to_num(self.survival[cell])
        # Where survival was borrowed, the migrants among the survivors are scaled with it.
        scale = sparse.diags_array(ratio(survival[:, :-1], observed).ravel())
        rows = sparse.csr_array(scale @ self._rows(away, cell, people.size))
        abroad, to_pool = rows[:, self.regions :].toarray().T.reshape(2, *people.shape)
        pairs = rows[:, : self.regions]
        migration = Migration(people, pairs, to_pool, from_pool[cell])
        moves = (replace(migration, abroad=abroad) if outside else migration).by_age()
        return life_table.from_survivorship(survival[:, : self.regions + outside], moves, self.step)

    def _notes(self) -> list[Note]:
        found = []
        if cells := sum(int(self.borrowed[cell].sum()) for cell in self.cells):
            detail = (
                f"life tables borrow a death rate for {cells:,} cells that have nobody in them, "
                "or no death in the open group"
            )
            found.append(Note("estimate", "", "life table", None, detail))
        reasons = []
        if self.cells and not self.origins.names:
            reasons.append(
                f"above {DENSE_REGIONS} regions, multiregional life tables are made only for "
                "the origins named in [life_table]"
            )
        elif len(self.linked) < len(self.cells):
            reasons.append("years with only net migration have no multiregional life table")
        if self.options.outside and not all(map(self._with_outside, self.linked)):
            reasons.append("years with only net immigration have no rest of the world as a state")
        found += [Note("left_out", "", "life table", None, reason) for reason in reasons]
        return [*found, *self.birthplaces.notes]
