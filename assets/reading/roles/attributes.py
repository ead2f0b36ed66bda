"""The columns that hold a study's attributes, such as citizenship."""

from collections.abc import Iterator

import pyarrow as pa

from popaccounts.assets.reading.extract import Extract
from popaccounts.assets.reading.roles.lookups import Lookup, parse_labels
from popaccounts.data_contracts.labels.words import (
    UNKNOWN,
    LabelError,
    is_total_of_anything,
)
from popaccounts.data_contracts.study.model import Frame
from popaccounts.data_contracts.study.roles import PLACE_ROLES, attribute_role
from popaccounts.data_contracts.study.source import Source
from popaccounts.data_contracts.tables.source_rows import state_field

_WITH_TWO_STATES = ("migration", "change", "births")  # in births, the mother's and the child's


def attribute_fields(source: Source, frame: Frame | None) -> dict[str, str]:
    """Each role that an attribute can have in the source, and its column among the rows."""
    places = PLACE_ROLES if source.series in _WITH_TWO_STATES else PLACE_ROLES[:1]
    return {
        attribute_role(name, place): state_field(position, place)
        for position, name in enumerate(frame.attributes if frame else ())
        for place in places
    }


def attribute_lookups(
    extract: Extract, roles: dict[str, list[str]], frame: Frame | None
) -> Iterator[tuple[str, Lookup]]:
    for role, field in attribute_fields(extract.source, frame).items():
        if role in roles:
            parsed = parse_labels(extract, role, roles[role], _parse, is_total_of_anything)
            values = {labels: (value,) for labels, (value, _) in parsed.items()}
            yield role, Lookup(roles[role], {field: pa.string()}, values)


def _parse(label: str) -> str | None:
    """Only "unknown" itself is shared out: an office may publish "Not stated" as a state."""
    if not label:
        raise LabelError("is empty", UNKNOWN)
    return None if label.casefold() == UNKNOWN else label
