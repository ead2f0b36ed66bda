"""The roles that a source's columns can have: the fixed ones, and those of the attributes."""

import re
from collections.abc import Sequence
from typing import Literal, get_args

Role = Literal[
    "year",
    "region",
    "origin",
    "destination",
    "sex",
    "age",
    "mother_age",
    "triangle",
    "cohort",
    "count",
]
ROLES: tuple[str, ...] = get_args(Role)
PLACE_ROLES = ("region", "origin", "destination")


def attribute_role(attribute: str, place: str) -> str:
    """The role, and the column, that goes with a place's: `citizenship`, `origin_citizenship`."""
    return attribute if place == "region" else f"{place}_{attribute}"


def attribute_roles(attributes: Sequence[str]) -> list[str]:
    return [attribute_role(name, place) for name in attributes for place in PLACE_ROLES]


def check_attribute_names(names: Sequence[str]) -> None:
    for name in names:
        if not re.fullmatch(r"[^\W\d_]\w*", name):
            raise ValueError(
                f'"{name}" cannot name a column; use letters, digits and _, as in marital_status'
            )
    roles = [role.casefold() for role in (*ROLES, *attribute_roles(names))]
    for role in roles:
        if roles.count(role) > 1:
            raise ValueError(f'"{role}" is a role already; give each attribute a name of its own')
