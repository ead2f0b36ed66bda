"""Running one scenario, and writing its stocks, its components and its back-test."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from popaccounts.assets.assumptions.files import refuse_bad_scenario
from popaccounts.assets.assumptions.timing import Timing
from popaccounts.assets.core.stage import Built, Workspace
from popaccounts.assets.projection.adjusting import Adjuster, to_totals
from popaccounts.assets.projection.assuming import Assumer, base_of
from popaccounts.assets.projection.backtest import foresight, write_backtest
from popaccounts.assets.projection.other_changes import OtherChanges
from popaccounts.assets.storage.reader import read_stocks
from popaccounts.assets.storage.writer import TableWriter, positions, writing
from popaccounts.data_contracts.axes.axes import Axes
from popaccounts.data_contracts.labels.words import BORN
from popaccounts.data_contracts.notes import Note
from popaccounts.data_contracts.series import NET_OF, OTHER
from popaccounts.data_contracts.study.scenarios import Scenario
from popaccounts.data_contracts.tables.projections import PROJECTED_COMPONENTS, PROJECTION
from popaccounts.engine.accounts.account import NEGLIGIBLE
from popaccounts.engine.arrays import Floats
from popaccounts.engine.projection.period import ProjectedPeriod
from popaccounts.engine.projection.rogers import as_coefficients
from popaccounts.engine.rates.rates import Changes, aged


def stock_columns(axes: Axes, year: int, stock: Floats) -> dict[str, Any]:
    """From an array by sex, age group and region."""
    count = stock.transpose(2, 0, 1)
    region, sex, age = positions(count.shape)
    return {"year": year, "region": region, "sex": axes.sex_codes[sex], "age": age, "count": count}


class Projection:
    """With `by_age`, the assumptions are those of age groups, as a life table needs them."""

    def __init__(self, workspace: Workspace, scenario: Scenario, by_age: bool = False) -> None:
        self.workspace = workspace
        self.scenario = scenario
        self.axes = workspace.axes
        refuse_bad_scenario(workspace.study, scenario, self.axes)
        self.timing = Timing.of(workspace.frame, scenario)
        self.observed = read_stocks(workspace.file("population", "population"), self.axes)
        self.stock = self.observed[self.timing.frame.date(self.timing.start)]
        self.base, self.net = base_of(workspace, self.timing, scenario.flows == "counted")
        self.net |= {source.series for source in scenario.sources if source.series in NET_OF}
        by_age = by_age or scenario.method == "life_table"
        self.assumer = Assumer(workspace, scenario, self.timing, self.base, self.stock, by_age)
        supplied = self.assumer.beside, self.assumer.patterns
        self.other = OtherChanges(workspace, scenario, self.timing, *supplied)
        self.adjuster = Adjuster(workspace.study, self.axes, scenario, self.timing)
        self.capped: list[tuple[float, float, str]] = []  # all, the most in a cell, that cell
        self.constrained = 0.0

    def periods(self) -> Iterator[tuple[int, Changes]]:
        return ((year, period.changes) for year, period in self.projected())

    def projected(self) -> Iterator[tuple[int, ProjectedPeriod]]:
        stock = self.stock
        step = self.timing.frame.step
        special = self.other.counted
        for number, year in enumerate(self.timing.years):
            special = np.minimum(special, stock)
            stock = stock - special
            assumed = self.adjuster.adjusted(self.assumer.in_period(year, stock), stock, number)
            if self.scenario.method == "life_table":
                assumed = as_coefficients(assumed, stock, step)
            period = self.adjuster.projected(assumed, stock, number)
            self._record_caps(year, period.capped)
            free, special = self.other.added(period.changes, year, special)
            changes = free
            for file in self.assumer.totals:
                changes = to_totals(changes, file, year + step)
            self.constrained += np.abs(changes.closing - free.closing).sum()
            yield year, replace(period, changes=changes)
            stock = aged(changes.closing)

    def write(self, folder: Path) -> Built:
        totals = []
        with (
            writing(folder, PROJECTION, self.axes) as projection,
            writing(folder, PROJECTED_COMPONENTS, self.axes) as components,
        ):
            self._add_stock(projection, self.timing.start, self.stock)
            for year, changes in self.periods():
                self._add_components(components, year, changes)
                self._add_stock(projection, year + self.timing.frame.step, aged(changes.closing))
                totals.append(changes.closing.sum(axis=(0, 1)))
        name = self.scenario.name
        write_backtest(folder, self.workspace, name, self.timing, self.base, self.observed, totals)
        figures = {"rows": projection.rows, "last_year": self.timing.horizon}
        facts = {"has_gross": len(self.net) < len(NET_OF)}
        return Built(facts, {k: float(v) for k, v in figures.items()}, self.notes())

    def _add_stock(self, table: TableWriter, year: int, stock: Floats) -> None:
        table.add({"scenario": self.scenario.name, **stock_columns(self.axes, year, stock)})

    def _add_components(self, table: TableWriter, year: int, changes: Changes) -> None:
        sex, age, region = self.axes.grid()
        columns = dict(vars(changes))
        start = columns.pop("start")
        columns |= {"opening": start * (age != BORN), "births": start * (age == BORN)}
        columns[OTHER] = changes.other + columns.pop("changed_in") - columns.pop("changed_out")
        if not self.axes.infants_apart:
            columns = {name: values.sum(axis=1, keepdims=True) for name, values in columns.items()}
            age = age[:, 1:]
        for net, (arrivals, departures) in NET_OF.items():
            columns[net] = columns[arrivals] - columns[departures]
            if net in self.net:
                columns |= {arrivals: None, departures: None}
        keys = {"year": year, "sex": sex, "age": age, "region": region}
        table.add({"scenario": self.scenario.name} | keys | columns)

    def _record_caps(self, year: int, capped: Floats) -> None:
        if capped.max() > NEGLIGIBLE:
            worst = np.unravel_index(capped.argmax(), capped.shape)
            cell = f"{year}, {self.axes.cell_name(*map(int, worst))}"
            self.capped.append((capped.sum(), capped.max(), cell))

    def notes(self) -> list[Note]:
        notes = [*self.assumer.notes, *self.other.notes()]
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
        for detail in foresight(self.workspace, self.scenario, self.timing):
            notes.append(Note("warning", "", "back-test", None, detail))
        named = f"scenario {self.scenario.name}"
        return [replace(n, source=f"{named}, {n.source}" if n.source else named) for n in notes]
