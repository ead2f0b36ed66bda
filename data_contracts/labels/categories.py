"""Sexes, Lexis triangles and regions."""

import re
from collections.abc import Sequence

from popaccounts.data_contracts.labels.words import (
    LabelError,
    is_total,
    is_total_of_anything,
    is_unknown,
    plain,
)
from popaccounts.data_contracts.source_rows import UNKNOWN

_SEXES = {
    **dict.fromkeys(("f", "female", "females", "woman", "women", "girl", "girls"), "female"),
    **dict.fromkeys(("m", "male", "males", "man", "men", "boy", "boys"), "male"),
}
_BOTH_SEXES = ("t", "both", "persons", "person", "people", "men and women", "males and females")
_TRIANGLES = {
    **dict.fromkeys(("l", "tl", "lower", "lower triangle"), "lower"),
    **dict.fromkeys(("u", "tu", "upper", "upper triangle"), "upper"),
}
_ALL_REGIONS = re.compile(
    r"all (regions|areas|districts|counties|municipalities|provinces|states|origins|destinations)"
    r"|(the )?whole country"
)


def is_sex_total(label: str) -> bool:
    return plain(label) in _BOTH_SEXES or is_total_of_anything(label)


def parse_sex(label: str) -> str | None:
    """Female or male; None if unknown."""
    text = plain(label)
    if text in _SEXES:
        return _SEXES[text]
    if text == "u" or is_unknown(text):
        return None
    if text.isdecimal():
        raise LabelError("is a code, and offices differ on which sex it means", "male")
    raise LabelError("is not female, male, unknown or a total", "female")


def parse_triangle(label: str) -> str | None:
    """Lower or upper; None if not given."""
    text = plain(label)
    if text in _TRIANGLES:
        return _TRIANGLES[text]
    if text in ("", ".") or is_unknown(text):
        return None
    raise LabelError("is not a Lexis triangle, lower or upper", "lower")


def is_region_total(label: str) -> bool:
    return is_total(label) or bool(_ALL_REGIONS.fullmatch(plain(label)))


def parse_region(parts: Sequence[str], joiner: str = "-") -> str:
    """The key that one or more cells make, as written."""
    if not all(parts):
        raise LabelError("is empty", UNKNOWN)
    if all(part.casefold() == UNKNOWN for part in parts):
        return UNKNOWN
    return joiner.join(parts)
