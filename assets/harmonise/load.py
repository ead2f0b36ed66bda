"""Loading the sources into the working table, on the frame's regions and within its years."""

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from popaccounts.assets.database import sql_file
from popaccounts.assets.harmonise.regions import (
    RESERVED,
    Lookup,
    Mention,
    folded,
    outside_names,
    read_lookup,
)
from popaccounts.assets.harmonise.rows import ABSENT, NO_DESTINATION, UNKNOWN, Rows, step_bit
from popaccounts.assets.layout import SEXES
from popaccounts.data_contracts.errors import InputError, did_you_mean
from popaccounts.data_contracts.source import Source

WHOLE_COUNTRY = "all"  # the one region of a study whose stocks name none
_STOCK_IN_FRAME = (
    "read.year BETWEEN first_year() AND last_year() AND (read.year - first_year()) % step() = 0"
)
_FLOW_IN_FRAME = "read.year < last_year() AND read.year + years > first_year()"


def load(rows: Rows, parent_child: bool = False) -> None:
    """With `parent_child`, a birth goes from its mother's region to the child's."""
    frame = rows.frame
    rows.db.constants(
        {
            "first_year": frame.first_year,
            "last_year": frame.last_year,
            "step": frame.step,
            "open_group": frame.open_group,
            "unknown": UNKNOWN,
            "absent": ABSENT,
        }
    )
    lookup = read_lookup(rows.study)
    mentions = [
        mention for number in range(len(rows.sources)) for mention in _mentions(rows, number)
    ]
    lookup.refuse_unlisted(mentions, [*RESERVED, *outside_names(rows.study)])
    rows.regions = _stock_regions(rows, mentions, lookup)
    rows.db.constants({"outside": len(rows.regions), "pool": len(rows.regions) + 1})
    rows.db.run(sql_file("harmonise/create"))
    for number in range(len(rows.sources)):
        _refuse_missing_roles(rows, number)
        names = _names(rows, [m for m in mentions if m.source == number], lookup)
        _insert(rows, number, names, parent_child)
    rows.db.run(sql_file("harmonise/classify"))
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


def _in_frame(source: Source) -> str:
    if source.prior:
        return "true"
    return _STOCK_IN_FRAME if source.series == "population" else _FLOW_IN_FRAME


def _mentions(rows: Rows, number: int) -> list[Mention]:
    rows.db.view("read", rows.files[number], numbered=True)
    found = rows.db.records(sql_file("harmonise/names", in_frame=_in_frame(rows.sources[number])))
    first = pq.ParquetFile(rows.files[number], read_dictionary=["file"]).read(["file", "line"])
    places = first.take(pa.array([row for _, _, row in found], pa.int64())).to_pylist()
    return [
        Mention(number, year, name, **place)
        for (year, name, _), place in zip(found, places, strict=True)
    ]


def _by_region(rows: Rows) -> bool:
    return any("region" in rows.roles[n] for n in rows.numbers(series="population", control=False))


def _stock_regions(rows: Rows, mentions: list[Mention], lookup: Lookup) -> list[str]:
    if not _by_region(rows):
        return [WHOLE_COUNTRY]
    stocks, names = rows.numbers(series="population", control=False), dict[str, str]()
    reserved = {*RESERVED, *outside_names(rows.study)}
    for mention in mentions:
        if mention.source in stocks:
            for name in lookup.today(mention.name, mention.year):
                if folded(name) not in reserved:
                    names.setdefault(folded(name), name)
    if not names:
        frame = rows.frame
        problem = f"no stock names a region on a date from {frame.first_year} to {frame.last_year}"
        raise rows.error(stocks[0], None, problem, "Check the frame's years, and year_offset.")
    return sorted(names.values())


def _names(rows: Rows, mentions: list[Mention], lookup: Lookup) -> pd.DataFrame:
    """For each year and name of a source, the codes that it stands for and their weights."""
    outside, by_region = len(rows.regions), _by_region(rows)
    codes = {folded(name): code for code, name in enumerate(rows.regions)} | {"unknown": UNKNOWN}
    if mentions and rows.sources[mentions[0].source].series == "migration":
        codes |= dict.fromkeys(outside_names(rows.study), outside) | {"pool": outside + 1}
    records = []
    for mention in mentions:
        for name, weight in lookup.today(mention.name, mention.year).items():
            code = codes.get(folded(name), None if by_region else 0)
            if code is None:
                raise _unknown_region(rows, mention, name)
            changed = folded(name) != folded(mention.name) or weight != 1
            records.append((mention.year, mention.name, code, weight, changed))
    types = {"year": int, "name": "string", "code": int, "weight": float, "changed": bool}
    return pd.DataFrame(records, columns=list(types)).astype(types)


def _unknown_region(rows: Rows, mention: Mention, name: str) -> InputError:
    remedy = f"{did_you_mean(name, rows.regions)}Correct it, recode it, or drop it"
    if rows.sources[mention.source].series == "migration" and rows.frame.outside is None:
        remedy += ". If it is the rest of the world, name it as outside in [frame]"
    problem = f'"{name}" is not a region of the population stocks'
    return InputError(problem, remedy + ".", mention.file, mention.line)


def _refuse_missing_roles(rows: Rows, number: int) -> None:
    """A role that would decide the whole result is spread only when the study asks for it."""
    source, roles = rows.sources[number], rows.roles[number]
    needed = []
    if source.series != "migration" and len(rows.regions) > 1:
        needed.append("region")
    if source.series in ("population", "deaths") and rows.frame.open_age and "cohort" not in roles:
        needed.append("age")
    for role in needed:
        if role not in (*roles, *source.constants) and not source.control:
            remedy = (
                f'Name its column, as in columns = {{ {role} = "..." }}, or have the counts spread '
                f'pro rata with constants = {{ {role} = "unknown" }}.'
            )
            raise rows.error(number, None, f'the source "{source.name}" has no {role}', remedy)


def _insert(rows: Rows, number: int, names: pd.DataFrame, parent_child: bool) -> None:
    source, roles, database = rows.sources[number], rows.roles[number], rows.db
    outside = len(rows.regions)
    other_end = (
        outside
        if source.series in ("immigration", "emigration", "net_immigration")
        else outside + 1
    )
    ends: tuple[int | None, int | None] = (None, NO_DESTINATION)
    if source.series == "migration":
        ends = (None, None)
    elif source.is_migration:
        leaving = source.series in ("emigration", "out_migration")
        ends = (None, other_end) if leaving else (other_end, None)
    column = ("origin", "destination") if source.series == "migration" else ("region", "region")
    if source.series == "births" and parent_child:
        ends, column = (None, None), ("origin", "region")
    database.view("read", rows.files[number], numbered=True)
    database.register("names", names)
    sql = sql_file(
        "harmonise/load",
        age="mother" if source.series == "births" else "age",
        origin=f"read.{column[0]}" if ends[0] is None else "NULL",
        destination=f"read.{column[1]}" if ends[1] is None else "NULL",
        in_frame=_in_frame(source),
    )
    both_sexes = rows.sexes != [SEXES.index("all")]
    database.run(
        sql,
        source=number,
        series=source.series,
        by_sex=both_sexes and "sex" in roles,
        only_sex=ABSENT if both_sexes else rows.sexes[0],
        fixed_origin=ends[0],
        fixed_destination=ends[1],
        no_region=ABSENT if outside > 1 else 0,
        timing=source.age_at or ("start" if source.series == "population" else "event"),
        by_age=("mother_age" if source.series == "births" else "age") in roles,
        lookup_step=step_bit("lookup"),
    )
    _account_for_years(rows, number)


def _account_for_years(rows: Rows, number: int) -> None:
    """Open the source's ledger with its file's total, less the years that the frame lacks."""
    source = rows.sources[number]
    whole, other_years, people, kept = rows.db.records(
        sql_file("harmonise/file_totals", in_frame=_in_frame(source))
    )[0]
    rows.ledger.append(("load", number, whole, rows.totals().get(number, 0.0), -other_years))
    if people:
        dates = (
            "on other dates than the frame's"
            if source.series == "population"
            else "outside the frame's years"
        )
        rows.note("left_out", number, "years", people, f"rows {dates}")
    if not kept:
        rows.note("warning", number, "years", None, "has no rows in the frame's years")
