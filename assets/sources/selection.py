"""The source keys that choose and rewrite rows: `where`, `drop`, `recode` and `constants`."""

from collections.abc import Iterable, Mapping

import pyarrow as pa

from popaccounts.assets.sources.cells import quoted
from popaccounts.assets.sources.extract import Extract
from popaccounts.assets.sources.roles import Roles, constant_column
from popaccounts.data_contracts.errors import InputError, did_you_mean


def select_rows(extract: Extract, roles: Roles) -> None:
    """Make the table `kept`. `where` and `drop` see the text before it is recoded."""
    source, cells = extract.source, extract.cells
    extract.database.register("cells", cells.table)
    _check_values(extract)
    wanted, wanted_values = _conditions(extract, "where", source.where)
    dropped, dropped_values = _conditions(extract, "drop", source.drop)
    constants = {constant_column(role): text.strip() for role, text in source.constants.items()}
    extract.run(
        "keep",
        {**wanted_values, **dropped_values, **constants},
        constants="".join(f"${name}::VARCHAR AS {name}, " for name in constants),
        labels=", ".join(c for c in cells.headers if c not in roles.get("count", ())) or "0",
        wanted=" AND ".join(wanted) or "true",
        dropped=" OR ".join(dropped) or "false",
    )
    for header, meanings in source.recode.items():
        _recode(extract, cells.column(header, "recode"), meanings)
    _leave_out_dropped(extract, roles)


def _check_values(extract: Extract) -> None:
    source = extract.source
    keys: dict[str, Mapping[str, Iterable[str]]] = {
        "where": source.where,
        "drop": source.drop,
        "recode": source.recode,
    }
    for key, by_header in keys.items():
        for header, values in by_header.items():
            column = extract.cells.column(header, key)
            _check_matches(extract, key, column, [value.strip() for value in values])


def _check_matches(extract: Extract, key: str, column: str, values: list[str]) -> None:
    header = extract.cells.headers[column]
    [(unmatched, alike)] = extract.run("unmatched", {"values": values}, column=column).fetchall()
    if unmatched:
        problem = f'no row has {quoted(unmatched)} under "{header}", which `{key}` names'
        if key == "where":
            raise _matches_nothing(extract, column, unmatched[0], problem)
        extract.note("warning", key, problem)
    if alike:
        detail = f'`{key}` does not match {quoted(alike)} under "{header}"; list each spelling'
        extract.note("warning", key, detail)


def _matches_nothing(extract: Extract, column: str, value: str, problem: str) -> InputError:
    known = sorted(extract.cells.table[column].unique()[:1000].to_pylist())
    remedy = f"{did_you_mean(value, known)}The column holds {quoted(known)}."
    return InputError(problem, remedy, extract.cells.files[0])


def _conditions(
    extract: Extract, key: str, by_header: Mapping[str, list[str]]
) -> tuple[list[str], dict[str, list[str]]]:
    conditions, bound = [], {}
    for position, (header, values) in enumerate(by_header.items()):
        conditions.append(f"list_contains(${key}{position}, {extract.cells.column(header, key)})")
        bound[f"{key}{position}"] = [value.strip() for value in values]
    return conditions, bound


def _recode(extract: Extract, column: str, meanings: Mapping[str, str]) -> None:
    trimmed = {written.strip(): meant.strip() for written, meant in meanings.items()}
    if trimmed:
        table = pa.table({"written": list(trimmed), "meant": list(trimmed.values())})
        extract.database.register("meanings", table)
        extract.run("recode", column=column)


def _leave_out_dropped(extract: Extract, roles: Roles) -> None:
    count = roles["count"][0] if "count" in roles else "''"
    [(left, dropped, people)] = extract.run("dropped", count=count).fetchall()
    if not left:
        problem = "has no rows left after `where` and `drop`"
        remedy = f'Correct them in the source "{extract.source.name}".'
        raise InputError(problem, remedy, extract.cells.files[0])
    if dropped:
        extract.run("delete_dropped")
        rules = "; ".join(f"{h} is {quoted(values)}" for h, values in extract.source.drop.items())
        extract.note("left_out", "drop", f"{dropped:,} rows where {rules}", people)


def warn_of_repeats(extract: Extract, roles: Roles) -> None:
    [count] = roles["count"]
    if count not in extract.cells.headers:  # a row for each person, so rows do repeat
        return
    [(repeats, people, first, again)] = extract.run("repeats", count=count).fetchall()
    if repeats:
        detail = (
            f"{repeats:,} rows repeat an earlier one in all but the count, and were added to it: "
            f"{extract.cells.locate(again)} repeats {extract.cells.locate(first)}"
        )
        extract.note("warning", "repeated rows", detail, people)
