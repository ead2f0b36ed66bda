"""Which columns play which role."""

from collections.abc import Sequence
from typing import get_args

from popaccounts.assets.reading.column import TextColumn
from popaccounts.assets.reading.extract import Extract
from popaccounts.assets.reading.roles.guessing import SAMPLE, UNNAMED, guess_columns, implied_column
from popaccounts.assets.reading.sheet import quoted, toml
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.labels.categories import is_sex_total
from popaccounts.data_contracts.labels.headers import (
    names_measures,
    names_times,
    role_named,
    role_shown,
    series_named,
)
from popaccounts.data_contracts.labels.words import is_total_of_anything, plain
from popaccounts.data_contracts.study.source import Role, Source

ROLES: tuple[str, ...] = get_args(Role)
Roles = dict[str, list[str]]  # the columns that make each role's key


def required_roles(source: Source) -> tuple[str, ...]:
    return ("count", "year", *(("origin", "destination") if source.series == "migration" else ()))


def possible_roles(source: Source) -> list[str]:
    barred = {"region"} if source.series == "migration" else {"origin", "destination"}
    if source.has_mothers_region:
        barred.remove("origin")
    return [role for role in ROLES if role not in barred]


def assign_roles(extract: Extract, possible: Sequence[str]) -> Roles:
    """From `columns`, from headers that equal a role, from `constants`, and last by guessing."""
    source = extract.source
    cells = extract.cells
    roles: Roles = {}
    for role, headers in source.columns.items():
        _give(extract, roles, role, [cells.column(h, "columns") for h in headers], possible)
    mapped = set(roles)
    for header in other_columns(extract, roles):
        named = plain(header).replace(" ", "_")
        if named in possible and _meaning(source, named) not in mapped:
            _give(extract, roles, named, [header], possible)
    for role, text in source.constants.items():
        extract.columns[f"\0{role}"] = TextColumn.constant(text, len(extract))
        _give(extract, roles, role, [f"\0{role}"], possible)
    _guess(extract, roles, possible)
    return roles


def _guess(extract: Extract, roles: Roles, possible: Sequence[str]) -> None:
    source = extract.source
    guesses = []
    # A region is guessed last, since any labels at all could be its names.
    for role in sorted(possible, key=lambda role: (role == "region", role != "mother_age")):
        meant = _meaning(source, role)
        if meant in roles or (role == "region" and {"origin", "destination"} <= roles.keys()):
            continue
        free = [
            header for header in other_columns(extract, roles) if not _is_measure(extract, header)
        ]
        if headers := guess_columns(extract, role, free):
            roles[meant] = headers
            guesses.append(f"{meant} from {quoted(headers)}")
    for role in ("year", "sex") if source.series != "births" else ("year",):
        if role not in roles and (implied := implied_column(extract, role)):
            extract.columns[f"\0{role}"], labels = implied
            roles[role] = [f"\0{role}"]
            guesses.append(f"{role} {quoted(labels, 3)} from the title or the sheet's name")
    if guesses:
        extract.note("info", "columns", f"took {'; '.join(guesses)}")


def _meaning(source: Source, role: str) -> str:
    return "mother_age" if source.series == "births" and role == "age" else role


def _give(
    extract: Extract, roles: Roles, role: str, columns: list[str], possible: Sequence[str]
) -> None:
    source = extract.source
    fault = extract.cells.header_fault
    if role not in possible:
        remedy = f"Its roles are {', '.join(possible)}."
        raise fault(f'"{role}" is not a role in the series "{source.series}"', remedy)
    role = _meaning(source, role)
    if role in roles:
        remedy = "Name one column for it in `columns`; `constants` is for a column that is missing."
        raise fault(f"the {role} is given twice", remedy)
    if role == "count" and len(columns) > 1:
        raise fault("the count is given several columns", "Name one in `columns`.")
    if columns in roles.values():
        raise fault(f'the column "{columns[0]}" is given two roles', "Correct `columns`.")
    roles[role] = columns


def other_columns(extract: Extract, roles: Roles) -> list[str]:
    used = {column for columns in roles.values() for column in columns}
    return [header for header in extract.cells.columns if header not in used]


def _is_measure(extract: Extract, header: str) -> bool:
    if names_measures(header) or header == extract.cells.sheets[0].hints.get("measure"):
        return True
    labels = extract.columns[header].distinct(12)
    series = [series_named(label) for label in labels]
    return all(series) and len(set(series)) > 1


def measure_columns(extract: Extract, roles: Roles) -> list[str]:
    """The columns whose labels say what is counted, such as births, deaths or percent."""
    return [header for header in other_columns(extract, roles) if _is_measure(extract, header)]


def check_other_columns(extract: Extract, roles: Roles) -> None:
    """Refuse to go without a role that is needed or that a column seems to hold."""
    samples = {h: extract.columns[h].distinct(SAMPLE) for h in other_columns(extract, roles)}
    required = required_roles(extract.source)
    for role in (*required, "age", "sex"):
        meant = _meaning(extract.source, role)
        if meant in roles:
            continue
        for header, labels in samples.items():
            shown = None if all(map(str.isdecimal, labels)) else role_shown(labels)
            only_totals = all(not label or is_sex_total(label) for label in labels)
            if role in (role_named(header), shown) and not only_totals:
                remedy = f"Add columns = {{ {meant} = {toml(header)} }} to the source."
                problem = f'has no {meant} column, but "{header}" looks like one'
                raise extract.cells.header_fault(problem, remedy)
        if role in required:
            raise missing_role(extract, role)
    chosen = {plain(header): len(kept) for header, kept in extract.source.where.items()}
    for header, labels in samples.items():
        if (
            len(labels) > 1
            and plain(header) not in chosen
            and not _is_alias(extract, roles, header)
        ):
            _refuse_to_add(extract, roles, header, labels)
    if summed := [h for h in samples if chosen.get(plain(h)) != 1]:
        extract.note("info", "summed over", f"columns with no role: {quoted(summed)}")


def _is_alias(extract: Extract, roles: Roles, header: str) -> bool:
    """A row of codes above a row of names."""
    key = roles.get("region", [])
    return bool(key and UNNAMED.fullmatch(header)) and _follows(extract, key, header)


def _follows(extract: Extract, key: list[str], header: str) -> bool:
    """Whether a column has one label for each value of the key."""
    return len(extract.groups([*key, header])[1]) == len(extract.groups(key)[1])


def _refuse_to_add(extract: Extract, roles: Roles, header: str, labels: list[str]) -> None:
    """Columns of a wide table are added together only if a total shows that they are parts."""
    unknown = header.startswith("header") and UNNAMED.fullmatch(header)
    is_part = not unknown or any(map(is_total_of_anything, labels))
    # A year's months make its flow, but not its stock.
    if extract.source.series == "population" and names_times(header):
        is_part = _follows(extract, roles["year"], header)
    if _is_measure(extract, header) or not is_part:
        likely = next((x for x in labels if series_named(x) == extract.source.series), labels[0])
        problem = f"has figures for {quoted(labels)}, which may not be parts of one count"
        remedy = (
            f"Keep one, as in where = {{ {toml(header)} = {toml(likely)} }}, list those to add "
            f"together, or give {toml(header)} a role in `columns`."
        )
        raise extract.cells.header_fault(problem, remedy)


def missing_role(extract: Extract, role: str) -> InputError:
    remedy = f'Name it with columns = {{ {role} = "..." }}'
    if role != "count":
        remedy += f', or give every row the same with constants = {{ {role} = "..." }}'
    return extract.cells.header_fault(
        f"has no {role} column", f"{remedy}. {extract.cells.listing()}"
    )
