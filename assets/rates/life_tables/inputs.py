"""The accounts' mortality and migration, as the life tables take them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from popaccounts.assets.rates.accounts import AccountArrays
from popaccounts.assets.rates.exposure import Exposed
from popaccounts.engine.accounts.account import NEGLIGIBLE
from popaccounts.engine.arrays import Floats, Ints, ratio
from popaccounts.engine.rates import life_table
from popaccounts.engine.rates.life_table import Interval
from popaccounts.engine.rates.life_table_moves import Migration
from popaccounts.engine.rates.rates import arrivals_of, dying

Cells = tuple[Ints, Ints]  # the period and the sex of each of several tables


@dataclass
class LifeTableInputs:
    """`death_rates` and `survival` have their gaps filled, and a last column for the nation, which
    serves the rest of the world."""

    accounts: AccountArrays
    exposed: Exposed
    observed_survival: Floats

    def __post_init__(self) -> None:
        frame = self.accounts.workspace.frame
        found = self.exposed
        self.step = frame.step
        self.regions = len(self.accounts.axes.regions)
        open_rate = life_table.standard_open_rate(frame.open_age)
        self.death_rates, self.borrowed = life_table.filled_rates(
            found.events["deaths"], found.exposure, open_rate
        )
        people = self.accounts.changes.start * ~np.isnan(self.observed_survival)
        deaths = people * np.nan_to_num(1 - self.observed_survival)
        open_share = float(dying(np.array(self.step * open_rate)))
        self.survival = np.maximum(1 - life_table.filled_rates(deaths, people, open_share)[0], 0.0)

    @cached_property
    def _pairs(self) -> sparse.csr_array:
        return self.exposed.pairs_by_age(self.accounts.pairs())

    @cached_property
    def _surviving_migrants(self) -> tuple[sparse.csr_array, Floats]:
        return self.accounts.surviving_migrants()

    def _rows(self, matrix: sparse.csr_array, cells: Cells) -> sparse.csr_array:
        rows = np.arange(matrix.shape[0]).reshape(*self.accounts.shape[:2], -1)
        return matrix[rows[cells].ravel()]

    def migration(self, cells: Cells, outside: bool) -> Migration:
        lived = self.exposed.exposure[cells]
        pairs = self._rows(self._pairs, cells)
        events = {name: values[cells] for name, values in self.exposed.events.items()}
        to_pool = events["out_migration"] - pairs.sum(axis=1).reshape(lived.shape)
        from_pool = events["in_migration"] - arrivals_of(pairs).reshape(lived.shape)
        to_pool, from_pool = (np.where(f > NEGLIGIBLE, f, 0.0) for f in (to_pool, from_pool))
        rates = sparse.csr_array(sparse.diags_array(ratio(1.0, lived).ravel()) @ pairs)
        abroad = ratio(events["emigration"], lived) if outside else None
        return Migration(lived, rates, ratio(to_pool, lived), from_pool, abroad)

    def with_deaths(self, cells: Cells, migration: Migration) -> list[Interval]:
        deaths = self.death_rates[cells][..., : self.regions + (migration.abroad is not None)]
        return life_table.from_rates(deaths, migration.by_age(), self.step)

    def from_rates(self, cells: Cells, outside: bool) -> list[Interval]:
        return self.with_deaths(cells, self.migration(cells, outside))

    def from_survivorship(self, cells: Cells, outside: bool) -> list[Interval]:
        """Left out, the rest of the world counts as the region that was left (Rees 1978, 3.2)."""
        people = self.accounts.changes.start[cells]
        (away, from_pool) = self._surviving_migrants
        survival = self.survival[cells]
        observed = np.nan_to_num(self.observed_survival[cells])
        # Where survival was borrowed, the migrants among the survivors are scaled with it.
        scale = sparse.diags_array(ratio(survival[..., :-1], observed).ravel())
        rows = sparse.csr_array(scale @ self._rows(away, cells))
        abroad, to_pool = rows[:, self.regions :].toarray().T.reshape(2, *people.shape)
        pairs = rows[:, : self.regions]
        states = self.regions + outside
        moves = Migration(people, pairs, to_pool, from_pool[cells], abroad if outside else None)
        return life_table.from_survivorship(survival[..., :states], moves.by_age(), self.step)
