"""From the text of each role to its values."""

import pyarrow as pa

from popaccounts.assets.reading.extract import Extract
from popaccounts.assets.reading.roles.age_groups import AGE_FIELDS, age_lookup, check_mothers
from popaccounts.assets.reading.roles.assigning import Roles, required_roles
from popaccounts.assets.reading.roles.attributes import attribute_lookups
from popaccounts.assets.reading.roles.guessing import REGION_ROLES
from popaccounts.assets.reading.roles.lookups import Lookup, parse_labels, region_lookups
from popaccounts.assets.reading.roles.periods import year_lookup
from popaccounts.data_contracts.labels.categories import is_sex_total, parse_sex, parse_triangle
from popaccounts.data_contracts.labels.words import is_total_of_anything
from popaccounts.data_contracts.labels.years import parse_cohort
from popaccounts.data_contracts.study.model import Frame

_ONE_VALUE = {
    "sex": (parse_sex, is_sex_total, pa.string()),
    "triangle": (parse_triangle, is_total_of_anything, pa.string()),
    "cohort": (parse_cohort, is_total_of_anything, pa.int32()),
}


def parse_roles(extract: Extract, roles: Roles, frame: Frame | None) -> dict[str, Lookup]:
    """The lookups of the roles that the rows distinguish."""
    lookups = _lookups(extract, roles, frame)
    lookups = {role: lookup for role, lookup in lookups.items() if lookup.distinguishes}
    for role in required_roles(extract.source):
        if role != "count" and role not in lookups:
            remedy = f"This series needs a row for each {role}."
            raise extract.cells.header_fault(f"every {role} is a total", remedy)
    return lookups


def _lookups(extract: Extract, roles: Roles, frame: Frame | None) -> dict[str, Lookup]:
    lookups = {"year": year_lookup(extract, roles["year"], frame)}
    lookups |= region_lookups(extract, {r: roles[r] for r in REGION_ROLES if r in roles})
    for role in AGE_FIELDS:
        if role in roles:
            step = frame.step if frame else 1
            places = roles.get("region", []) if role == "age" else []
            lookups[role] = age_lookup(extract, role, roles[role], lookups["year"], places, step)
    if "mother_age" in roles and extract.source.series != "births":
        check_mothers(extract, roles.get("age", []), roles["mother_age"])
    for role, (parse, is_total, kind) in _ONE_VALUE.items():
        if role in roles:
            parsed = parse_labels(extract, role, roles[role], parse, is_total)
            values = {labels: (value,) for labels, (value, _) in parsed.items()}
            lookups[role] = Lookup(roles[role], {role: kind}, values)
    return lookups | dict(attribute_lookups(extract, roles, frame))
