"""Which records each series counts, and the files of stocks and flows that hold them."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from popaccounts.data_contracts.series import NET_OF, SERIES
from popaccounts.engine.arrays import Ints, Mask
from popaccounts.engine.simulation import Records
from popaccounts.pipelines.simulation.labels import (
    OUTSIDE,
    SEXES,
    AgeColumns,
    AgeGroups,
    region_names,
    state_labels,
)
from popaccounts.pipelines.simulation.options import Options
from popaccounts.pipelines.simulation.tables import CsvTable, Tally


def is_change(moves: Records, options: Options) -> Mask:
    return np.asarray(moves.origin // options.states == moves.destination // options.states)


def counted(series: str, records: Records, options: Options) -> Iterator[tuple[Records, Ints, int]]:
    """The records in a series by region, with the region that each counts in and their sign."""
    if series in NET_OF:
        for part, sign in zip(NET_OF[series], (1, -1), strict=True):
            yield from ((rows, region, sign) for rows, region, _ in counted(part, records, options))
        return
    abroad = options.places
    if SERIES[series].kind == "internal":
        records = records[~is_change(records, options)]
    starts_inside = SERIES[series].origin != "outside"
    ends_inside = SERIES[series].destination != "outside"
    rows = records[
        ((records.origin != abroad) == starts_inside)
        & ((records.destination != abroad) == ends_inside)
    ]
    yield rows, rows.origin if SERIES[series].origin == "region" else rows.destination, 1


class StockFile:
    def __init__(self, path: Path, groups: AgeGroups, options: Options) -> None:
        self._groups = groups
        self._first_year = options.first_year
        places = {"region": region_names(options.regions), **state_labels(options)}
        self._table = CsvTable(path, {**places, "sex": SEXES, "age": groups.labels})

    def write(self, date: int, stock: Ints) -> None:
        residents = self._groups.sum(stock[..., :-1])[:, 1:]
        self._table.write_all(self._first_year + date, np.moveaxis(residents, -1, 0))


class FlowFile:
    """One series, in rows that span `span` years. `migration` takes every record it is given."""

    def __init__(
        self, path: Path, series: str, ages: AgeColumns, span: int, options: Options
    ) -> None:
        self.series = series
        self.ages = ages
        self.span = span
        self._options = options
        self._tally = Tally()
        places = [*region_names(options.regions), OUTSIDE]
        labels = {"sex": list(SEXES), **ages.labels(options.first_year, options.years)}
        for role in ("origin", "destination") if SERIES[series].is_paired else ("region",):
            labels |= {"region" if series == "change" else role: places}
            labels |= state_labels(options, role)
        self._table = CsvTable(path, labels)

    def add(self, records: Records, start: int) -> None:
        """Count records in the rows that open at the date `start`."""
        if SERIES[self.series].is_paired:
            self._add(records, start, [records.origin, records.destination], 1)
            return
        for rows, region, sign in counted(self.series, records, self._options):
            self._add(rows, start, [region], sign)

    def close_span(self, start: int) -> None:
        if not len(self._tally.cells):
            self._add_zero(start)
        self._table.write(self._options.first_year + start, self._tally.cells, self._tally.counts)
        self._tally = Tally()

    def _add(self, records: Records, start: int, places: list[Ints], sign: int) -> None:
        codes = [records.sex, *self.ages.codes(records, start, start + self.span)]
        options = self._options
        for end, (place, other) in enumerate(zip(places, places[::-1], strict=True)):
            if not (end and self.series == "change"):
                codes.append(place // options.states)
            if options.attributes:  # abroad, people are in the state that they left or arrive in
                state = np.where(place == options.places, other, place) % options.states
                codes += np.unravel_index(state, [2] * len(options.attributes))
        self._tally.add(np.asarray(np.ravel_multi_index(codes, self._table.shape)), sign)

    def _add_zero(self, start: int) -> None:
        """A source covers only the years that it has rows for, so an empty span needs one."""
        woman = Records(*np.array([[0], [start - 26], [25], [0], [1]]))
        pair = [woman.origin, woman.destination]
        self._add(woman, start, pair if SERIES[self.series].is_paired else pair[:1], 0)
