"""Totals among the parts: each is checked against the finest rows, then set aside."""

import re
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from popaccounts.assets.reading.column import Mask, Numbers, TextColumn
from popaccounts.assets.reading.extract import Extract
from popaccounts.assets.reading.roles.age_groups import AGE_FIELDS
from popaccounts.assets.reading.roles.assigning import Roles, other_columns
from popaccounts.assets.reading.roles.guessing import REGION_ROLES
from popaccounts.assets.reading.roles.lookups import Lookup
from popaccounts.assets.reading.sheet import quoted
from popaccounts.assets.reading.totals.mismatch import mismatch
from popaccounts.assets.reading.totals.plain import without_plain_totals
from popaccounts.assets.storage.database import Database, sql_file
from popaccounts.data_contracts.labels.categories import is_region_total, is_sex_total
from popaccounts.data_contracts.labels.words import is_total_of_anything, plain

_MOST_LABELS = 100_000  # a column with more holds identifiers
_USUAL_BASES = (3, 5, 10, 50, 100)
_HIDDEN_ROWS = re.compile(r"(?i)suppress.*(hidden|omitted|not shown|left out)")
_MOST_HIDDEN = 0.05  # of the people
_MOST_KINDS_OF_TOTAL = 62  # the bits of `margin`


@dataclass(frozen=True)
class Dimension:
    """A column of labels. Parts match a total on `keys`, unless it is a total of this one."""

    column: str
    keys: tuple[str, ...]
    totals: list[str]
    bounds: str = ""  # for subtotals of age groups, how the names of their bounds start


def find_parts(extract: Extract, roles: Roles, lookups: dict[str, Lookup], people: Numbers) -> Mask:
    """The rows that are no total of others."""
    dimensions = _dimensions(extract, roles, lookups)
    totalled = [dimension for dimension in dimensions if dimension.totals or dimension.bounds]
    if len(totalled) > _MOST_KINDS_OF_TOTAL:
        raise extract.cells.header_fault("has totals in too many columns", "Remove the totals.")
    coded = [lookup.coded(extract) for lookup in lookups.values()] if totalled else []
    fields = {name: values.take(rows) for some in coded for name, (values, rows) in some.items()}
    # `margins` has a bit for each dimension that the row is a total over, so the parts have 0.
    margins = np.zeros(len(extract), np.min_scalar_type(2 ** len(totalled)))
    for bit, dimension in enumerate(totalled):
        if dimension.bounds:
            is_total = np.asarray(fields[f"{dimension.bounds}_wide"].fill_null(False))
        else:
            is_total = extract.columns[dimension.column].among(dimension.totals)
        margins[is_total] += 1 << bit
    parts = margins == 0
    if not parts.any():
        remedy = "Give the table's inner cells, or keep one margin with `where`."
        raise extract.cells.header_fault("every row is a total of some kind", remedy)
    base = _rounding_base(
        people[extract.columns[roles["count"][0]].firsts] if parts.all() else people[parts]
    )
    kept = without_plain_totals(extract, roles, people, parts, base)
    if totalled:
        marked = _marked(extract, dimensions, fields, margins, people).filter(kept)
        with Database() as database:
            database.run(sql_file(__file__, "setup"))
            database.register("marked", marked)
            _check_margins(extract, database, dimensions, totalled, base)
    return parts & kept


def _rounding_base(people: Numbers) -> int:
    """The coarsest base of the counts. A few may not have it: those put for suppressed cells."""
    counts = np.unique(people[np.abs(people) > 0])
    fitting = (b for b in _USUAL_BASES if len(counts) and (counts % b == 0).mean() >= 0.9)
    return max(fitting, default=1)


def _key(extract: Extract, header: str) -> str:
    return f"column{list(extract.columns).index(header)}"


def _marked(
    extract: Extract,
    dimensions: list[Dimension],
    fields: dict[str, pa.Array],
    margins: Numbers,
    people: Numbers,
) -> pa.Table:
    columns = {
        name: pa.nulls(len(extract), pa.int32()) for name in ("cohort", "triangle", "mother_from")
    }
    columns |= fields | {"margin": margins.astype(np.int64)}
    columns |= {"people": pa.array(people, from_pandas=True), "row_at": np.arange(len(extract))}
    for header in {d.column for d in dimensions if d.keys == (_key(extract, d.column),)}:
        column = extract.columns[header]
        folded = pa.array([plain(label) for label in column.labels.to_pylist()])
        columns[_key(extract, header)] = TextColumn.coded(folded, column.codes).codes
    return pa.table(columns)


def _check_margins(
    extract: Extract,
    database: Database,
    dimensions: list[Dimension],
    totalled: list[Dimension],
    base: int,
) -> None:
    for margin, rows, people, blank in database.records(sql_file(__file__, "margins")):
        over = [dimension for bit, dimension in enumerate(totalled) if margin >> bit & 1]
        gap = _check(extract, database, margin, over, _shared_keys(dimensions, over, blank), base)
        headers = quoted([dimension.column.strip("\0") for dimension in over])
        detail = f"{rows:,} totals over {headers}, checked against their parts"
        rounding = f"; the largest difference, {gap:,.6g}, is within rounding" if gap else ""
        extract.note("left_out", "totals", detail + rounding, people and people * extract.scale)


def _dimensions(extract: Extract, roles: Roles, lookups: dict[str, Lookup]) -> list[Dimension]:
    dimensions = []
    for role, lookup in lookups.items():
        keys = tuple(name for name in lookup.fields if not name.endswith("_wide"))
        for column in roles[role]:
            # Each part of a region's key stands alone, as a state has a total of its counties.
            own = (_key(extract, column),) if role in REGION_ROLES else keys
            dimensions.append(Dimension(column, own, _totals_among_parts(extract, column, role)))
        if role in AGE_FIELDS and any(wide for *_, wide in lookup.values.values()):
            dimensions.append(Dimension(roles[role][0], keys, [], AGE_FIELDS[role]))
    # A role that tells no rows apart can still have a total beside its unknowns.
    idle = [(c, role) for role in roles if role not in (*lookups, "count") for c in roles[role]]
    for column, role in (*idle, *((column, "") for column in other_columns(extract, roles))):
        # Others are summed over on both sides, since codes and flags differ on a total's row.
        if totals := _totals_among_parts(extract, column, role):
            dimensions.append(Dimension(column, (_key(extract, column),), totals))
    return dimensions


def _totals_among_parts(extract: Extract, column: str, role: str) -> list[str]:
    is_total = is_sex_total if role == "sex" else is_total_of_anything
    if role in REGION_ROLES:
        is_total = is_region_total
    labels = extract.columns[column].distinct(_MOST_LABELS)
    totals = [label for label in labels if not label.isdecimal() and is_total(label)]
    if not totals or len(totals) < len(labels):
        return totals
    if len(set(map(plain, totals))) > 1:
        problem = f'"{column}" holds only totals: {quoted(sorted(totals))}'
        remedy = "Keep one with `where`, or say what each means with `recode`."
        raise extract.cells.header_fault(problem, remedy)
    return []


def _shared_keys(dimensions: list[Dimension], over: list[Dimension], blank: list[str]) -> list[str]:
    """What a total has in common with its parts."""
    summed = {key for dimension in over for key in dimension.keys}
    if "age_from" in summed:  # a total of ages has no one cohort, triangle or mother
        summed.update(blank)
    return sorted({key for dimension in dimensions for key in dimension.keys} - summed)


def _check(
    extract: Extract,
    database: Database,
    margin: int,
    over: list[Dimension],
    keys: list[str],
    base: int,
) -> float:
    """The largest difference between this margin's totals and their parts."""
    ranges = [dimension.bounds for dimension in over if dimension.bounds]
    within = (f"part.{r}_from >= total.{r}_from AND part.{r}_to <= total.{r}_to" for r in ranges)
    query = sql_file(
        __file__,
        "check_totals",
        cell=", ".join(keys) or "0",
        bounds="".join(f"{r}_from, {r}_to, " for r in ranges),
        within=" AND ".join(within) or "true",
    )
    ask = partial(database.records, query, margin=margin, base=base, signed=extract.source.is_net)
    [(wrong, row, total, parts, part_row, gap, _, _)] = ask(hidden=False)
    if wrong and _hides_rows(extract):
        [(still_wrong, *_, short, stated)] = ask(hidden=True)
        if not still_wrong and short <= _MOST_HIDDEN * stated:
            detail = (
                "the file says that it hides suppressed rows, and its totals exceed their parts"
            )
            extract.note("warning", "hidden rows", detail, short * extract.scale)
            return 0.0
    if wrong:
        if ranges and part_row is None:
            part_row = database.value(sql_file(__file__, "finer_group", bounds=ranges[0]), row=row)
        dimension = next((dimension for dimension in over if dimension.bounds), over[0])
        raise mismatch(extract, dimension.column, bool(ranges), (row, total), (part_row, parts))
    return float(gap or 0)


def _hides_rows(extract: Extract) -> bool:
    texts = (text for sheet in extract.cells.sheets for text in (*sheet.titles, *sheet.footnotes))
    return any(_HIDDEN_ROWS.search(text[:500]) for text in texts)
