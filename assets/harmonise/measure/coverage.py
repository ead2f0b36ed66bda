"""Time: which years each series has rows for, and rows cut to the frame's periods."""

from collections.abc import Collection, Iterable

import pandas as pd

from popaccounts.assets.harmonise.rows import Rows
from popaccounts.data_contracts.notes import Kind
from popaccounts.data_contracts.series import NET_OF, OTHER_CHANGES

Coverage = dict[tuple[int, str], set[int]]  # by source and series, the years with rows
# For each flow, the sets of series that can each measure it.
_MEASURES: dict[str, list[tuple[str, ...]]] = {
    "births": [("births",)],
    "deaths": [("deaths",)],
    "migration between regions": [("migration",), NET_OF["net_migration"], ("net_migration",)],
    **{gross: [(gross,), ("net_immigration",)] for gross in NET_OF["net_immigration"]},
    "change": [("change",)],
}


def measurements(rows: Rows) -> list[int]:
    """The sources that count something, as against controls, priors and comparators."""
    return rows.numbers(is_measurement=True)


def coverage(rows: Rows) -> Coverage:
    """A source covers a year in all its series, even where a sparse one has no row that year."""
    found = [kind[:-1] for kind in rows.table.kinds()]
    measured = measurements(rows)
    series = {(source, name) for source, name, _, _ in found if source in measured}
    years: dict[tuple[int, bool], set[int]] = {}
    for source, name, year, span in found:
        own = years.setdefault((source, name == "territory_change"), set())
        own.update(range(year, year + max(span, 1)))
    covered = {(n, name): years[n, name == "territory_change"] for n, name in sorted(series)}
    for number in measurements(rows):
        if rows.sources[number].series != "migration":
            covered.setdefault((number, rows.sources[number].series), set())
        elif (number, False) not in years:
            covered[number, "migration"] = set()
    return covered


def of_sources(covered: Coverage, numbers: Collection[int]) -> Coverage:
    return {key: years for key, years in covered.items() if key[0] in numbers}


def years_of(covered: Coverage, *series: str) -> set[int]:
    return {year for (_, name), years in covered.items() if name in series for year in years}


def cut_to_periods(rows: Rows) -> None:
    """Share rows that run over the end of a period evenly between their years."""
    frame = rows.frame
    spans = {(kind.year - frame.first_year, kind.years) for kind in rows.table.kinds()}
    if all(start >= 0 and start % frame.step + years <= frame.step for start, years in spans):
        return
    counted = f"NOT is_stock(series) AND NOT {rows.among(rows.numbers(prior=True))}"
    crossing = f"{counted} AND (year < first_year() OR years_into_period(year) + years > step())"
    rows.refuse(
        f"{crossing} AND (timing <> 'event' OR triangle > 0)",
        f"this row's years do not lie within one of the frame's periods of {frame.step}",
        "Check interval and year_offset, or choose a frame whose periods hold it.",
    )
    shares = []
    for year, years in rows.db.records(f"SELECT DISTINCT year, years FROM placed WHERE {crossing}"):
        inner = [
            y for y in range(year + 1, year + years) if (y - frame.first_year) % frame.step == 0
        ]
        for start, end in zip([year, *inner], [*inner, year + years], strict=True):
            shares.append((year, years, start, end - start, (end - start) / years))
    if shares:
        table = pd.DataFrame(shares, columns=["year", "years", "new_year", "new_years", "share"])
        rows.split(table, "years", "spread evenly over the periods that its rows span", crossing)
        beyond = f"{counted} AND (year < first_year() OR year >= last_year())"
        rows.leave_out(beyond, "years", "rows outside the frame's years")


def repeat_short_intervals(rows: Rows) -> None:
    """Migrants over part of a period stand for the rest of it, age for age."""
    frame = rows.frame
    shares = []
    numbers = rows.numbers(counts_migrants=True, prior=False, compare=False)
    covered = coverage(rows) if numbers else {}
    for number in numbers:
        series = [name for source, name in covered if source == number]
        others = of_sources(covered, {*rows.numbers(part=rows.sources[number].part)} - {number})
        query = "SELECT period, years, list(DISTINCT year) FROM placed WHERE source = $source"
        for period, span, years in rows.db.records(f"{query} GROUP BY ALL", source=number):
            slots = range(frame.year(period), frame.year(period + 1), span)
            empty = [year for year in slots if year not in {*years, *years_of(others, *series)}]
            if empty and (frame.step % span or not set(years) <= set(slots)):
                problem = f"migrants over {span} years from {min(years)} cannot make up a period"
                raise rows.error(number, None, problem, "Use an interval that divides the step.")
            shares += [(number, year, new, 1 / len(years)) for year in years for new in empty]
    if shares:
        table = pd.DataFrame(shares, columns=["source", "year", "new_year", "share"])
        detail = "migrants of part of a period repeated in the rest of it"
        rows.scale(table, "years", detail, copy=True)


def refuse_gaps(rows: Rows, covered: Coverage, residual: Iterable[str]) -> None:
    """`residual` are the net flows that need no source."""
    frame = rows.frame
    has_prior = bool(rows.numbers(prior=True))
    if not years_of(covered, "population"):
        problem = f"there is no stock on any date from {frame.first_year} to {frame.last_year}"
        number = rows.numbers(series="population", is_measurement=True)[0]
        raise rows.error(number, None, problem, "Check the frame's years, and year_offset.")
    for flow, measures in _MEASURES.items():
        series = {name for measure in measures for name in measure}
        sources = [source for source, name in covered if name in series]
        if flow == "migration between regions":
            if len(rows.axes.geography) == 1:
                continue
            if has_prior:
                measures = [*measures, *((gross,) for gross in NET_OF["net_migration"])]
        if series & set(residual) or (flow == "change" and not rows.frame.attributes):
            continue
        if not sources:
            kind: Kind = "info" if flow == "change" else "warning"  # a birthplace never changes
            rows.note(kind, None, "no source", None, f"no source counts {flow}, so it is zero")
            continue
        known = set[int]().union(
            *(set.intersection(*(years_of(covered, name) for name in m)) for m in measures)
        )
        if missing := sorted(set(range(frame.first_year, frame.last_year)) - known):
            raise rows.error(sources[0], None, *_gap(rows, covered, flow, series, missing[0]))
        _refuse_gaps_in_parts(rows, of_sources(covered, sources), series)
    _name_years_without_other_changes(rows, covered)


def _years_lacked(rows: Rows, covered: Coverage, *series: str) -> list[int]:
    every = range(rows.frame.first_year, rows.frame.last_year)
    return sorted(set(every) - years_of(covered, *series))


def _refuse_gaps_in_parts(rows: Rows, covered: Coverage, series: Collection[str]) -> None:
    """One part's rows must not hide that another's file stops short."""
    sources = sorted({source for source, _ in covered})
    parts = dict.fromkeys(rows.sources[source].part for source in sources)
    for part in parts if len(parts) > 1 else ():
        own = [source for source in sources if rows.sources[source].part == part]
        if missing := _years_lacked(rows, of_sources(covered, own), *series):
            problem = f'no source of "{part or rows.sources[own[0]].name}" covers {missing[0]}'
            remedy = "Add rows for it, or one with a count of 0 if there was nobody."
            raise rows.error(own[0], None, problem, remedy)


def _name_years_without_other_changes(rows: Rows, covered: Coverage) -> None:
    for number in rows.numbers(kind="other", is_measurement=True):
        own = of_sources(covered, rows.numbers(kind="other", part=rows.sources[number].part))
        if missing := _years_lacked(rows, own, *OTHER_CHANGES):
            years = ", ".join(map(str, missing[:6])) + " and more" * (len(missing) > 6)
            detail = (
                f"has no rows for {years}, so it is zero then. A row of 0 says that it is meant"
            )
            rows.note("warning", number, "years", None, detail)


def _gap(
    rows: Rows, covered: Coverage, flow: str, series: Iterable[str], year: int
) -> tuple[str, str]:
    frame = rows.frame
    start = frame.year((year - frame.first_year) // frame.step)
    when = f"the period {start}-{start + frame.step}"
    if year in years_of(covered, *series):
        problem = f"only one of in_migration and out_migration covers {when}"
        return problem, "Add the other, or net_migration, or a migration source with prior = true."
    if years_of(covered, *series) & set(range(start, start + frame.step)):
        when = f"{year}, in {when}"
    remedy = "Add rows for it, check interval and year_offset, or shorten the frame."
    return f"no source of {flow} covers {when}", remedy
