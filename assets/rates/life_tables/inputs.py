"""The accounts' mortality and migration, as the life tables take them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from popaccounts.assets.rates.areas import pooled
from popaccounts.assets.rates.exposure import Exposed
from popaccounts.assets.rates.life_tables.mortality import AreaMortality
from popaccounts.engine.accounts.account import NEGLIGIBLE
from popaccounts.engine.arrays import Floats, Ints, ratio
from popaccounts.engine.mortality.groups import Groups
from popaccounts.engine.mortality.model import fit_mortality
from popaccounts.engine.rates import life_table
from popaccounts.engine.rates.life_table import Interval
from popaccounts.engine.rates.life_table_moves import Migration
from popaccounts.engine.rates.rates import arrivals_of, dying

Cells = tuple[Ints, Ints]  # the first period and the sex of each of several tables


@dataclass
class LifeTableInputs:
    """Arrays are by the first of the pooled periods. The whole country's mortality serves the rest
    of the world."""

    mortality: AreaMortality
    exposed: Exposed
    observed_survival: Floats

    def __post_init__(self) -> None:
        self.accounts = self.mortality.accounts
        self.step = self.mortality.step
        self.pool = self.mortality.pool
        self.regions = self.mortality.regions
        self.pools = len(self.accounts.axes.states)
        self.exposure = pooled(self.exposed.exposure, self.pool)
        self._starters = self.accounts.changes.start * ~np.isnan(self.observed_survival)
        self._dying = self._starters * np.nan_to_num(1 - self.observed_survival)

    @cached_property
    def survival(self) -> Floats:
        """By cohort and area, the share of starters who are alive anywhere at a period's end."""
        mortality = self.mortality
        frame = self.accounts.axes.frame
        people = mortality.summed(self._starters)
        deaths = mortality.summed(self._dying)
        if mortality.is_modelled:
            cohorts = Groups.of_cohorts(self.step, frame.open_group)
            return 1 - dying(
                fit_mortality(deaths, people - deaths / 2, cohorts, self.regions).rates
            )
        people = people[..., : self.regions]
        open_share = dying(np.array(self.step * life_table.standard_open_rate(frame.open_age)))
        shares, _ = life_table.filled_rates(deaths[..., : self.regions], people, float(open_share))
        return mortality.areas.with_groups(np.maximum(1 - shares, 0.0), people)

    @cached_property
    def _pairs(self) -> sparse.csr_array:
        return self.exposed.pairs_by_age(self.accounts.pairs())

    @cached_property
    def _surviving_migrants(self) -> tuple[sparse.csr_array, Floats]:
        """As people, so that periods can be added up."""
        shares, from_pool = self.accounts.surviving_migrants()
        return sparse.csr_array(sparse.diags_array(self._starters.ravel()) @ shares), from_pool

    def _rows(self, matrix: sparse.csr_array, cells: Cells) -> sparse.csr_array:
        rows = np.arange(matrix.shape[0]).reshape(*self.accounts.shape[:2], -1)
        first, *later = (matrix[rows[ahead:][cells].ravel()] for ahead in range(self.pool))
        return sum(later, first)

    def _sum(self, values: Floats, cells: Cells) -> Floats:
        return np.sum([values[ahead:][cells] for ahead in range(self.pool)], axis=0)

    def _states(self, outside: bool) -> list[int]:
        """Their positions among the areas."""
        return [*range(self.regions), *[-1] * outside]

    def migration(self, cells: Cells, outside: bool) -> Migration:
        lived = self.exposure[cells]
        pairs = self._rows(self._pairs, cells)
        events = {name: self._sum(values, cells) for name, values in self.exposed.events.items()}
        leaving = events["out_migration"] + events["changed_out"]
        arriving = events["in_migration"] + events["changed_in"]
        to_pool = leaving - pairs.sum(axis=1).reshape(lived.shape)
        from_pool = arriving - arrivals_of(pairs).reshape(lived.shape)
        to_pool, from_pool = (np.where(f > NEGLIGIBLE, f, 0.0) for f in (to_pool, from_pool))
        rates = sparse.csr_array(sparse.diags_array(ratio(1.0, lived).ravel()) @ pairs)
        abroad = ratio(events["emigration"], lived) if outside else None
        return Migration(lived, rates, ratio(to_pool, lived), from_pool, abroad, self.pools)

    def with_deaths(self, cells: Cells, migration: Migration) -> list[Interval]:
        states = self._states(migration.abroad is not None)
        if self.mortality.is_graduated:
            deaths = self.mortality.in_frame[cells][..., states]
            return life_table.from_decrements(deaths, migration.by_age(), self.step)
        rates = self.mortality.rates[cells][..., states]
        return life_table.from_rates(rates, migration.by_age(), self.step)

    def from_rates(self, cells: Cells, outside: bool) -> list[Interval]:
        return self.with_deaths(cells, self.migration(cells, outside))

    def from_survivorship(self, cells: Cells, outside: bool) -> list[Interval]:
        """Left out, the rest of the world counts as the region that was left (Rees 1978, 3.2)."""
        people = self._sum(self._starters, cells)
        (away, from_pool) = self._surviving_migrants
        survival = self.survival[cells][..., self._states(outside)]
        survivors = people - self._sum(self._dying, cells)
        # Where survival is not as observed, the migrants among the survivors are scaled with it.
        scale = sparse.diags_array(ratio(survival[..., : self.regions], survivors).ravel())
        rows = sparse.csr_array(scale @ self._rows(away, cells))
        abroad, to_pool = rows[:, self.regions :].toarray().T.reshape(2, *people.shape)
        pairs = rows[:, : self.regions]
        arriving = self._sum(from_pool, cells)
        moves = Migration(people, pairs, to_pool, arriving, abroad if outside else None, self.pools)
        return life_table.from_survivorship(survival, moves.by_age(), self.step)
