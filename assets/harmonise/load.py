"""Loading the sources into the working table, on the frame's regions and within its years."""

from dataclasses import replace
from functools import cache

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from popaccounts.assets.harmonise.lines import Lines, Names, Part
from popaccounts.assets.harmonise.measure import states
from popaccounts.assets.harmonise.rows import ABSENT, NO_DESTINATION, UNKNOWN, Rows, step_bit
from popaccounts.assets.storage.database import sql_file
from popaccounts.assets.storage.keys import order_of
from popaccounts.data_contracts.axes.axes import BOTH_SEXES
from popaccounts.data_contracts.axes.lookup import Boundaries, Mention, read_lookup
from popaccounts.data_contracts.axes.names import (
    WHOLE_COUNTRY,
    folded,
    regions_among,
    reserved_names,
)
from popaccounts.data_contracts.errors import InputError, did_you_mean
from popaccounts.data_contracts.labels import words
from popaccounts.data_contracts.series import SERIES, Series
from popaccounts.data_contracts.tables.source_rows import TERRITORY

_ON_A_DATE = (
    "read.year BETWEEN first_year() AND last_year() AND (read.year - first_year()) % step() = 0"
)
_FLOW_IN_FRAME = "read.year < last_year() AND read.year + years > first_year()"
_TERRITORY_CHANGES = (
    f"coalesce({TERRITORY}, 0) <> 0 AND read.year > first_year() AND read.year < last_year()"
)


def load(rows: Rows, parent_child: bool = False) -> None:
    """With `parent_child`, a birth goes from its mother's region to the child's."""
    lookup = read_lookup(rows.study)
    mentions = [
        mention for number in range(len(rows.sources)) for mention in _mentions(rows, number)
    ]
    lookup.refuse_unlisted(mentions, reserved_names(rows.frame))
    regions = _stock_regions(rows, mentions, lookup)
    rows.axes = replace(rows.axes, geography=regions, states=states.of_stocks(rows))
    rows.describe()
    numbers = range(len(rows.sources))
    found = [_load_source(rows, n, mentions, lookup, parent_child) for n in numbers]
    rows.table.insert(*(part for parts, _ in found for part in parts))
    loaded = rows.totals()
    for number, (_, changes) in zip(numbers, found, strict=True):
        _account_for_years(rows, number, loaded.get(number, 0.0))
        if changes:
            _change_territory(rows, number, changes)
    # An origin-destination table may hold several series.
    rows.table.update(
        "(origin >= outside() OR destination >= outside()) AND series = 'migration'",
        series="CASE WHEN origin = destination THEN 'migration' "
        "WHEN origin = outside() THEN 'immigration' WHEN destination = outside() THEN 'emigration' "
        "WHEN origin = pool() THEN 'in_migration' ELSE 'out_migration' END",
    )
    rows.refuse(
        "origin >= outside() AND destination >= outside() AND origin <> destination AND count > 0",
        "this flow neither starts nor ends in a region",
        "Leave it out with the drop key.",
    )
    query = (
        "SELECT source, total(abs(count)) FROM rows WHERE steps & $bit > 0 GROUP BY 1 ORDER BY 1"
    )
    for number, people in rows.db.records(query, bit=step_bit("lookup")):
        rows.note("estimate", number, "lookup", people, f"moved to new regions by {lookup.file}")
    states.into_states(rows)


def _in_frame(rows: Rows, number: int) -> str:
    source = rows.sources[number]
    if source.prior:
        return "true"
    if source.kind != "stock":
        return _FLOW_IN_FRAME
    former = f" AND NOT ({_TERRITORY_CHANGES} AND {TERRITORY} < 0)"
    return _ON_A_DATE + former * rows.has_column(number, TERRITORY)


def _used(rows: Rows, number: int) -> str:
    """The rows in the frame, and those on the two sides of a change of territory."""
    changes = rows.sources[number].is_measurement and rows.has_column(number, TERRITORY)
    return f"({_in_frame(rows, number)})" + f" OR ({_TERRITORY_CHANGES})" * changes


def _mentions(rows: Rows, number: int) -> list[Mention]:
    rows.db.view("read", rows.files[number], numbered=True)
    found = rows.db.records(sql_file(__file__, "names", in_frame=_used(rows, number)))
    first = pq.ParquetFile(rows.files[number], read_dictionary=["file"]).read(["file", "line"])
    places = first.take(pa.array([row for _, _, row in found], pa.int64())).to_pylist()
    return [
        Mention(number, year, name, **place)
        for (year, name, _), place in zip(found, places, strict=True)
    ]


def _by_region(rows: Rows) -> bool:
    return any(
        "region" in rows.roles[n] for n in rows.numbers(series="population", is_measurement=True)
    )


def _stock_regions(rows: Rows, mentions: list[Mention], lookup: Boundaries) -> list[str]:
    if not _by_region(rows):
        return [WHOLE_COUNTRY]
    stocks = rows.numbers(series="population", is_measurement=True)
    names = (n for m in mentions if m.source in stocks for n in lookup.today(m.name, m.year))
    regions = regions_among(names, rows.frame)
    if not regions:
        frame = rows.frame
        problem = f"no stock names a region on a date from {frame.first_year} to {frame.last_year}"
        raise rows.error(stocks[0], None, problem, "Check the frame's years, and year_offset.")
    return regions


def _names(rows: Rows, mentions: list[Mention], lookup: Boundaries) -> pd.DataFrame:
    """For each year and name of a source, the codes that it stands for and their weights."""
    by_region = _by_region(rows)
    paired = bool(mentions) and rows.sources[mentions[0].source].series == "migration"
    plain = rows.axes.without_states

    @cache
    def code_of(name: str) -> int | None:
        """A region's is that of its first state."""
        code = plain.place_code(name) if paired else plain.region_code(name)
        if code is None or code < plain.outside:
            return code and code * len(rows.axes.states)
        return code - plain.outside + rows.axes.outside

    records = []
    for mention in mentions:
        for name, weight in lookup.today(mention.name, mention.year).items():
            code = UNKNOWN if folded(name) == words.UNKNOWN else code_of(name)
            if code is None and by_region:
                raise _unknown_region(rows, mention, name)
            changed = folded(name) != folded(mention.name) or weight != 1
            records.append((mention.year, mention.name, code or 0, weight, changed))
    types = {"year": int, "name": "string", "code": int, "weight": float, "changed": bool}
    return pd.DataFrame(records, columns=list(types)).astype(types)


def _unknown_region(rows: Rows, mention: Mention, name: str) -> InputError:
    remedy = f"{did_you_mean(name, rows.axes.geography)}Correct it, recode it, or drop it"
    if rows.sources[mention.source].series == "migration" and rows.frame.outside is None:
        remedy += ". If it is the rest of the world, name it as outside in [frame]"
    problem = f'"{name}" is not a region of the population stocks'
    return InputError(problem, remedy + ".", mention.file, mention.line)


def _refuse_missing_roles(rows: Rows, number: int) -> None:
    """A role that would decide the whole result is spread only when the study asks for it."""
    source = rows.sources[number]
    roles = rows.roles[number]
    needed = []
    if source.series != "migration" and len(rows.axes.geography) > 1:
        needed.append("region")
    if source.kind in ("stock", "death") and rows.frame.open_age and "cohort" not in roles:
        needed.append("age")
    for role in needed:
        if role not in (*roles, *source.constants) and not (source.control or source.compare):
            remedy = (
                f'Name its column, as in columns = {{ {role} = "..." }}, or have the counts spread '
                f'pro rata with constants = {{ {role} = "unknown" }}.'
            )
            raise rows.error(number, None, f'the source "{source.name}" has no {role}', remedy)


def _load_source(
    rows: Rows, number: int, mentions: list[Mention], lookup: Boundaries, parent_child: bool
) -> tuple[list[Part], list[Part]]:
    """Its rows, and those of any changes of territory."""
    source = rows.sources[number]
    _refuse_missing_roles(rows, number)
    meanings = _names(rows, [mention for mention in mentions if mention.source == number], lookup)
    names = Names(meanings, ABSENT if len(rows.axes.geography) > 1 else 0)
    rows.db.view("read", rows.files[number], numbered=True)
    own = _read(rows, number, SERIES[source.series], _in_frame(rows, number), names, parent_child)
    if not (source.is_measurement and rows.has_column(number, TERRITORY)):
        return own, []
    return own, _read(rows, number, SERIES["territory_change"], _TERRITORY_CHANGES, names)


def _change_territory(rows: Rows, number: int, parts: list[Part]) -> None:
    query = f"SELECT year, total({TERRITORY} * count) FROM read WHERE {_TERRITORY_CHANGES}"
    changes = rows.db.records(f"{query} GROUP BY 1 ORDER BY 1")
    with rows.entry("territory") as declared:
        rows.table.insert(*parts)
        declared[number] = sum(people for _, people in changes)
    for year, people in changes:
        detail = f"the territory changed between {year}- and {year}+: that is an other change"
        rows.note("estimate", number, "territory", abs(people), detail)


def _read(
    rows: Rows, number: int, series: Series, where: str, names: Names, parent_child: bool = False
) -> list[Part]:
    source = rows.sources[number]
    roles = rows.roles[number]
    fixed = {"outside": rows.axes.outside, "pool": rows.axes.pool, None: NO_DESTINATION}
    ends: dict[str, str | int] = {
        end: fixed.get(getattr(series, end), end if series.name == "migration" else "region")
        for end in ("origin", "destination")
    }
    if source.series == "births" and parent_child:
        ends = {"origin": "origin", "destination": "region"}
    only_sex = rows.sexes[0] if rows.sexes == [BOTH_SEXES] else None if "sex" in roles else ABSENT
    age, role = ("mother", "mother_age") if source.series == "births" else ("age", "age")
    is_territory = series.name == "territory_change"
    lines = Lines(rows.files[number], names, ends, only_sex, age, role in roles, is_territory)
    query = sql_file(__file__, "chosen", in_frame=where, **states.loading(rows, number, where))
    chosen = rows.db.arrow(query)
    more = {name: chosen[name].to_numpy() for name in chosen.column_names}
    if (order := order_of([more["cell"]])) is not None:  # a join may leave them in any order
        more = {name: values.take(order) for name, values in more.items()}
    timing = (
        "end" if is_territory else source.age_at or ("start" if source.kind == "stock" else "event")
    )
    cells = more.pop("cell")
    return list(
        lines.parts(cells, more | {"source": number, "series": series.name, "timing": timing})
    )


def _account_for_years(rows: Rows, number: int, loaded: float) -> None:
    """Open the source's ledger with its file's total, less the years that the frame lacks."""
    source = rows.sources[number]
    rows.db.view("read", rows.files[number])
    whole, other_years, people, kept = rows.db.records(
        sql_file(
            __file__, "file_totals", in_frame=_in_frame(rows, number), used=_used(rows, number)
        )
    )[0]
    rows.ledger.append(("load", number, whole, loaded, -other_years))
    if people:
        dates = (
            "on other dates than the frame's"
            if source.kind == "stock"
            else "outside the frame's years"
        )
        rows.note("left_out", number, "years", people, f"rows {dates}")
    if not kept:
        rows.note("warning", number, "years", None, "has no rows in the frame's years")
