"""What the simulated country's statistical office publishes, and the study file that names it."""

import json
from pathlib import Path

import numpy as np
from numpy.random import Generator

from popaccounts.data_contracts.series import NET_OF
from popaccounts.engine.arrays import Ints
from popaccounts.engine.simulation import Records, Year
from popaccounts.pipelines.simulation.labels import OUTSIDE, AgeColumns, AgeGroups
from popaccounts.pipelines.simulation.options import Options
from popaccounts.pipelines.simulation.series import FlowFile, StockFile, is_change

_INTERNAL = {
    "pairs": ["migration"],
    "totals": [*NET_OF["net_migration"]],
    "net": ["net_migration"],
    "none": [],
}
_EXTERNAL = {
    "pairs": [*NET_OF["net_immigration"]],
    "totals": [*NET_OF["net_immigration"]],
    "net": ["net_immigration"],
    "none": [],
}


class Sources:
    def __init__(
        self, folder: Path, options: Options, rng: Generator, special: Ints | None
    ) -> None:
        self._folder = folder
        self._options = options
        self._rng = rng
        self._groups = AgeGroups(options.age_width, options.open_age)
        self._population = StockFile(folder / "population.csv", self._groups, options)
        if special is not None:
            file = StockFile(folder / "special_population.csv", self._groups, options)
            for date in range(0, options.years + 1, options.step):
                file.write(date, special[date])
        self._births = self._file("births", options.age_at, options.interval)
        self._deaths = self._file("deaths", options.age_at, options.interval)
        age_at = options.age_at
        span = options.interval
        if options.counts == "migrants":
            age_at = "start" if age_at == "start" else "end"
            span = options.migrant_years
        self._migration = [self._file(name, age_at, span) for name in _migration_series(options)]

    def record(self, year: Year, migrants: Records) -> None:
        """Take in a year, and the migrants that a census at its end would count."""
        options = self._options
        end = year.number + 1
        if year.number == 0 and 0 in options.stock_dates:
            self._population.write(0, year.opening)
        if end in options.stock_dates:
            self._population.write(end, year.closing)
        _register(self._births, year.births, year.number)
        _register(self._deaths, year.deaths, year.number)
        if options.counts == "moves":
            self._register_moves(self._recorded(year.moves), year.number)
        elif end % options.step == 0:
            self._take_census(self._recorded(migrants), end - options.migrant_years)

    def study_file(self) -> str:
        sections = [_frame(self._options), _source("population")]
        sections += [_source("special_population")] * bool(self._options.special_population)
        for file in (self._births, self._deaths, *self._migration):
            keys = [f'counts = "{self._options.counts}"'] if file in self._migration else []
            if file.ages.age_at in ("start", "end"):
                keys.append(f'age_at = "{file.ages.age_at}"')
            if file.span != self._options.step:
                keys.append(f"interval = {file.span}")
            sections.append(_source(file.series, *keys))
        return "\n\n".join(sections) + "\n"

    def _file(self, series: str, age_at: str, span: int) -> FlowFile:
        ages = AgeColumns(self._groups, age_at, "mother_age" if series == "births" else "age")
        return FlowFile(self._folder / f"{series}.csv", series, ages, span, self._options)

    def _recorded(self, records: Records) -> Records:
        if not self._options.unrecorded_emigrants:
            return records
        missed = records.destination == self._options.places
        missed[missed] = self._rng.random(missed.sum()) < self._options.unrecorded_emigrants
        return records[~missed]

    def _register_moves(self, moves: Records, year: int) -> None:
        for file in self._migration:
            if file.series in ("migration", "change"):
                internal = np.maximum(moves.origin, moves.destination) < self._options.places
                own = is_change(moves, self._options) == (file.series == "change")
                _register(file, moves[internal & own], year)
            else:
                _register(file, moves, year)

    def _take_census(self, migrants: Records, start: int) -> None:
        if not self._options.infant_migrants:
            migrants = migrants[migrants.birth_year < start]
        for file in self._migration:
            file.add(migrants, start)
            file.close_span(start)


def _register(file: FlowFile, events: Records, year: int) -> None:
    start = year - year % file.span
    file.add(events, start)
    if year + 1 == start + file.span:
        file.close_span(start)


def _migration_series(options: Options) -> list[str]:
    if options.counts == "migrants" and options.migration == "pairs":
        return ["migration"]  # a census has the outside as one more origin and destination
    internal = _INTERNAL[options.migration] if options.regions > 1 else []
    return internal + _EXTERNAL[options.migration] + ["change"] * bool(options.attributes)


def _frame(options: Options) -> str:
    lines = [
        f'title = "A simulated country of {options.people:,} people, from seed {options.seed}"',
        "",
        "[frame]",
        f"first_year = {options.first_year}",
        f"last_year = {options.first_year + options.years}",
        f"step = {options.step}",
        f"open_age = {options.open_age}",
        f'outside = "{OUTSIDE}"',
    ]
    if options.attributes:
        lines.append(f"attributes = {json.dumps(options.attributes, ensure_ascii=False)}")
    if options.migration == "net":
        lines += ["", "[balancing]", 'absorb = ["net_immigration"]']
    if options.migration == "none" and options.counts == "migrants":
        lines += ["", "[accounts]", 'kind = "transition"']
    return "\n".join(lines)


def _source(series: str, *keys: str) -> str:
    return "\n".join(["[[source]]", f'series = "{series}"', f'file = "{series}.csv"', *keys])
