"""Running one scenario, and writing its stocks, its components and its back-test."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from popaccounts.assets.projection.adjusting import Adjuster, to_totals
from popaccounts.assets.projection.assuming import Assumer, base_of
from popaccounts.assets.projection.backtest import write_backtest
from popaccounts.assets.projection.files import refuse_bad_scenario
from popaccounts.assets.projection.timing import Timing
from popaccounts.assets.rates.accounts import stocks
from popaccounts.assets.rates.axes import Axes, Labelled, TableWriter, positions, writing
from popaccounts.assets.stage import Built, Workspace
from popaccounts.data_contracts import tables
from popaccounts.data_contracts.notes import Note
from popaccounts.data_contracts.scenarios import Scenario
from popaccounts.engine.account import NEGLIGIBLE
from popaccounts.engine.flows import Floats
from popaccounts.engine.projection_rogers import as_coefficients
from popaccounts.engine.rates import Changes, aged

_GROSS = {
    "net_migration": ("in_migration", "out_migration"),
    "net_immigration": ("immigration", "emigration"),
}


class Projection:
    """With `by_age`, the assumptions are those of age groups, as a life table needs them."""

    def __init__(self, workspace: Workspace, scenario: Scenario, by_age: bool = False) -> None:
        self.workspace, self.scenario, self.axes = workspace, scenario, Axes.of(workspace)
        refuse_bad_scenario(workspace.study, scenario, self.axes.regions)
        self.timing = Timing.of(workspace.frame, scenario)
        self.observed = stocks(workspace, self.axes)
        self.stock = self.observed[self.timing.date(self.timing.start)]
        self.base, self.net = base_of(workspace, self.axes, self.timing)
        self.net |= {source.series for source in scenario.sources if source.is_net}
        by_age = by_age or scenario.method == "life_table"
        self.assumer = Assumer(self.axes, scenario, self.timing, self.base, self.stock, by_age)
        self.adjuster = Adjuster(self.axes, scenario, self.timing)
        self.capped: list[tuple[float, float, str]] = []  # all, the most in a cell, that cell
        self.constrained = 0.0

    def periods(self) -> Iterator[tuple[int, Changes]]:
        stock, step = self.stock, self.timing.frame.step
        for number, year in enumerate(self.timing.years):
            assumed = self.adjuster.adjusted(self.assumer.in_period(year), stock, number)
            if self.scenario.method == "life_table":
                assumed = as_coefficients(assumed, stock, step)
            period = self.adjuster.projected(assumed, stock, number)
            self._record_caps(year, period.capped)
            changes = period.changes
            for file in self.assumer.totals:
                changes = to_totals(changes, file, year + step)
            self.constrained += np.abs(changes.closing - period.changes.closing).sum()
            yield year, changes
            stock = aged(changes.closing)

    def write(self, folder: Path) -> Built:
        totals = []
        with (
            writing(folder, tables.PROJECTION) as projection,
            writing(folder, tables.PROJECTED_COMPONENTS) as components,
        ):
            self._add_stock(projection, self.timing.start, self.stock)
            for year, changes in self.periods():
                self._add_components(components, year, changes)
                self._add_stock(projection, year + self.timing.frame.step, aged(changes.closing))
                totals.append(changes.closing.sum(axis=(0, 1)))
        name, observed = self.scenario.name, self.observed.sum(axis=(1, 2))
        write_backtest(folder, self.workspace, name, self.timing, self.base, observed, totals)
        figures = {"rows": projection.rows, "last_year": self.timing.horizon}
        return Built(figures={k: float(v) for k, v in figures.items()}, notes=self.notes())

    def _add_stock(self, table: TableWriter, year: int, stock: Floats) -> None:
        axes, count = self.axes, stock.transpose(2, 0, 1)
        region, sex, age = positions(count.shape)
        table.add(
            {
                "scenario": self.scenario.name,
                "year": year,
                "region": Labelled(axes.regions, region),
                "sex": Labelled(axes.sexes, sex),
                "age": Labelled(axes.ages, age),
                "count": count,
            }
        )

    def _add_components(self, table: TableWriter, year: int, changes: Changes) -> None:
        axes = self.axes
        sex, cohort, region = positions(axes.shape)
        columns = dict(vars(changes))
        start = columns.pop("start")
        columns |= {"opening": start * (cohort > 0), "births": start * (cohort == 0)}
        if not axes.infants_apart:
            columns = {name: values.sum(axis=1, keepdims=True) for name, values in columns.items()}
            cohort = cohort[:, 1:]
        for net, (arrivals, departures) in _GROSS.items():
            columns[net] = columns[arrivals] - columns[departures]
            if net in self.net:
                columns |= {arrivals: None, departures: None}
        keys = {
            "scenario": self.scenario.name,
            "year": year,
            "sex": Labelled(axes.sexes, sex),
            "cohort": axes.birth_years(year, cohort),
            "age": Labelled(axes.cohorts, cohort),
            "region": Labelled(axes.regions, region),
        }
        table.add(keys | columns)

    def _record_caps(self, year: int, capped: Floats) -> None:
        if capped.max() > NEGLIGIBLE:
            worst = np.unravel_index(capped.argmax(), capped.shape)
            cell = f"{year}, {self.axes.cell_name(*map(int, worst))}"
            self.capped.append((capped.sum(), capped.max(), cell))

    def notes(self) -> list[Note]:
        notes = list(self.assumer.notes)
        if self.capped:
            _, most, cell = max(self.capped, key=lambda found: found[1])
            people = float(sum(found[0] for found in self.capped))
            detail = (
                "outflows are capped where they exceed the people there or have no destination, "
                f"most in {cell} ({most:,.1f})"
            )
            notes.append(Note("warning" if most >= 1 else "estimate", "", "capped", people, detail))
        if self.adjuster.missed > 0.5:
            detail = "too few people are left to meet the net immigration target"
            notes.append(Note("warning", "", "target", self.adjuster.missed, detail))
        if self.assumer.totals:
            detail = "migration with the rest of the world is adjusted to meet the given totals"
            notes.append(Note("estimate", "", "totals", float(self.constrained), detail))
        if seen := [str(year) for year in self.timing.base_years if year >= self.timing.start]:
            detail = f"its rates are from {', '.join(seen)}, so its back-test sees the answer"
            notes.append(Note("warning", "", "back-test", None, detail))
        named = f"scenario {self.scenario.name}"
        return [replace(n, source=f"{named}, {n.source}" if n.source else named) for n in notes]
