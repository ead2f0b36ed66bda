"""`life_table` and `survival_probabilities`, from the accounts' rates and survivorship."""

from collections.abc import Callable, Iterator
from itertools import groupby, product
from pathlib import Path

import numpy as np

from popaccounts.assets.rates.areas import pooled
from popaccounts.assets.rates.life_tables.birthplace import Birthplaces
from popaccounts.assets.rates.life_tables.inputs import Cells, LifeTableInputs
from popaccounts.assets.rates.life_tables.writing import FOLLOW, Origins, Pages
from popaccounts.assets.storage.writer import TableWriter, writing
from popaccounts.data_contracts.notes import Note
from popaccounts.data_contracts.tables.rates import LIFE_TABLE, SURVIVAL_PROBABILITIES
from popaccounts.engine.arrays import Floats
from popaccounts.engine.mortality.model import ENOUGH_DEATHS
from popaccounts.engine.rates import life_table
from popaccounts.engine.rates.life_table_moves import DENSE_REGIONS

_PAIRS_IN_A_BATCH = 2000  # under DENSE_REGIONS squared, so sparse tables come one at a time


class LifeTables:
    def __init__(self, inputs: LifeTableInputs) -> None:
        self.inputs = inputs
        self.accounts = inputs.accounts
        self.axes = inputs.accounts.axes
        self.options = self.accounts.study.life_table
        self.years = np.array(self.accounts.years[: len(inputs.exposure)])
        self.origins = Origins.of(self.axes, self.options.origins)
        self.birthplaces = Birthplaces(self.accounts.study, self.axes)
        self.net_outside = self._is_net("net_immigration")
        wanted = (self.options.years or self.accounts.years) if self.axes.frame.open_age else []
        self.periods = [period for period, year in enumerate(self.years) if year in wanted]
        net = self._is_net("net_migration")
        self.linked = [period for period in self.periods if self.origins.names and not net[period]]

    def write(self, folder: Path) -> list[Note]:
        with writing(folder, LIFE_TABLE, self.axes) as table:
            for method in ("rates", "survivorship"):
                self._write_multiregional(table, method)
                for period in self.periods:
                    self._write_single(table, method, self._cells([period]))
        with writing(folder, SURVIVAL_PROBABILITIES, self.axes) as table:
            for cells, outside in self._batches(lambda period: not self.net_outside[period]):
                closed = self.inputs.from_survivorship(cells, outside)[:-1]
                starts = self._starts(cells, outside)
                alive = [interval(starts[:, age])[0] for age, interval in enumerate(closed)]
                self._pages(table, cells).probabilities(self.origins, np.stack(alive, axis=1))
        return self._notes()

    def _is_net(self, series: str) -> list[bool]:
        """In any of the pooled periods."""
        return list(pooled(1.0 * np.array(self.accounts.is_net(series)), self.inputs.pool) > 0)

    def _cells(self, periods: list[int]) -> Cells:
        sexes = np.arange(len(self.axes.sexes))
        return np.repeat(periods, len(sexes)), np.tile(sexes, len(periods))

    def _batches(self, has_outside: Callable[[int], bool]) -> Iterator[tuple[Cells, bool]]:
        """Multiregional tables with the same states, a few at a time."""
        size = max(_PAIRS_IN_A_BATCH // len(self.axes.regions) ** 2, 1)
        for outside, run in groupby(self.linked, has_outside):
            periods, sexes = self._cells(list(run))
            for first in range(0, len(periods), size):
                yield (periods[first : first + size], sexes[first : first + size]), outside

    def _pages(self, table: TableWriter, cells: Cells) -> Pages:
        return Pages(table, self.axes, self.years[cells[0]], cells[1])

    def _has_outside(self, period: int) -> bool:
        return self.options.outside and not self.net_outside[period]

    def _starts(self, cells: Cells, outside: bool) -> Floats:
        people = self.inputs.exposure[cells]
        return self.origins.starts(people, len(self.axes.regions) + outside)

    def _write_multiregional(self, table: TableWriter, method: str) -> None:
        build = self.inputs.from_rates if method == "rates" else self.inputs.from_survivorship
        chains = [(*batch, build(*batch)) for batch in self._batches(self._has_outside)]
        for basis, (cells, outside, chain) in product(FOLLOW, chains):
            columns = FOLLOW[basis](chain, self._starts(cells, outside))
            if (method, basis) == ("rates", "birth"):
                self._follow_birthplaces(cells, outside, columns)
            self._pages(table, cells).multiregional(method, basis, self.origins, columns)

    def _follow_birthplaces(
        self, cells: Cells, outside: bool, columns: life_table.LifeColumns
    ) -> None:
        """Cohorts with migration rates of their own get tables of their own (Rees 1978, 3.4)."""
        for origin, name in enumerate(self.origins.names):
            if self.birthplaces.has(name):
                general = self.inputs.migration(cells, outside)
                own = self.birthplaces.migration(name, self.years[cells[0]], cells[1], general)
                starts = self._starts(cells, outside)[:, :, [origin]]
                found = life_table.by_birth(self.inputs.with_deaths(cells, own), starts)
                for column, values in vars(found).items():
                    getattr(columns, column)[:, :, [origin]] = values

    def _write_single(self, table: TableWriter, method: str, cells: Cells) -> None:
        """Each region, then each group."""
        mortality = self.inputs.mortality
        if method == "rates":
            columns = life_table.single(mortality.in_frame[cells][..., :-1])
        else:
            survival = self.inputs.survival[cells][..., :-1]
            columns = life_table.single_from_survivorship(survival, self.inputs.step)
        self._pages(table, cells).single(method, mortality.areas.names[:-1], columns)

    def _estimates(self) -> Iterator[str]:
        mortality = self.inputs.mortality
        if mortality.is_modelled:
            if cells := (mortality.model.own[self.periods, ..., : mortality.regions] < 1).sum():
                yield (
                    f"{cells:,} death rates of the life tables rest on fewer than "
                    f"{ENOUGH_DEATHS:g} deaths, and are drawn toward the model of mortality"
                )
        elif cells := mortality.observed[1][self.periods].sum():
            yield (
                f"life tables borrow a death rate for {cells:,} cells that have nobody in them, "
                "or no death in the open group"
            )
        if mortality.is_graduated and mortality.has_deaths and not mortality.tells_infants.all():
            yield "where no source tells deaths under age 1, life tables take the usual share"

    def _notes(self) -> list[Note]:
        estimates = self._estimates() if self.periods else ()
        found = [Note("estimate", "", "life table", None, detail) for detail in estimates]
        reasons = []
        if self.periods and not self.origins.names:
            reasons.append(
                f"above {DENSE_REGIONS} regions, multiregional life tables are made only for "
                "the origins named in [life_table]"
            )
        elif len(self.linked) < len(self.periods):
            reasons.append("years with only net migration have no multiregional life table")
        if self.options.outside and not all(map(self._has_outside, self.linked)):
            reasons.append("years with only net immigration have no rest of the world as a state")
        found += [Note("left_out", "", "life table", None, reason) for reason in reasons]
        return [*found, *self.birthplaces.notes]
