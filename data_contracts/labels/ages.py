"""Age groups, as half-open ranges of whole years."""

import math
import re
from collections.abc import Collection
from itertools import pairwise
from typing import NamedTuple

from popaccounts.data_contracts.labels.words import LabelError, is_unknown, plain
from popaccounts.data_contracts.source_rows import BORN, OPEN

_UNITS = re.compile(r"\b(aged?|of age|old)\b|(?<![a-z])(years?|yrs?|y)\b")
_AGE = r"([0-9]{1,9})"
_SINGLE = re.compile(rf"{_AGE}(?:\.0+)?")
_RANGE = re.compile(rf"{_AGE} ?(?:-+|to) ?{_AGE}")
_UNDER = re.compile(rf"(?:under|less than|below|<) ?{_AGE}")
_OPEN = re.compile(
    rf"{_AGE} ?(?:\+|plus|(?:and|or|&) (?:over|older|above|more|up))|(?:>=|≥) ?{_AGE}"
)
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(rf"\d+[-. ]+{_MONTH}.*|{_MONTH}[-. ]+\d+|\d+[-/.]\d+[-/.]\d+.*")
# Fewer multiples of five than this could be a sparse file of single ages.
_RUNGS_BEYOND_CHANCE = 5


class AgeGroup(NamedTuple):
    """From `lower` up to, and not including, `upper`."""

    lower: int
    upper: int

    def holds(self, other: "AgeGroup") -> bool:
        return self != other and self.lower <= other.lower and other.upper <= self.upper


def parse_age(label: str) -> AgeGroup | None:
    """None if unknown."""
    if is_unknown(label):
        return None
    if plain(label) == "born":
        return AgeGroup(BORN, 0)
    group = _bounds(" ".join(_UNITS.sub(" ", plain(label)).split()))
    if group.lower >= OPEN or group.upper > OPEN:
        raise LabelError(f"is above the highest age, {OPEN - 1}", "unknown")
    if group.upper <= group.lower:
        raise LabelError("ends before it starts", "20-24")
    return group


def _bounds(text: str) -> AgeGroup:
    if match := _SINGLE.fullmatch(text):
        return AgeGroup(int(match[1]), int(match[1]) + 1)
    if match := _RANGE.fullmatch(text):
        return AgeGroup(int(match[1]), int(match[2]) + 1)
    if match := _UNDER.fullmatch(text):
        return AgeGroup(0, int(match[1]))
    if match := _OPEN.fullmatch(text):
        return AgeGroup(int(match[1] or match[2]), OPEN)
    if _DATE.fullmatch(text):
        raise LabelError("looks like an age group that a spreadsheet turned into a date", "5-9")
    raise LabelError("is not an age such as 0, 20-24, 90+, born or unknown", "20-24")


def groups_from_lower_bounds(
    groups: Collection[AgeGroup], step: int, is_stock: bool
) -> dict[AgeGroup, AgeGroup]:
    """The group that each single age stands for, if they are lower bounds; otherwise empty."""
    aged = {group for group in groups if group.lower != BORN}
    singles = {group.lower for group in aged if group.upper == group.lower + 1}
    if len(singles) < 2 or any(g.lower not in singles and g.upper != OPEN for g in aged):
        return {}
    bounds = {group.lower for group in aged}
    abridged = {0, 1, 5} <= bounds
    width = _width(sorted(bounds - {1} if abridged else bounds), step, is_stock)
    if width == 1:
        return {}
    uppers = {age: min(age + width, OPEN) for age in singles} | ({0: 1, 1: 5} if abridged else {})
    return {AgeGroup(age, age + 1): AgeGroup(age, uppers[age]) for age in singles}


def _width(rungs: list[int], step: int, is_stock: bool) -> int:
    """How wide the groups are whose lower bounds these are; 1 if they are single ages."""
    gaps = {upper - lower for lower, upper in pairwise(rungs)}
    width = math.gcd(*gaps)
    fits_frame = step > 1 and all(rung % step == 0 for rung in rungs)
    fives = all(rung % 5 == 0 for rung in rungs)
    if len(gaps) == 1 and len(rungs) > 2:
        whole_ladder = rungs[0] == 0 and (is_stock or len(rungs) >= _RUNGS_BEYOND_CHANCE)
        if fits_frame or whole_ladder:
            return width
    if fives and len(rungs) >= _RUNGS_BEYOND_CHANCE:
        return width
    return step if fits_frame else 1
