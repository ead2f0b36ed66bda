"""A scenario's scales, trends and targets, and its totals, applied period by period."""

from dataclasses import dataclass, field, replace

import numpy as np

from popaccounts.assets.assumptions.files import scenario_fault
from popaccounts.assets.assumptions.supplied import EVERY, SuppliedFile
from popaccounts.assets.assumptions.timing import Timing
from popaccounts.data_contracts.axes.axes import Axes
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.study.model import Study
from popaccounts.data_contracts.study.scenarios import Adjustment, Scenario
from popaccounts.engine.arrays import Floats, Mask
from popaccounts.engine.projection import targets
from popaccounts.engine.projection.period import Assumptions, ProjectedPeriod, project_period
from popaccounts.engine.rates.life_table import standard_open_rate
from popaccounts.engine.rates.rates import Changes

_SCHEDULES = {"fertility": "births", "mortality": "deaths", "migration": "out_migration"}


@dataclass
class Adjuster:
    """A target is approached in a straight line from the level that the first period would have
    had without it."""

    study: Study
    axes: Axes
    scenario: Scenario
    timing: Timing
    missed: float = 0.0  # net immigration that could not be reached
    _first_levels: dict[int, float] = field(default_factory=dict)

    def adjusted(self, assumed: Assumptions, stock: Floats, period: int) -> Assumptions:
        changes = [(n, c) for n, c in self.scenario.adjustments if n != "net_immigration"]
        mean: Floats = np.zeros(0)
        if any(change.target is not None for _, change in changes):
            free = project_period(assumed, stock).changes
            mean = (free.start + free.closing) / 2
        for component, change in changes:
            name = _SCHEDULES.get(component, component)
            regions = 1.0 * self.axes.members(change.regions or self.axes.regions)
            sexes = np.array([change.sex in (None, sex) for sex in self.axes.sexes])
            if not sexes.any():
                raise self._fault(f'names the sex "{change.sex}", which the stocks lack')
            if change.target is None:
                factor = self._factor(change, period)
            elif component == "fertility":
                factor = self._to_fertility(change, period, assumed, mean, regions)
            else:
                factor = self._to_expectancy(change, period, assumed, mean, regions, sexes)
            factors = np.where(sexes[:, None, None] * regions > 0, factor, 1.0)
            assumed = assumed.with_schedule(name, getattr(assumed, name).scaled(factors))
            if component == "mortality" and assumed.on_arrival is not None:
                assumed = replace(assumed, on_arrival=np.minimum(assumed.on_arrival * factors, 1))
        return assumed

    def projected(self, assumed: Assumptions, stock: Floats, period: int) -> ProjectedPeriod:
        found = project_period(assumed, stock)
        step = self.timing.frame.step
        for change in self.scenario.net_immigration:
            wanted = step * self._on_path(change, period, targets.net_immigration(found) / step)
            found = targets.with_net_immigration(assumed, stock, found, wanted)
            self.missed += abs(wanted - targets.net_immigration(found))
        return found

    def _progress(self, change: Adjustment, period: int) -> float:
        return min((period + 1) / self.timing.periods_until(change.by), 1.0)

    def _factor(self, change: Adjustment, period: int) -> float:
        if change.scale is not None:
            return 1 + (change.scale - 1) * (self._progress(change, period) if change.by else 1)
        years = self.timing.frame.step * min(period + 1, self.timing.periods_until(change.by))
        return float((1 + (change.trend or 0.0)) ** years)

    def _on_path(self, change: Adjustment, period: int, level: float) -> float:
        first = self._first_levels.setdefault(id(change), level)
        return first + ((change.target or 0.0) - first) * self._progress(change, period)

    def _to_fertility(
        self, change: Adjustment, period: int, assumed: Assumptions, mean: Floats, regions: Floats
    ) -> float:
        if len(self.axes.sexes) < 2:
            raise self._fault("has a total fertility target, which needs stocks of both sexes")
        level = targets.total_fertility(assumed.births, mean, regions)
        if level <= 0:
            raise self._fault("has a total fertility target, but no births to give it their ages")
        return self._on_path(change, period, level) / level

    def _to_expectancy(
        self,
        change: Adjustment,
        period: int,
        assumed: Assumptions,
        mean: Floats,
        regions: Floats,
        sexes: Mask,
    ) -> float:
        frame = self.timing.frame
        open_rate = frame.step * standard_open_rate(frame.open_age)
        rates = targets.death_rates(assumed.deaths, mean, regions, open_rate)[sexes]
        level = float(targets.life_expectancy(rates, frame.step).mean())
        factor = targets.mortality_factor(rates, frame.step, self._on_path(change, period, level))
        if factor is None:
            raise self._fault(f"cannot scale its deaths to a life expectancy of {change.target:g}")
        return factor

    def _fault(self, problem: str) -> InputError:
        remedy = "Correct the adjustment, or use scale or trend."
        return scenario_fault(self.study, self.scenario, problem, remedy)


def to_totals(changes: Changes, file: SuppliedFile, year: int) -> Changes:
    """Constrain the closing stocks to the file's totals for their date, if it has any."""
    rows = file.rows[file.rows["year"] == year]
    frame = file.axes.frame
    if rows.empty:
        return changes
    lower = np.clip(rows["age_from"], 0, frame.open_age)
    first = lower // frame.step
    last = np.minimum((rows["age_to"] - 1) // frame.step, frame.open_group)
    whole = (lower % frame.step == 0) & (
        (rows["age_to"] % frame.step == 0) | (last == frame.open_group)
    )
    remedy = "Give totals for whole age groups of the frame."
    file.refuse((first < last) & ~whole, "these ages cut across the frame's groups", remedy)
    totals = (
        rows.assign(first=first, last=last)
        .groupby(["sex", "first", "last", "region", *file.states])["value"]
        .sum()
    )
    group = np.full(changes.closing.shape, len(totals))
    for number, (sex, youngest, oldest, region, *state) in enumerate(totals.index):
        sexes = slice(None) if sex == EVERY else slice(sex, sex + 1)
        cohorts = slice(youngest, oldest + 1 + (oldest == frame.open_group))
        cells = sexes, cohorts, file.places(region, state)
        if (group[cells] < number).any():
            own = (rows["sex"] == sex) & (rows["region"] == region) & (first == youngest)
            file.refuse(own, "this total overlaps another", remedy)
        group[cells] = number
    return targets.constrained(changes, group, totals.to_numpy())
