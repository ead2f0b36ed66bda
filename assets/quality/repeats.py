"""What a file's own rows give away: rows twice, a missing month, and a copied slice."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from popaccounts.assets.quality.evidence import Evidence, Place, number, place_of
from popaccounts.data_contracts.suites.findings import REVIEW, STOP, Finding
from popaccounts.engine.arrays import ratio
from popaccounts.engine.quality.expected import REGION, SEX, YEAR, scopes_of, within

_TALLIES = ("count", "cells", "odd", "unrounded", "fractions", "print")
_EVEN_CELLS = 28  # that chance makes all even less than once in 200 million
_MONTHS = 12
_LEAST_A_ROW = 2.0  # events on average, so that some cell has a row for every month
_SAME_CELLS = 12


def repeat_findings(evidence: Evidence) -> Iterator[Finding]:
    frame = evidence.frame
    for (source, series), rows in evidence.slices.items():
        rows = rows[rows["year"].between(frame.first_year, frame.last_year)]
        keys = evidence.study.sources[source]
        if keys.is_measurement and evidence.is_lifelike and len(rows):
            own = _Slices(evidence, int(source), series, rows)
            yield from own.twice() if keys.scale == 1 else ()
            yield from own.missing_months()
            yield from own.copies()


class _Slices:
    """A source's tallies, by its own years, sexes and regions."""

    def __init__(self, evidence: Evidence, source: int, series: str, rows: pd.DataFrame) -> None:
        self.evidence = evidence
        self.source = source
        self.series = series
        self.years = max(int(rows["years"].max()), 1)
        axes = [pd.factorize(rows[key], sort=True) for key in ("year", "sex", "region")]
        self.labels = [labels.tolist() for _, labels in axes]
        self.shape = tuple(map(len, self.labels))
        index = np.ravel_multi_index([at for at, _ in axes], self.shape)
        self.sums: dict[str, Any] = {}
        for name in (*_TALLIES, "lines", "zeros"):
            values = rows[name].to_numpy(float if name == "count" else np.int64)
            found = np.zeros(self.shape, values.dtype)
            (np.maximum if name == "lines" else np.add).at(found.reshape(-1), index, values)
            self.sums[name] = found

    def twice(self) -> Iterator[Finding]:
        """Doubled counts are all even. So are rounded ones, but those are multiples of 5."""
        lines = self.sums["lines"]
        # A source that is even throughout may be a sample's, unless its cells have several rows.
        if not self.sums["odd"].any() and (lines == 1).any():
            return
        for scope in [(), *scopes_of(self.shape)]:
            count, cells, odd, unrounded = (within(self.sums[n], scope) for n in _TALLIES[:4])
            is_even = (odd == 0) & (cells >= _EVEN_CELLS) & (unrounded > 0)
            for cell in map(tuple, np.argwhere(is_even).tolist()):
                yield self._finding(
                    "rows_twice",
                    place_of(cell, scope),
                    verdict=STOP if self.evidence.has_ages else REVIEW,
                    observed=float(count[cell]),
                    expected=float(count[cell]) / 2,
                    detail=f"All its {cells[cell]:,.0f} counts are even, as they are when rows "
                    "stand twice. Remove the repeats, or a file that `file` matches twice.",
                )

    def missing_months(self) -> Iterator[Finding]:
        """Months are summed as a file is read, so a year's cell has a line for each."""
        for scope in ((YEAR,), (YEAR, REGION), (YEAR, SEX, REGION)):
            summed = tuple({SEX, REGION} - set(scope))
            lines = self.sums["lines"].max(summed, keepdims=True)
            usual = np.sort(lines, YEAR)[len(lines) // 2 :][:1]
            count, cells = (within(self.sums[name], scope) for name in _TALLIES[:2])
            is_dense = ratio(count, cells * lines) >= _LEAST_A_ROW
            # Where zeros are written, a month has its rows even if nothing happened in it.
            is_dense |= within(self.sums["zeros"], scope) > 2 * cells
            spare = 2 * (usual > 50)  # a year has 52 or 53 weeks, and rows of an unknown one
            is_short = (usual >= 4) & (lines < usual - spare) & is_dense
            for cell in map(tuple, np.argwhere(is_short).tolist()):
                parts = int(usual[(0, *cell[1:])])
                is_sure = not parts % _MONTHS and self.series in ("births", "deaths")
                yield self._finding(
                    "missing_part",
                    place_of(cell, scope),
                    verdict=STOP if is_sure else REVIEW,
                    observed=float(count[cell]),
                    expected=float(count[cell] * parts / lines[cell]),
                    detail=f"Its cells have {lines[cell]} rows each where other years have "
                    f"{parts}, so a month or another part is missing. Restore it.",
                )

    def copies(self) -> Iterator[Finding]:
        """Modelled figures have fractions, or are the same many times over. They are passed by."""
        count, cells = self.sums["count"], self.sums["cells"]
        is_counted = (self.sums["fractions"] == 0) & (count > 1.2 * cells)
        prints = np.where(is_counted, self.sums["print"], -1)
        for axis in (YEAR, SEX, REGION):
            for (first, second), is_same in _equal_pairs(prints, axis).items():
                own = np.take(cells, [second], axis) * is_same
                is_whole = (is_same | ~np.take(is_counted, [second], axis)).all()
                scope = (axis,) if is_whole else (YEAR, SEX, REGION)
                people = within(np.take(count, [second], axis) * is_same, scope)
                own = within(own, scope)
                original = self._labels(place_of([first] * 3, (axis,)))
                for cell in np.argwhere(own >= _SAME_CELLS).tolist():
                    at = tuple(cell)
                    cell[axis] = second
                    yield self._finding(
                        "repeated",
                        place_of(cell, scope),
                        observed=float(people[at]),
                        expected=0.0,  # people in copied rows
                        detail=f"Its {own[at]:,.0f} counts, of {number(people[at])} people, are "
                        f"those of {list(original.values())[axis]}, cell for cell. One of the two "
                        "is a copy: replace it with the right rows.",
                    )

    def _labels(self, place: Place) -> dict[str, Any]:
        axes = self.evidence.axes
        year, sex, region = (
            None if at is None else own[at] for own, at in zip(self.labels, place, strict=True)
        )
        sexes = dict(zip(axes.sex_codes.tolist(), axes.sexes, strict=True))
        regions: dict[int | None, str] = dict(enumerate(axes.regions))
        return {"year": year, "sex": sexes.get(sex), "region": regions.get(region)}

    def _finding(self, rule: str, place: Place, **more: Any) -> Finding:
        return Finding(
            rule=rule,
            source=self.evidence.study.sources[self.source].name,
            years=self.years,
            people=abs(more["observed"] - more["expected"]),
            **self._labels(place),
            **more,
        )


def _equal_pairs(prints: np.ndarray, axis: int) -> dict[tuple[int, int], np.ndarray]:
    """For each two positions on an axis, where they and no third have the same print."""
    moved = np.moveaxis(prints, axis, -1)
    order = np.argsort(moved, -1, kind="stable")
    ranked = np.take_along_axis(moved, order, -1)
    same = np.pad((np.diff(ranked) == 0) & (ranked[..., 1:] >= 0), ((0, 0), (0, 0), (1, 1)))
    pairs: dict[tuple[int, int], np.ndarray] = {}
    for one, other, rank in np.argwhere(same[..., 1:-1] & ~same[..., :-2] & ~same[..., 2:]):
        first, second = order[one, other, rank : rank + 2].tolist()
        pairs.setdefault((first, second), np.zeros(moved.shape[:2], bool))[one, other] = True
    return {pair: np.expand_dims(where, axis) for pair, where in pairs.items()}
