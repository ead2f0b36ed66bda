"""Which columns play which role."""

from collections.abc import Sequence

from popaccounts.assets.reading.column import TextColumn
from popaccounts.assets.reading.extract import Extract
from popaccounts.assets.reading.remedies import Option, RemediableError
from popaccounts.assets.reading.roles.attributes import attribute_fields
from popaccounts.assets.reading.roles.guessing import SAMPLE, guess_columns, implied_column
from popaccounts.assets.reading.sheet import quoted, toml
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.labels.categories import is_sex_total
from popaccounts.data_contracts.labels.headers import (
    names_measures,
    role_named,
    role_shown,
    series_named,
    standard_label,
)
from popaccounts.data_contracts.labels.words import plain
from popaccounts.data_contracts.labels.years import times_in
from popaccounts.data_contracts.study.model import Frame
from popaccounts.data_contracts.study.roles import ROLES
from popaccounts.data_contracts.study.source import Source

NO_YEAR = "\0no year"  # stands for the year of a file that is read alone and has none
_FEW_LABELS = 6
Roles = dict[str, list[str]]  # the columns that make each role's key


def required_roles(source: Source) -> tuple[str, ...]:
    return ("count", "year", *source.required_places)


def possible_roles(source: Source, frame: Frame | None = None) -> list[str]:
    barred = {"region"} if source.series == "migration" else {"origin", "destination"}
    if source.has_mothers_region:
        barred.remove("origin")
    return [*(role for role in ROLES if role not in barred), *attribute_fields(source, frame)]


def assign_roles(extract: Extract, possible: Sequence[str]) -> Roles:
    """From `columns`, from headers that equal a role, from `constants`, and last by guessing."""
    source = extract.source
    cells = extract.cells
    roles: Roles = {}
    for role, headers in source.columns.items():
        _give(extract, roles, role, [cells.column(h, "columns") for h in headers], possible)
    mapped = set(roles)
    spelt = {_as_role(role): role for role in possible}
    names = {header: spelt.get(_as_role(header), "") for header in other_columns(extract, roles)}
    for header, named in names.items():
        is_alone = list(names.values()).count(named) == 1  # of SEX and Sex, the labels choose
        if named in possible and is_alone and _meaning(source, named) not in mapped:
            _give(extract, roles, named, [header], possible)
    for role, text in source.constants.items():
        extract.columns[f"\0{role}"] = TextColumn.constant(text, len(extract))
        _give(extract, roles, role, [f"\0{role}"], possible)
    _guess(extract, roles, possible)
    return roles


def _as_role(header: str) -> str:
    return plain(header).replace(" ", "_")


def _guess(extract: Extract, roles: Roles, possible: Sequence[str]) -> None:
    source = extract.source
    guesses = []
    barred = {extract.cells.column(header, "sum_over") for header in source.sum_over or ()}
    barred.update(measure_columns(extract, roles))
    # A region is guessed last, since any labels at all could be its names.
    possible = [role for role in possible if role in ROLES]
    for role in sorted(possible, key=lambda role: (role == "region", role != "mother_age")):
        meant = _meaning(source, role)
        if meant in roles or (role == "region" and {"origin", "destination"} <= roles.keys()):
            continue
        free = [h for h in other_columns(extract, roles) if h not in barred]
        taken = [headers for headers in roles.values() if headers[0] in extract.written]
        if headers := guess_columns(extract, role, free, taken):
            roles[meant] = headers
            guesses.append(f"{meant} from {quoted(headers)}")
    for role in ("year", "sex", "age") if source.series != "births" else ("year", "age"):
        if _meaning(source, role) not in roles and (implied := implied_column(extract, role)):
            extract.columns[f"\0{role}"], labels = implied
            roles[_meaning(source, role)] = [f"\0{role}"]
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


def is_measure(extract: Extract, header: str) -> bool:
    if names_measures(header) or header == extract.cells.sheets[0].hints.get("measure"):
        return True
    labels = extract.columns[header].distinct(12)
    series = [series_named(label) for label in labels]
    return all(series) and len(set(series)) > 1


def measure_columns(extract: Extract, roles: Roles) -> list[str]:
    """The columns whose labels say what is counted, such as births, deaths or percent."""
    return [header for header in other_columns(extract, roles) if is_measure(extract, header)]


def check_roles(extract: Extract, roles: Roles, needs_year: bool) -> None:
    """Refuse to go without a role that is needed or that a column seems to hold."""
    samples = {h: extract.columns[h].distinct(SAMPLE) for h in other_columns(extract, roles)}
    required = required_roles(extract.source)
    summed = [extract.cells.column(header, "sum_over") for header in extract.source.sum_over or ()]
    if taken := [header for header in summed if header not in samples]:
        remedy = "Remove it from `sum_over`, or from `columns`."
        raise extract.cells.header_fault(
            f"{toml(taken[0])} has a role, so it is not summed over", remedy
        )
    for role in (*required, "age", "sex"):
        meant = _meaning(extract.source, role)
        if meant in roles:
            continue
        for header, labels in samples.items():
            shown = None if all(map(str.isdecimal, labels)) else role_shown(labels)
            if len(labels) > 1 and all(not x.isdecimal() and times_in(x) for x in labels):
                shown = shown or "year"  # dates in words that are not known
            if not shown and _has_both_sexes(labels):
                shown = "sex"
            only_totals = all(not label or is_sex_total(label) for label in labels)
            if role in (role_named(header), shown) and not only_totals and header not in summed:
                problem = f'has no {meant} column, but "{header}" looks like one'
                fault = extract.cells.header_fault(
                    problem, "Name it in `columns`, or in `sum_over`."
                )
                option = Option("Add {keys} to the source.", {"columns": {meant: [header]}})
                raise RemediableError.of(fault, [option], len(extract))
        if role == "year" and not needs_year:
            extract.columns[NO_YEAR] = TextColumn.constant("1", len(extract))
            roles[role] = [NO_YEAR]
        elif role in required:
            raise missing_role(extract, role)


def _has_both_sexes(labels: list[str]) -> bool:
    """Among other labels, any of which may be their total."""
    words = [x for x in labels[:_FEW_LABELS] if len(x) > 1 and role_shown([x]) == "sex"]
    return len(labels) <= _FEW_LABELS and len({standard_label("sex", x) for x in words}) > 1


def missing_role(extract: Extract, role: str) -> InputError:
    remedy = f'Name it with columns = {{ {role} = "..." }}'
    if role != "count":
        remedy += f', or give every row the same with constants = {{ {role} = "..." }}'
    return extract.cells.header_fault(
        f"has no {role} column", f"{remedy}. {extract.cells.listing()}"
    )
