"""The rows of a published table, placed on the axes by their keys."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from popaccounts.data_contracts.axes.axes import SEXES, Axes, Codes
from popaccounts.data_contracts.labels.words import BORN


class Positions:
    """`date`, `sex` and `age` are each row's codes."""

    def __init__(self, table: pa.Table, axes: Axes) -> None:
        self.table = table
        self.axes = axes
        self.date = axes.frame.date(table["year"].to_numpy().astype(np.int64))
        self.sex = axes.codes("sex", table["sex"])
        self.age = axes.codes("age", table["age"])

    def place(self, column: str) -> Codes:
        return self.axes.codes("place", self.table[column])

    def region(self, column: str = "region") -> Codes:
        """As `place`, with -1 for all that is not a region."""
        place = self.place(column)
        return np.where((place >= 0) & (place < self.axes.outside), place, -1)

    def cohort(self, later: Any = 0) -> Codes:
        """Each row's slot on an axis of cohorts, now or some periods later."""
        return np.asarray(np.minimum(self.age + later, self.axes.frame.open_group) - BORN)

    def last_cohort(self) -> Codes:
        """The slot at the frame's last date. No identity joins two such cohorts."""
        return self.cohort(self.axes.frame.periods - self.date)

    def cell(self, region: Codes, later: int = 0) -> Codes:
        """One number for a date, sex, age and region: the row's own, or its cohort's later."""
        _, cohorts, regions = self.axes.shape
        date_and_sex = (self.date + later) * len(SEXES) + self.sex
        return (date_and_sex * cohorts + self.cohort(later)) * regions + region

    def arrays(self, columns: list[str], dates: Sequence[int]) -> dict[str, NDArray[np.float64]]:
        """Each by these dates, sex, cohort and region. A cell with no row or no value is NaN."""
        shape = (len(dates), *self.axes.shape)
        slot_of_date = np.full(self.axes.frame.periods + 1, -1)
        slot_of_date[list(dates)] = range(len(dates))
        slots = (
            slot_of_date[self.date],
            self.axes.sex_slot(self.sex),
            self.cohort(),
            self.region(),
        )
        rows = np.flatnonzero(slots[0] >= 0)
        cell = np.ravel_multi_index([slot[rows] for slot in slots], shape)
        found = {}
        for name in columns:
            found[name] = np.full(shape, np.nan)
            found[name].reshape(-1)[cell] = self.table[name].to_numpy()[rows]
        return found
