"""What really happened, by period and cohort in the frame's age groups."""

from pathlib import Path

import numpy as np

from popaccounts.data_contracts.series import GROSS, OTHER, SERIES
from popaccounts.engine.arrays import Ints
from popaccounts.engine.simulation import Records, Year
from popaccounts.pipelines.simulation.labels import (
    SEXES,
    AgeColumns,
    AgeGroups,
    region_names,
    state_labels,
)
from popaccounts.pipelines.simulation.options import Options
from popaccounts.pipelines.simulation.series import FlowFile, StockFile, counted
from popaccounts.pipelines.simulation.tables import CsvTable

_COMPONENTS = ("opening", "births", "deaths", *GROSS, "closing")


class Truth:
    def __init__(self, folder: Path, options: Options) -> None:
        folder.mkdir()
        self._options = options
        self._groups = AgeGroups(options.step, options.open_age)
        self._ages = ages = AgeColumns(self._groups, "start")
        self._population = StockFile(folder / "population.csv", self._groups, options)
        self._moves, self._migrants = (
            FlowFile(folder / name, "migration", ages, options.step, options)
            for name in ("moves.csv", "migrants.csv")
        )
        labels = ages.labels(options.first_year, options.years)
        keys = {"sex": SEXES, **labels, "region": region_names(options.regions)}
        self._shape = (len(SEXES), len(labels["age"]), options.places)
        self._has_other = bool(options.attributes or options.special_population)
        columns = (*_COMPONENTS, *[OTHER] * self._has_other)
        self._table = CsvTable(folder / "components.csv", keys | state_labels(options), columns)
        self._components: dict[str, Ints] = {}

    def record(self, year: Year, migrants: Records) -> None:
        """Take in a year, and the migrants since its period opened."""
        start = year.number - year.number % self._options.step
        if year.number == 0:
            self._population.write(0, year.opening)
        if year.number == start:
            self._components = {name: np.zeros(self._shape, int) for name in _COMPONENTS}
            self._components["opening"] = self._groups.sum(year.opening[..., :-1])
        self._add_events(year, start)
        if year.number + 1 == start + self._options.step:
            self._close_period(start, year.closing, migrants)

    def _add_events(self, year: Year, start: int) -> None:
        self._moves.add(year.moves, start)
        born = self._components["births"][:, 0]
        np.add.at(born, (year.births.sex, year.births.origin), 1)
        for series, records in {"deaths": year.deaths, **dict.fromkeys(GROSS, year.moves)}.items():
            for rows, region, _ in counted(series, records, self._options):
                cohort = self._groups.of(rows.age_on(start)) + 1
                cells = np.ravel_multi_index((rows.sex, cohort, region), self._shape)
                np.add.at(self._components[series].reshape(-1), cells, 1)

    def _close_period(self, start: int, closing: Ints, migrants: Records) -> None:
        step = self._options.step
        self._population.write(start + step, closing)
        self._components["closing"] = self._groups.sum(closing[..., :-1], older_by=step)
        if self._has_other:
            found = self._components
            flows = sum(SERIES[name].sign * found[name] for name in _COMPONENTS[1:-1])
            found[OTHER] = found["closing"] - found["opening"] - flows
        self._table.write_all(self._options.first_year + start, *self._components.values())
        self._moves.close_span(start)
        self._migrants.add(migrants, start)
        self._migrants.close_span(start)
