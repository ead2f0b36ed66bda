"""Shapes that no population has: of rates over age, of ages in a count, and of growth."""

from collections.abc import Iterator

import numpy as np

from popaccounts.assets.quality.evidence import Evidence, Flow, number, place_of
from popaccounts.assets.quality.residuals import Residuals
from popaccounts.data_contracts.suites.findings import Finding
from popaccounts.engine.arrays import ratio, totals
from popaccounts.engine.quality import vital
from popaccounts.engine.quality.expected import REGION, YEAR, expected_by_age, within

_ALL = (None, None, None)
_BANDS = (0, 10, 25, 45, 65)
# Times the others' rate in a band of ages. Mothers are far older in some regions than in others.
_UNLIKE = {"deaths": 3.0, "births": 10.0}
_ROUGH_AGES = 125.0  # Whipple's index, by the United Nations' scale
_FASTEST_GROWTH = 0.12  # a year
_LEAST_PEOPLE = 1000.0
_AGE_REMEDY = "Check the column of ages, and any `recode` of it."


def pattern_findings(evidence: Evidence, residuals: Residuals) -> Iterator[Finding]:
    yield from _growth(evidence, residuals)
    if not evidence.has_ages:
        return
    yield from _heaping(evidence)
    yield from _old_men(evidence)
    for flow in evidence.flows.values():
        yield from _national_shape(evidence, flow)
        yield from _unlike_the_others(evidence, flow) if flow.is_vital else ()


def _national_shape(evidence: Evidence, flow: Flow) -> Iterator[Finding]:
    """A band's rate may be at most so many times another's."""
    shapes = {"deaths": ((10, 45), (50, 125), 0.6), "births": ((50, 125), (15, 45), 0.05)}
    *bands, most = shapes.get(flow.series, ((50, 125), (15, 35), 2.0))
    ages = np.arange(flow.counts.shape[-1]) * evidence.frame.step
    chosen = [(ages >= first) & (ages < end) for first, end in bands]
    counts, exposure = (
        [a[..., band].sum() for band in chosen] for a in (flow.counts, flow.exposure)
    )
    allowed = most * vital.chance_range(counts[1])[1] * ratio(exposure[0], exposure[1], np.inf)
    if vital.chance_range(counts[0])[0] > allowed:
        odd, other = (evidence.age_run(slice(*np.flatnonzero(b)[[0, -1]] + [0, 1])) for b in chosen)
        yield evidence.finding(
            "age_pattern",
            flow.source_at(_ALL),
            _ALL,
            1,
            age=odd,
            observed=float(counts[0]),
            expected=float(allowed),
            detail=f"It has {number(counts[0])} {flow.words} at these ages, and at most "
            f"{number(float(allowed))} go with its rate at {other}. {_AGE_REMEDY}",
        )


def _unlike_the_others(evidence: Evidence, flow: Flow) -> Iterator[Finding]:
    step = evidence.frame.step
    starts = sorted({min(age // step, evidence.frame.open_group) for age in _BANDS})
    ends = [*starts[1:], evidence.frame.open_group + 1]
    for scope in ((REGION,), (YEAR,)):
        due = np.add.reduceat(expected_by_age(flow.counts, flow.exposure, scope), starts, -1)
        counts = np.add.reduceat(within(flow.counts, scope), starts, -1)
        due *= ratio(counts.sum(-1), due.sum(-1))[..., None]  # the level has rules of its own
        low, high = vital.chance_range(counts)
        least, most = vital.chance_range(due)
        is_odd = (low > _UNLIKE[flow.series] * most) | (high * _UNLIKE[flow.series] < least)
        for *cell, band in np.argwhere(is_odd & (due.sum(-1, keepdims=True) > 0)).tolist():
            place = place_of(cell, scope)
            observed, count = (float(array[(*cell, band)]) for array in (counts, due))
            yield evidence.finding(
                "age_pattern",
                flow.source_at(place),
                place,
                flow.years,
                age=evidence.age_run(slice(starts[band], ends[band])),
                observed=observed,
                expected=count,
                detail=f"It has {number(observed)} {flow.words} at these ages, where the pattern "
                f"of the other {'years' if YEAR in scope else 'regions'} gives {number(count)}. "
                f"{_AGE_REMEDY}",
            )


def _heaping(evidence: Evidence) -> Iterator[Finding]:
    for source, series in evidence.measured:
        if series not in ("population", "deaths"):
            continue
        given = evidence.given(source, series)
        is_single = (given["age_to"] == given["age_from"] + 1) & given["age_from"].between(23, 62)
        rows = given.loc[is_single, ["year", "age_from", "count"]]
        # A stock is judged date by date, as one census may be rougher than the next.
        is_stock = series == "population"
        for year, own in rows.groupby("year") if is_stock else [(None, rows)]:
            by_age = totals(own["age_from"].to_numpy(), own["count"].to_numpy(), 63)
            index = vital.whipple_index(by_age)
            chance = 4 * 200 / np.sqrt(by_age.sum() + 1)
            if own["age_from"].nunique() > 30 and index > _ROUGH_AGES + chance:
                yield Finding(
                    rule="age_heaping",
                    source=evidence.study.sources[source].name,
                    year=year and int(year),
                    observed=index,
                    expected=100.0,
                    people=by_age.sum() * (index - 100) / 500,
                    detail=f"Ages that end in 0 or 5 are preferred: Whipple's index is "
                    f"{index:.0f}. Give the file in five-year groups, which are then graduated.",
                )


def _old_men(evidence: Evidence) -> Iterator[Finding]:
    """Swapped sexes in a lone stock show only in who is left at the end."""
    if len(evidence.axes.sexes) < 2 or evidence.frame.open_age < 75:
        return
    first = 75 // evidence.frame.step
    for date in evidence.layout.counted:
        women, men = evidence.people[date, :, :, first:].sum((1, 2))
        if vital.chance_range(men)[0] > 1.2 * vital.chance_range(women)[1]:
            yield evidence.finding(
                "sex_gap",
                evidence.stock_source(date),
                (date, None, None),
                evidence.frame.step,
                age=f"{first * evidence.frame.step}+",
                observed=float(men),
                expected=float(women),
                detail=f"It has {number(men)} men and {number(women)} women at these ages. Look "
                "for swapped sexes, and mend them with `recode`.",
            )


def _growth(evidence: Evidence, residuals: Residuals) -> Iterator[Finding]:
    step = evidence.frame.step
    people = evidence.people.sum((1, 3))
    for interval, (first, last) in enumerate(residuals.intervals):
        years = (last - first) * step
        growth = np.log((people[last] + 1) / (people[first] + 1)) / years
        is_odd = (np.abs(growth) > _FASTEST_GROWTH) & (people[[first, last]].max(0) > _LEAST_PEOPLE)
        # A boom that the flows account for is real.
        unexplained = np.abs(residuals.residual[interval].sum((0, 2)))
        is_odd &= unexplained > np.abs(people[last] - people[first]) / 2
        for region in np.flatnonzero(is_odd).tolist():
            before, after = people[[first, last], region].tolist()
            yield evidence.finding(
                "growth",
                evidence.stock_source(last),
                (last, None, region),
                step,
                observed=after,
                expected=before,
                detail=f"Its people went from {number(before)} in {evidence.frame.year(first)} to "
                f"{number(after)}. Check both counts. A new boundary needs `[regions] lookup`.",
            )
