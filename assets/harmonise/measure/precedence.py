"""Several sources of one part of a series: the first is used, and the next gives what it lacks."""

from popaccounts.assets.harmonise import cells
from popaccounts.assets.harmonise.measure.coverage import Coverage, measurements, years_of
from popaccounts.assets.harmonise.rows import ABSENT, UNKNOWN, Rows, step_bit
from popaccounts.assets.storage.database import sql_file
from popaccounts.data_contracts.series import NET_OF

_MARGINS = NET_OF["net_migration"]


def choose_between_sources(rows: Rows, covered: Coverage) -> None:
    """Afterwards only flows between regions can be missing, and only where margins can fit them."""
    rows.leave_out("count IS NULL AND origin = destination", "stayers", None)
    for number in sorted({source for source, _ in covered}):
        if rows.sources[number].absent == "missing":
            write_absent_cells(rows, number, None)
    for series in sorted({name for _, name in covered}):
        parts: dict[str | None, list[int]] = {}
        for source in (source for source, name in covered if name == series):
            parts.setdefault(rows.sources[source].part, []).append(source)
        for sources in parts.values():
            for position, source in enumerate(sources[1:], 1):
                _fill(rows, covered, series, sources[:position], source)
        if named := [f'"{part}"' for part in parts if part]:
            detail = (
                f"has no part, and its {series} is added to {', '.join(named)}. If that is meant, "
                "give it a part. If it is their total, give it control = true or compare = true"
            )
            for source in parts.get(None, ()):
                rows.note("warning", source, "parts", None, detail)
    uncounted = rows.among([*rows.numbers(control=True), *rows.numbers(prior=True)])
    rows.leave_out(f"count IS NULL AND {uncounted}", "second source", None)
    fitted = ", ".join(map(str, [0, *years_of(covered, *_MARGINS)]))
    missing = f"count IS NULL AND NOT (series = 'migration' AND year IN ({fitted}))"
    query = (
        f"SELECT source, cell, id FROM placed WHERE {missing} ORDER BY 1, 2, year, home, sex, age"
    )
    if found := rows.db.first(f"{query} LIMIT 1"):
        remedy = (
            "Give it a value, with the recode key if it is a marker, or list a second source of "
            "the series to fill it."
        )
        problem = f"the count for {cells.describe(rows, found[2])} is missing"
        raise rows.error(found[0], found[1], problem, remedy)


def write_absent_cells(rows: Rows, source: int, count: float | None) -> None:
    sql = sql_file(
        __file__,
        "absent_cells",
        ages=", ".join(cells.AGE_COLUMNS),
        cell=", ".join(cells.CELL_COLUMNS),
    )
    rows.table.insert_from(sql, source=source, count=count, sexes=rows.sexes)


def _fill(rows: Rows, covered: Coverage, series: str, earlier: list[int], source: int) -> None:
    later_years = covered[source, series]
    shared = later_years & set[int]().union(*(covered[number, series] for number in earlier))
    if not shared:
        return
    counted = " OR ".join(_extent(rows, covered, series, number, source) for number in earlier)
    own = f"series = '{series}' AND source = {source} AND ({counted})"
    in_shared = f"list_has_any(range(year, year + greatest(years, 1)), {sorted(shared)})"
    rows.refuse(
        f"{own} AND {in_shared} AND NOT list_has_all({sorted(shared)}, range(year, year + years))",
        "an earlier source of this series covers some of this row's years, but not all",
        "Leave those years out of one of the two, with the drop key.",
    )
    gaps = f"series = '{series}' AND {rows.among(earlier)} AND count IS NULL"
    unused = f"{own} AND {in_shared}"
    if rows.any(gaps):
        if rows.sources[source].absent == "zero":
            write_absent_cells(rows, source, 0.0)
        _meet(rows, series, earlier, source, shared)
        _fill_gaps(rows, source, signed=rows.sources[source].is_net)
        filled = "id IN (SELECT earlier FROM meetings JOIN fillers USING (later))"
        unused = f"({unused} AND id NOT IN (SELECT later FROM fillers)) OR {filled}"
    rows.leave_out(unused, "second source", "cells that an earlier source of the series counts")


def _extent(rows: Rows, covered: Coverage, series: str, earlier: int, later: int) -> str:
    """The rows in an earlier source's years, places, sexes and ages. There, no row is a zero."""
    query = "SELECT {} FROM rows WHERE source = $source AND series = $series"
    years = sorted(covered[earlier, series])
    conditions = [f"list_has_any(range(year, year + greatest(years, 1)), {years}::INT[])"]
    for label in ("sex", "origin", "destination"):
        sql = query.format(f"list(DISTINCT {label}) FILTER ({label} <> unknown())")
        codes = rows.db.value(sql, source=earlier, series=series)
        if codes and ABSENT not in codes:
            conditions.append(f"{label} IN {(ABSENT, UNKNOWN, *sorted(codes))}")
    sql = query.format("min(age_from), max(age_to)") + " AND age_from <> unknown()"
    (first, last), (lower, upper) = (
        rows.db.records(sql, source=number, series=series)[0] for number in (earlier, later)
    )
    # A sparse file leaves out ages that have nobody, so only files of wholly other ages combine.
    if None not in (first, lower) and (lower >= last or upper <= first):
        return "false"
    return f"({' AND '.join(conditions)})"


def warn_of_unused_sources(rows: Rows) -> None:
    used = {number for (number,) in rows.db.records("SELECT DISTINCT source FROM fitted_from")}
    for number in measurements(rows):
        if number in used or rows.any(f"source = {number} AND count <> 0"):
            continue
        notes = [note for note in rows.notes if note.source == rows.sources[number].name]
        reasons = [note for note in notes if note.kind == "left_out" and note.step != "years"]
        # One that filled another's gaps, or gave a gross flow with it, has done its work.
        has_helped = any(f'"{rows.sources[number].name}"' in note.detail for note in rows.notes)
        if reasons and not has_helped and all(note.kind != "estimate" for note in notes):
            why = "; ".join(note.detail for note in reasons)
            remedy = "" if rows.study.bayes else ". If that is meant, give it compare = true"
            detail = f"is not used in the balanced accounts, as it has only {why}{remedy}"
            rows.note("warning", number, "unused", None, detail)


def _meet(rows: Rows, series: str, earlier: list[int], source: int, years: set[int]) -> None:
    both = f"(FROM rows WHERE series = '{series}' AND {rows.among([*earlier, source])})"
    sql = sql_file(
        __file__,
        "meet",
        earlier=rows.among(earlier),
        overlap=cells.overlap(rows, both),
        later_cell=", ".join(f"b.{column}" for column in cells.CELL_COLUMNS),
        later_within=cells.within("b", "a"),
        earlier_within=cells.within("a", "b"),
    )
    rows.db.run(sql, series=series, source=source, years=sorted(years))


def _fill_gaps(rows: Rows, source: int, signed: bool) -> None:
    name = rows.sources[source].name
    bit = step_bit("second source")
    if used := rows.db.value("SELECT total(abs(count)) FROM placed JOIN fillers ON id = later"):
        rows.note(
            "estimate", source, "second source", used, "fills an earlier source's missing cells"
        )
    floor = "remainders.count" if signed else "greatest(remainders.count, 0)"
    with rows.entry("second source") as declared:
        query = f"SELECT source, total({floor}), total({floor} - remainders.count) FROM placed"
        for number, people, excess in rows.db.records(
            f"{query} JOIN remainders ON id = earlier GROUP BY 1"
        ):
            declared[number] = people
            detail = f'missing cells given the remainder of wider cells of "{name}"'
            rows.note("estimate", number, "second source", abs(people), detail)
            if excess > 1e-6:
                detail = (
                    f'known cells exceed the wider cell of "{name}", so the missing ones are zero'
                )
                rows.note("warning", number, "second source", excess, detail)
        query = f"SELECT id, {floor} AS count, steps | {bit} AS steps FROM placed"
        rows.table.update_from(f"{query} JOIN remainders ON id = earlier")
        rows.table.update("id IN (SELECT later FROM fillers)", steps=f"steps | {bit}")
