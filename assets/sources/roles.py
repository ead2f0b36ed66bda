"""Which columns play which role."""

from typing import get_args

from popaccounts.assets.sources.cells import quoted
from popaccounts.assets.sources.extract import Extract, toml
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.labels.categories import is_sex_total
from popaccounts.data_contracts.labels.headers import looks_like
from popaccounts.data_contracts.labels.words import plain
from popaccounts.data_contracts.source import Role, Source

ROLES: tuple[str, ...] = get_args(Role)
REGION_ROLES = ("region", "origin", "destination")
Roles = dict[str, list[str]]  # the columns that make each role's key


def required_roles(source: Source) -> tuple[str, ...]:
    return ("count", "year", *(("origin", "destination") if source.series == "migration" else ()))


def constant_column(role: str) -> str:
    return f"constant_{role}"


def assign_roles(extract: Extract) -> Roles:
    """From `columns`, then from headers that equal a role, then from `constants`."""
    source, cells = extract.source, extract.cells
    roles: Roles = {}
    for role, headers in source.columns.items():
        _give(extract, roles, role, [cells.column(header, "columns") for header in headers])
    mapped = set(roles)
    for column, header in cells.headers.items():
        named = plain(header).replace(" ", "_")
        free = column not in _used(roles) and _meaning(source, named) not in mapped
        if free and named in _possible_roles(source):
            _give(extract, roles, named, [column])
    for role in source.constants:
        _give(extract, roles, role, [constant_column(role)])
    return roles


def _possible_roles(source: Source) -> list[str]:
    barred = ("region",) if source.series == "migration" else ("origin", "destination")
    return [role for role in ROLES if role not in barred]


def _meaning(source: Source, role: str) -> str:
    return "mother_age" if source.series == "births" and role == "age" else role


def _used(roles: Roles) -> set[str]:
    return {column for columns in roles.values() for column in columns}


def _give(extract: Extract, roles: Roles, role: str, columns: list[str]) -> None:
    source, fault = extract.source, extract.cells.header_fault
    if role not in _possible_roles(source):
        remedy = f"Its roles are {', '.join(_possible_roles(source))}."
        raise fault(f'"{role}" is not a role in the series "{source.series}"', remedy)
    role = _meaning(source, role)
    if role in roles:
        remedy = "Name one column for it in `columns`; `constants` is for a column that is missing."
        raise fault(f"the {role} is given twice", remedy)
    if role == "count" and len(columns) > 1:
        raise fault("the count is given several columns", "Name one in `columns`.")
    if columns in roles.values():
        header = extract.cells.headers[columns[0]]
        raise fault(f'the column "{header}" is given two roles', "Correct `columns`.")
    roles[role] = columns


def other_columns(extract: Extract, roles: Roles) -> list[str]:
    return [column for column in extract.cells.headers if column not in _used(roles)]


def check_other_columns(extract: Extract, roles: Roles) -> None:
    """Refuse to go without a role that is needed or that a column seems to hold."""
    samples = {
        extract.cells.headers[column]: [
            label for (label,) in extract.run("sample", column=column).fetchall()
        ]
        for column in other_columns(extract, roles)
    }
    required = required_roles(extract.source)
    for role in (*required, "age", "sex"):
        meant = _meaning(extract.source, role)
        if meant in roles:
            continue
        for header, labels in samples.items():
            only_totals = all(not label or is_sex_total(label) for label in labels)
            if looks_like(role, header, labels) and not only_totals:
                remedy = f"Add columns = {{ {meant} = {toml(header)} }} to the source."
                problem = f'has no {meant} column, but "{header}" looks like one'
                raise extract.cells.header_fault(problem, remedy)
        if role in required:
            raise _missing(extract, role)
    pinned = [plain(header) for header, kept in extract.source.where.items() if len(kept) == 1]
    if summed := [header for header in samples if plain(header) not in pinned]:
        extract.note("info", "summed over", f"columns with no role: {quoted(summed)}")


def _missing(extract: Extract, role: str) -> InputError:
    remedy = f'Name it with columns = {{ {role} = "..." }}'
    if role != "count":
        remedy += f', or give every row the same with constants = {{ {role} = "..." }}'
    return extract.cells.header_fault(
        f"has no {role} column", f"{remedy}. {extract.cells.listing()}"
    )
