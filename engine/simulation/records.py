"""What a simulated year leaves behind: one record for each event, and the stocks either side."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from popaccounts.engine.arrays import Ints, Mask

FEMALE = 0
MALE = 1
DEAD = -1  # in place of a destination


class Columns:
    """Rows held as a dataclass of equally long arrays."""

    def _columns(self) -> list[np.ndarray]:
        return [getattr(self, field.name) for field in fields(self)]  # type: ignore[arg-type]

    def __len__(self) -> int:
        return len(self._columns()[0])

    def __getitem__(self, rows: Mask | Ints) -> Self:
        positions = np.flatnonzero(rows) if rows.dtype == bool else rows
        return type(self)(*(column[positions] for column in self._columns()))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*(part._columns() for part in parts), strict=True)))


@dataclass(frozen=True)
class Records(Columns):
    """One row an event or a person. A birth has the child's sex, and the mother's other facts."""

    sex: Ints
    birth_year: Ints
    age: Ints  # in completed years, at the event or when last seen
    origin: Ints
    destination: Ints

    @classmethod
    def compact(cls, *columns: Ints) -> Self:
        """From the columns in order, copied to small types: a year can have millions of rows."""
        types = (np.int8, np.int16, np.int16, np.int32, np.int32)
        return cls(*(column.astype(kind) for column, kind in zip(columns, types, strict=True)))

    @classmethod
    def none(cls) -> Self:
        return cls.compact(*np.zeros((5, 0), int))

    def age_on(self, date: int) -> Ints:
        """Completed years when the year `date` opens. Negative for those not yet born."""
        return date - 1 - self.birth_year


@dataclass(frozen=True)
class Year:
    """Stocks are sex x single age x place. Abroad, only former residents are followed."""

    number: int
    opening: Ints
    closing: Ints
    births: Records
    deaths: Records
    moves: Records
    leavers: Records  # in the opening stock, and dead or elsewhere at the end
    entrants: Records  # born, or arriving for the first time, and alive at the end
