"""`indicators`: the figures that an office quotes, for every area and sex, with intervals."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from popaccounts.assets.rates.exposure import Exposed
from popaccounts.assets.rates.life_tables.mortality import AreaMortality
from popaccounts.assets.rates.sources import counting, has_ages
from popaccounts.assets.storage.writer import Labelled, TableWriter, positions, writing
from popaccounts.data_contracts.axes.axes import BOTH_SEXES
from popaccounts.data_contracts.notes import Note
from popaccounts.data_contracts.tables.rates import INDICATORS
from popaccounts.engine.arrays import Floats
from popaccounts.engine.rates import indicators
from popaccounts.engine.rates.decrements import Decrements
from popaccounts.engine.rates.indicators import Estimate

_END_OF_CHILDBEARING = 50
Found = tuple[str, int, Estimate]  # an indicator, a sex's code, and figures by period and area


class Indicators:
    """An indicator that the sources cannot give has no rows, and `lacking` says why."""

    def __init__(self, mortality: AreaMortality, exposed: Exposed) -> None:
        self.mortality = mortality
        self.exposed = exposed
        self.workspace = mortality.accounts.workspace
        self.axes = mortality.accounts.axes
        self.lacking: dict[str, None] = {}

    def write(self, table: TableWriter) -> list[Note]:
        span = self.mortality.pool * self.axes.frame.step
        for found in (*self._of_deaths(), *self._of_births()):
            self._add(table, span, *found)
        for found in self._of_stocks():
            self._add(table, 0, *found)
        detail = f"indicators that need {'; '.join(self.lacking)}"
        return [Note("left_out", "", "indicators", None, detail)] if self.lacking else []

    def _add(self, table: TableWriter, years: int, name: str, sex: int, found: Estimate) -> None:
        areas = self.mortality.areas
        date, _, area = positions(found.value.shape)
        keys = {
            "year": self.axes.frame.year(date),
            "years": years,
            "region": Labelled(areas.names, area),
            "sex": sex,
            "indicator": name,
        }
        table.add(keys | found._asdict(), np.isfinite(found).all(axis=0) & areas.distinct)

    def _has(self, met: object, need: str) -> bool:
        if not met:
            self.lacking[need] = None
        return bool(met)

    def _of_deaths(self) -> Iterator[Found]:
        mortality = self.mortality
        if not self._has(has_ages(self.workspace, "deaths"), "deaths by age (e0, e65, infants)"):
            return
        for slot, sex in enumerate(self.axes.sex_codes):
            shares = np.eye(len(self.axes.sexes))[slot, :, None, None]
            yield from self._of_life_table(sex, mortality.by_sex[:, [slot]], shares)
        if len(self.axes.sexes) > 1:
            yield from self._of_life_table(BOTH_SEXES, *mortality.of_both_sexes())

    def _of_life_table(self, sex: int, deaths: Decrements, shares: Floats) -> Iterator[Found]:
        """`shares` are each sex's part in the table's death rates."""
        mortality = self.mortality
        starts = mortality.starts.tolist()
        widths = np.diff(starts, append=starts[-1]).astype(float)

        def variance(gradient: Floats) -> Floats:
            return mortality.variance(gradient * shares)[:, None]

        for age in (0, 65):
            if self._has(age in starts, "an age group that starts at 65 (e65)"):
                found = indicators.life_expectancy(deaths, widths, starts.index(age), variance)
                yield f"e{age}", sex, found
        self._has(mortality.tells_infants.all(), "deaths under age 1 (infant_mortality)")
        found = indicators.infant_mortality(deaths, variance)
        told = np.where(mortality.tells_infants, found.value, np.nan)
        yield "infant_mortality", sex, found._replace(value=told)

    def _of_births(self) -> Iterator[Found]:
        frame = self.axes.frame
        fertile = frame.open_age >= _END_OF_CHILDBEARING and self.axes.sexes[0] == "female"
        need = "births, and women by age up to 50 (total_fertility, mean_age_of_mothers)"
        if not self._has(fertile and counting(self.workspace.study, "births"), need):
            return
        births = self.mortality.summed(self.exposed.events["births"][:, :1])
        women = self.mortality.summed(self.exposed.exposure[:, :1])
        found = {}
        if self._has(len(self.axes.sexes) > 1, "both sexes (total_fertility)"):
            found["total_fertility"] = indicators.total_fertility(births, women, frame.step)
        if self._has(has_ages(self.workspace, "births"), "mothers' ages (mean_age_of_mothers)"):
            found["mean_age_of_mothers"] = indicators.mean_age_of_mothers(births, women, frame.step)
        # They are of women, and are also the whole population's.
        for sex in [self.axes.sex_codes[0], BOTH_SEXES][: len(self.axes.sexes)]:
            yield from ((name, sex, estimate) for name, estimate in found.items())

    def _of_stocks(self) -> Iterator[Found]:
        frame = self.axes.frame
        stocks = self.mortality.areas.totals(self.mortality.stocks)
        by_sex = {int(sex): stocks[:, [slot]] for slot, sex in enumerate(self.axes.sex_codes)}
        if len(by_sex) > 1:
            by_sex[BOTH_SEXES] = stocks.sum(axis=1, keepdims=True)
        divides = frame.open_age >= 65 and 5 % frame.step == 0
        for sex, people in by_sex.items():
            median = indicators.median_age(people, frame.step)
            self._has(
                np.isfinite(median.value).all(), "most people below the open age (median_age)"
            )
            yield "median_age", sex, median
            if self._has(divides, "age groups that start at 15 and 65 (old_age_dependency)"):
                yield "old_age_dependency", sex, indicators.old_age_dependency(people, frame.step)


def write_indicators(folder: Path, mortality: AreaMortality, exposed: Exposed) -> list[Note]:
    """All-age accounts have none."""
    axes = mortality.accounts.axes
    with writing(folder, INDICATORS, axes) as table:
        return Indicators(mortality, exposed).write(table) if axes.frame.open_age else []
