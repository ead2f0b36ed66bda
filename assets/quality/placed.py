"""One series of one source as the accounts will take it, from harmonisation's tallies."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from popaccounts.data_contracts.study.model import Frame
from popaccounts.engine.arrays import Floats


@dataclass
class Placed:
    """`starts` and `lengths` are the years of its rows, and `numbers` those of its files."""

    folder: Path
    frame: Frame
    numbers: list[int] = field(default_factory=list)
    starts: list[int] = field(default_factory=list)
    lengths: list[int] = field(default_factory=list)

    def _by_start(self, name: str) -> Iterator[Floats]:
        for number in self.numbers:
            yield from np.load(self.folder / f"{name}_{number}.npy")

    @cached_property
    def _counts(self) -> list[Floats]:
        """For each start, by sex, region, age from `BORN` and triangle."""
        return list(self._by_start("as_placed"))

    @cached_property
    def _totals(self) -> list[float]:
        return [float(counts.sum()) for counts in self._counts]

    def total(self, year: int | None = None) -> float:
        own = zip(self.starts, self._totals, strict=True)
        return sum(total for start, total in own if year in (None, start))

    def places(self) -> set[tuple[int, int]]:
        """The periods or dates, and the regions, in which it has a row."""
        own = zip(self.starts, self._by_start("is_placed"), strict=True)
        return {(self.frame.date(y), r) for y, given in own for r in np.flatnonzero(given).tolist()}

    def by_cohort(self, years: int) -> Floats:
        """By span of `years`, sex, region, and age at the period's start from `BORN`."""
        return self._in_spans(years, [counts[..., 0] + counts[..., 1] for counts in self._counts])

    def by_age(self, years: int) -> Floats:
        """By span of `years`, sex, region and age at the event."""
        found = []
        for counts in self._counts:
            # A lower triangle is of the age that its cohort reaches in the period.
            by_age = counts[..., 1:, 0] + counts[..., :-1, 1]
            by_age[..., 0] += counts[..., 0, 0]
            by_age[..., -1] += counts[..., -1, 1]
            found.append(by_age)
        return self._in_spans(years, found)

    def _in_spans(self, years: int, by_start: Sequence[Floats]) -> Floats:
        frame = self.frame
        found = np.zeros(((frame.last_year - frame.first_year) // years, *by_start[0].shape))
        for start, counts in zip(self.starts, by_start, strict=True):
            found[(start - frame.first_year) // years] += counts
        return found
