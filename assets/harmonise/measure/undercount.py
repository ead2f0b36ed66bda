"""A source's `coverage`: its counts divided by the share of people or events that it counts."""

import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from popaccounts.assets.harmonise.rows import Rows
from popaccounts.assets.reading.cells import read_cells
from popaccounts.assets.reading.files import name_in_study, source_files
from popaccounts.assets.reading.source import read_source
from popaccounts.data_contracts.errors import InputError, did_you_mean
from popaccounts.data_contracts.study.coverage import coverage_file
from popaccounts.data_contracts.study.roles import PLACE_ROLES
from popaccounts.data_contracts.study.source import MOST_COVERAGE, Source
from popaccounts.data_contracts.tables.source_rows import state_field

_OWN_ROLES = ("sex", "age", "mother_age", "cohort", "triangle")
_PLACES = {"region": "home", "origin": "origin", "destination": "destination"}


def divide_by_coverage(rows: Rows) -> None:
    for number, source in enumerate(rows.sources):
        if source.coverage is not None:
            given = (
                f"{source.coverage:g}" if isinstance(source.coverage, float) else source.coverage
            )
            detail = f"divided by its coverage, {given}"
            rows.scale(coverage_shares(rows, number), "coverage", detail, f"source = {number}")


def coverage_shares(rows: Rows, number: int) -> pd.DataFrame:
    """Keys of a source's rows as loaded, each with a `share`: one over its coverage."""
    source = rows.sources[number]
    if (file := coverage_file(source)) is None:
        return pd.DataFrame({"source": [number], "share": [1 / float(source.coverage or 1)]})
    cells, roles = _read(rows, file)
    keys, matches = _matches(rows, number, cells, roles)
    labels = [name for name in matches if name.startswith("label")]
    ranges = [name.removesuffix("_from") for name in matches if name.endswith("_from")]
    _refuse(cells, matches.duplicated(), "this cell has a coverage already", "Keep one of the two.")
    rows.db.register("cover", matches.assign(coverage=cells["count"]))
    own = rows.db.frame(
        f"SELECT DISTINCT {', '.join(keys.values())} FROM placed WHERE source = $n", n=number
    )
    rows.db.register("covered", own)
    joins = ["true"]
    for name in labels:
        # Equality alone keeps the join a hash join.
        either = " OR covered.{0} IS NULL" * bool(own[name].isna().any())
        either += " OR cover.{0} IS NULL" * bool(matches[name].isna().any())
        joins.append(f"(covered.{{0}} = cover.{{0}}{either})".format(name))
    for name in ranges:
        joins += [
            f"covered.{name}_from < cover.{name}_to",
            f"cover.{name}_from < covered.{name}_to",
        ]
    on = ", ".join(f"covered.{key}" for key in keys if key.split("_")[0] not in ("label", "span"))
    shares = rows.db.frame(
        f"SELECT {on}, count(coverage) AS cells, 1 / list_avg(list(coverage ORDER BY coverage)) "
        f"AS share FROM covered LEFT JOIN cover ON {' AND '.join(joins)} GROUP BY ALL"
    )
    _note_matches(rows, number, shares)
    return shares.dropna(subset="share").drop(columns="cells")


def _read(rows: Rows, file: Source) -> tuple[pd.DataFrame, tuple[str, ...]]:
    study = rows.study
    files = {name_in_study(study, path): path for path in source_files(study, file)}
    named = [h for h in read_cells(files, file)[0].columns if h.strip().casefold() == "coverage"]
    file = file.model_copy(update={"columns": {"count": named[:1]} if named else {}})
    with tempfile.TemporaryDirectory() as folder:
        reading = read_source(study, file, Path(folder) / "rows.parquet", needs_year=False)
        cells = pd.read_parquet(Path(folder) / "rows.parquet")
    rows.notes += [note for note in reading.notes if note.kind == "warning"]
    _refuse(
        cells,
        ~((cells["count"] > 0) & (cells["count"] <= MOST_COVERAGE)),
        "the coverage is {count:g}",
        f"Give the share that is counted, such as 0.96: above 0 and at most {MOST_COVERAGE:g}.",
    )
    summed = [note.detail for note in reading.notes if note.step == "summed over"]
    if summed and cells.drop(columns=["file", "line", "count"]).duplicated().any():
        remedy = "Head each with one of the source's roles, such as region, sex or age."
        raise InputError(f"has {summed[0]}", remedy, cells["file"].iloc[0])
    return cells, reading.roles


def _refuse(cells: pd.DataFrame, wrong: pd.Series, problem: str, remedy: str) -> None:
    if wrong.any():
        row = cells.loc[wrong.idxmax()]
        raise InputError(problem.format(**row), remedy, row["file"], int(row["line"]))


def _matches(
    rows: Rows, number: int, cells: pd.DataFrame, roles: tuple[str, ...]
) -> tuple[dict[str, str], pd.DataFrame]:
    """The SQL of the rows' keys, labels and spans, and the file's cells in the same terms."""
    keys = {"source": "source"}
    found = pd.DataFrame({"source": number}, cells.index)
    axes = rows.axes
    for role in (r for r in roles if r in _OWN_ROLES and r not in rows.roles[number]):
        problem = f'is by {role}, which the source "{rows.sources[number].name}" lacks'
        raise InputError(problem, "Give the coverage of its own cells.", cells["file"].iloc[0])

    def label(name: str, column: str, sql: str, codes: pd.Series) -> None:
        keys[column] = column
        keys[f"label_{name}"] = f"if({column} > absent(), {sql}, NULL) AS label_{name}"
        found[f"label_{name}"] = codes.astype("Int32")

    def span(name: str, columns: tuple[str, str], sql: tuple[str, str], *ends: pd.Series) -> None:
        keys.update({column: column for column in columns})
        for end, own, values in zip(("from", "to"), sql, ends, strict=True):
            keys[f"span_{name}_{end}"] = f"{own} AS span_{name}_{end}"
            found[f"span_{name}_{end}"] = values

    if "year" in roles:
        ends = ("year", "year + greatest(years, 1)")
        span("year", ("year", "years"), ends, cells["year"], cells["year"] + cells["years"])
    for role, stem in (("age", "age"), ("mother_age", "mother")):
        if role in roles:
            own = "age" if role == "age" or rows.sources[number].series == "births" else stem
            columns = (f"{own}_from", f"{own}_to")
            # Those born in the period are of the first age, and an unknown age is of any.
            ends = (columns[0], f"if({own}_from < -1, 999, greatest({own}_to, 1))")
            lower, upper = cells[f"{stem}_from"].fillna(-1), cells[f"{stem}_to"].fillna(999)
            span(role, columns, ends, lower, upper)
    if "sex" in roles:
        label("sex", "sex", "nullif(sex, 2)", cells["sex"].map({"female": 0, "male": 1}))
    if "cohort" in roles:
        label("cohort", "cohort", "cohort", cells["cohort"])
    if "triangle" in roles:
        label("triangle", "triangle", "triangle", cells["triangle"].map({"lower": 1, "upper": 2}))
    plain = axes.without_states
    for place in PLACE_ROLES:
        column = _PLACES[place]
        if place in roles:
            beyond = f"{column} - outside() + {plain.outside}"
            code = f"if({column} < outside(), region_of({column}), {beyond})"
            codes = _coded(cells, place, "region", plain.place_code, plain.regions)
            label(place, column, code, codes)
        for position, (name, values) in enumerate(axes.states.values.items()):
            if (field := state_field(position, place)) in cells:
                own = f"if({column} BETWEEN 0 AND outside() - 1, {column}, home)"
                code = f"{own} // {axes.states.stride(position)} % {len(values)}"
                codes = _coded(cells, field, name, partial(axes.states.value_code, name), values)
                keys["home"] = "home"
                label(field, column, code, codes)
    return keys, found


def _coded(
    cells: pd.DataFrame,
    column: str,
    word: str,
    code_of: Callable[[str], int | None],
    known: Sequence[str],
) -> pd.Series:
    codes = cells[column].map({name: code_of(name) for name in cells[column].dropna().unique()})
    unknown = cells[column].notna() & codes.isna()
    hint = did_you_mean(cells[column][unknown].iloc[0], known) if unknown.any() else ""
    _refuse(cells, unknown, f'"{{{column}}}" is not a {word} of the stocks', f"{hint}Correct it.")
    return codes


def _note_matches(rows: Rows, number: int, shares: pd.DataFrame) -> None:
    rows.db.register("matched", shares)
    keys = ", ".join(column for column in shares if column not in ("cells", "share"))
    query = "SELECT total_where(abs(count), cells = 0), total_where(abs(count), cells > 1)"
    [(unlisted, across)] = rows.db.records(f"{query} FROM placed JOIN matched USING ({keys})")
    name = rows.sources[number].coverage
    if unlisted:
        detail = f"counts that {name} gives no coverage for are taken as complete"
        rows.note("warning", number, "coverage", unlisted, detail)
    if across:
        detail = f"counts that lie across several cells of {name} take their mean coverage"
        rows.note("estimate", number, "coverage", across, detail)
