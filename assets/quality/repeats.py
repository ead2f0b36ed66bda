"""What a file's own rows give away: rows twice, a missing month, and a copied slice."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from popaccounts.assets.quality.evidence import Evidence, number
from popaccounts.data_contracts.suites.findings import REVIEW, STOP, Finding

_KEYS = ["year", "sex", "region"]
_SCOPES = ([], ["region"], ["year"], ["sex"], ["year", "sex"], ["year", "region"], _KEYS)
_TALLIES = ["count", "cells", "odd", "unrounded", "fractions"]
_EVEN_CELLS = 28  # that chance makes all even less than once in 200 million
_MONTHS = 12
_LEAST_A_MONTH = 10.0  # events, so that a month with no row is no chance
_SAME_CELLS = 12


def repeat_findings(evidence: Evidence) -> Iterator[Finding]:
    frame = evidence.frame
    given = evidence.given[evidence.given["year"].between(frame.first_year, frame.last_year)]
    sums = dict.fromkeys(_TALLIES, "sum") | {"print": "sum", "lines": "max", "years": "max"}
    for (source, series), rows in given.groupby(["source", "series"]):
        keys = evidence.study.sources[source]
        if keys.is_measurement and evidence.is_lifelike:
            slices = rows.groupby(_KEYS, as_index=False).agg(sums)
            own = _Slices(evidence, int(source), str(series), slices)
            yield from own.twice() if keys.scale == 1 else ()
            yield from own.missing_months()
            yield from own.copies()


class _Slices:
    def __init__(self, evidence: Evidence, source: int, series: str, rows: pd.DataFrame) -> None:
        self.evidence = evidence
        self.source = source
        self.series = series
        self.rows = rows

    def twice(self) -> Iterator[Finding]:
        """Doubled counts are all even. So are rounded ones, but those are multiples of 5."""
        for scope in _SCOPES:
            groups = self.rows.assign(all=0).groupby(scope or ["all"], as_index=False)
            sums = groups.agg(dict.fromkeys(_TALLIES, "sum") | {"lines": "min"})
            is_even = (sums["odd"] == 0) & (sums["cells"] >= _EVEN_CELLS) & (sums["unrounded"] > 0)
            # Alone, even counts may be a sample's. Then only repeated rows make it certain.
            for row in sums[is_even & ((sums["lines"] > 1) | sums["odd"].any())].to_dict("records"):
                yield self._finding(
                    "rows_twice",
                    row,
                    verdict=STOP
                    if row["cells"] >= _EVEN_CELLS and self.evidence.has_ages
                    else REVIEW,
                    observed=row["count"],
                    expected=row["count"] / 2,
                    detail=f"All its {row['cells']:,} counts are even, as they are when rows stand "
                    "twice. Remove the repeats, or a file that `file` matches twice.",
                )

    def missing_months(self) -> Iterator[Finding]:
        """Months are summed as a file is read, so a year's cell has a line for each."""
        for scope in (["year"], ["year", "region"], _KEYS):
            sums = self.rows.groupby(scope, as_index=False).agg({"count": "sum", "lines": "max"})
            others = sums.assign(all=0).groupby(scope[1:] or ["all"])["lines"]
            usual = others.transform("quantile", 0.75, interpolation="higher")
            cells = self.rows.groupby(scope)["cells"].sum().to_numpy()
            is_dense = sums["count"] / cells >= _LEAST_A_MONTH * usual / 4
            # A year has 52 or 53 weeks.
            is_short = (usual >= 4) & (sums["lines"] < usual - 2 * (usual > 50)) & is_dense
            for row in sums.assign(usual=usual)[is_short].to_dict("records"):
                is_sure = row["usual"] % _MONTHS == 0 and self.series in ("births", "deaths")
                yield self._finding(
                    "missing_part",
                    row,
                    verdict=STOP if is_sure else REVIEW,
                    observed=row["count"],
                    expected=row["count"] * row["usual"] / row["lines"],
                    detail=f"Its cells have {row['lines']} rows each where other years have "
                    f"{row['usual']:.0f}, so a month or another part is missing. Restore it.",
                )

    def copies(self) -> Iterator[Finding]:
        """Modelled figures, which have fractions, may well be the same each year."""
        rows = self.rows[
            (self.rows["fractions"] == 0) & (self.rows["count"] > 2 * self.rows["cells"])
        ]
        for key in _KEYS:
            rest = [other for other in _KEYS if other != key]
            same = rows.groupby([*rest, "print", "count"])[key]
            copies = rows.assign(of=same.transform("min"))[same.transform("size") == 2]
            copies = copies[copies[key] != copies["of"]]
            for (at, original), own in copies.groupby([key, "of"]):
                is_whole = len(own) == (rows[key] == at).sum()
                parts = [own] if is_whole else [own.iloc[[n]] for n in range(len(own))]
                for part in (part for part in parts if part["cells"].sum() >= _SAME_CELLS):
                    labels = {key: at} if is_whole else part[_KEYS].to_dict("records")[0]
                    count = float(part["count"].sum())
                    yield self._finding(
                        "repeated",
                        labels,
                        observed=count,
                        detail=f"Its {part['cells'].sum():,} counts, of {number(count)} people, "
                        f"are those of {self._labels({key: original})[key]}, cell for cell. "
                        "Replace the copy with the right rows.",
                    )

    def _labels(self, row: dict[Any, Any]) -> dict[str, Any]:
        axes = self.evidence.axes
        sexes = dict(zip(axes.sex_codes.tolist(), axes.sexes, strict=True))
        return {
            "year": int(row["year"]) if "year" in row else None,
            "sex": sexes.get(row.get("sex")),
            "region": dict(enumerate(axes.regions)).get(row.get("region", -1)),
        }

    def _finding(self, rule: str, row: dict[Any, Any], **more: Any) -> Finding:
        return Finding(
            rule=rule,
            source=self.evidence.study.sources[self.source].name,
            years=max(int(self.rows["years"].max()), 1),
            people=abs(more["observed"] - more.get("expected", 0)),
            **self._labels(row),
            **more,
        )
