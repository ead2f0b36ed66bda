"""From the text of each role to its values: the view `parsed`."""

import pyarrow as pa

from popaccounts.assets.sources.age_groups import AGE_FIELDS, age_lookup, check_mothers
from popaccounts.assets.sources.extract import Extract
from popaccounts.assets.sources.lookups import Lookup, parse_labels, region_lookups
from popaccounts.assets.sources.periods import year_lookup
from popaccounts.assets.sources.roles import REGION_ROLES, Roles, required_roles
from popaccounts.data_contracts.labels.categories import is_sex_total, parse_sex, parse_triangle
from popaccounts.data_contracts.labels.words import is_total_of_anything
from popaccounts.data_contracts.labels.years import parse_cohort
from popaccounts.data_contracts.source_rows import SOURCE_ROWS

_ONE_VALUE = {
    "sex": (parse_sex, is_sex_total, pa.string()),
    "triangle": (parse_triangle, is_total_of_anything, pa.string()),
    "cohort": (parse_cohort, is_total_of_anything, pa.int32()),
}


def parse_roles(extract: Extract, roles: Roles) -> dict[str, Lookup]:
    """The lookups of the roles that the rows distinguish."""
    lookups = _lookups(extract, roles)
    lookups = {role: lookup for role, lookup in lookups.items() if lookup.distinguishes}
    for role in required_roles(extract.source):
        if role != "count" and role not in lookups:
            remedy = f"This series needs a row for each {role}."
            raise extract.cells.header_fault(f"every {role} is a total", remedy)
    _join(extract, lookups, roles["count"][0])
    return lookups


def _lookups(extract: Extract, roles: Roles) -> dict[str, Lookup]:
    lookups = {"year": year_lookup(extract, roles["year"])}
    lookups |= region_lookups(extract, {r: roles[r] for r in REGION_ROLES if r in roles})
    for role in AGE_FIELDS:
        if role in roles:
            lookups[role] = age_lookup(extract, role, roles[role], lookups["year"])
    if "mother_age" in roles and extract.source.series != "births":
        check_mothers(extract, roles.get("age", []), roles["mother_age"])
    for role, (parse, is_total, kind) in _ONE_VALUE.items():
        if role in roles:
            parsed = parse_labels(extract, role, roles[role], parse, is_total)
            values = {labels: (value,) for labels, (value, _) in parsed.items()}
            lookups[role] = Lookup(roles[role], {role: kind}, values)
    return lookups


def _join(extract: Extract, lookups: dict[str, Lookup], count: str) -> None:
    joins = []
    for role, lookup in lookups.items():
        name = f"{role}_labels"
        extract.database.from_arrow(lookup.table()).create(name)
        matches = (f"kept.{column} = {name}.label{i}" for i, column in enumerate(lookup.columns))
        joins.append(f"LEFT JOIN {name} ON {' AND '.join(matches)}")
    fields = [name for lookup in lookups.values() for name in lookup.fields]
    absent = [name for name in SOURCE_ROWS.names if name not in (*fields, "file", "line", "count")]
    selected = [*fields, *(f"NULL AS {name}" for name in absent)]
    extract.run("parse", fields=", ".join(selected), joins="\n".join(joins), count=count)
