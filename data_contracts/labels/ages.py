"""Age groups, as half-open ranges of whole years."""

import math
import re
from collections.abc import Collection
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

from popaccounts.data_contracts.labels.words import (
    BORN,
    OPEN,
    LabelError,
    bare,
    is_unknown,
    without_exponent,
    without_footnote,
)
from popaccounts.data_contracts.labels.years import month_number

_UNITS = re.compile(
    r"\b(aged?s?|of age|old|de edad|alter|alder|edad)(?![a-z])|-?(?<![a-z])(years?|yrs?|y|ans?"
    r"|jahren?|jahr|jahrige?|anos?|ann[oi]|jaar|jarigen?|a?ar|ara|vuotta|lata?|roku?|let|eves)"
    r"(?![a-z])\.?|(?<=[0-9])[- ]?v\b\.?|[歳岁歲]|\b(лет|года?)\b"
)
_FROM = re.compile(r"^(from|de|von|da|van|od|entre) (?=[0-9])")
_AGE = r"([0-9]{1,9})"
_SINGLE = re.compile(rf"{_AGE}(?:[.,]0+)?")
_RANGE = re.compile(rf"{_AGE} ?(?:-+|~|〜|to|t|a|bis|til|till|tot en met|t/m|do|ate) ?{_AGE}")
_UP_TO = re.compile(
    rf"{_AGE} ?(?:bis unter|b\. ?u\.|- ?unter|to under|to less than|tot|- ?<) ?{_AGE}"
)
_UNDER = re.compile(
    r"(?:under|less than|below|younger than|<|lt|moins d[e']|(?:bis )?unter|menos de|meno di"
    rf"|menor(?:es)?(?: de)?|jonger dan|yngre (?:an|enn|end)|alle|ponizej) ?{_AGE}"
)
_AT_MOST = re.compile(rf"(?:<=|≤|le|fino a|bis) ?{_AGE}|{_AGE} (?:and|or) (?:under|less|younger)")
_OPEN = re.compile(
    rf"{_AGE} ?(?:\+|-|plus|以上|и старше"
    r"|(?:and|or|&|et|ou|und|oder|u\.|y|o|e|of|en|og|och|eller|i|a|lub)? ?"
    r"(?:over|older|above|more|up|plus|\+|mehr|alter|mas|mais|piu|oltre|ouder|meer|derover|aldre"
    rf"|eldre|eldri|mer|wiecej|vice))|(?:>=|≥|ge|ab) ?{_AGE}"
)
_INFANTS = (
    *("in 1st year", "a 1. ari", "under one", "under one year", "moins d'un an", "-1 year"),
    *("menores de un ano", "menos de un ano"),
)
_OPEN_ENDED = ("y_open", "open-ended age class")
_MONTH_AND_NUMBER = re.compile(r"(\d{1,2})[-./ ]+([a-z]{3,9})\.?|([a-z]{3,9})[-./ ]+(\d\d)")
_DATE = re.compile(r"\d+[-/.](\d+|[a-z]{3})[-/.]\d+.*|[34]\d{4}")
NOT_AN_AGE = "is not an age such as 0, 20-24, 90+, born or unknown"
TURNED_INTO_A_DATE = "looks like an age group that a spreadsheet turned into a date"
# Fewer multiples of five than this could be a sparse file of single ages.
_RUNGS_BEYOND_CHANCE = 5


class AgeGroup(NamedTuple):
    """From `lower` up to, and not including, `upper`."""

    lower: int
    upper: int

    def holds(self, other: "AgeGroup") -> bool:
        return self != other and self.lower <= other.lower and other.upper <= self.upper

    def __str__(self) -> str:
        if self.lower == BORN:
            return "born"
        if self.upper == OPEN:
            return f"{self.lower}+"
        return f"{self.lower}-{self.upper - 1}" if self.upper > self.lower + 1 else str(self.lower)


def is_open_ended(label: str) -> bool:
    """Eurostat's last group, which starts wherever the others stop."""
    return bare(label) in _OPEN_ENDED


def has_unit_of_age(label: str) -> bool:
    return bool(_UNITS.search(bare(label)))


def parse_age(label: str) -> AgeGroup | None:
    """None if unknown."""
    text = re.sub(r"(?<=.) \([0-9a-z]\)$", "", without_footnote(without_exponent(bare(label))))
    if is_unknown(label):
        return None
    if text == "born":
        return AgeGroup(BORN, 0)
    if text in _INFANTS:
        return AgeGroup(0, 1)
    _refuse_date(text)
    text = re.sub(r"(?<=\d)_(?=\d)", "-", text).replace("_", " ")
    # "Alter" is both the word for age and, after a number, "older".
    text = re.sub(r"(und|oder|u\.) alter$", "+", text)
    group = _bounds(_FROM.sub("", " ".join(_UNITS.sub(" ", text).split())))
    if group.lower >= OPEN or group.upper > OPEN:
        raise LabelError(f"is above the highest age, {OPEN - 1}", "unknown")
    if group.upper <= group.lower:
        raise LabelError("ends before it starts", f"{group.upper - 1}-{group.lower}")
    return group


def age_groups(labels: Collection[str]) -> dict[str, AgeGroup]:
    """Of those labels that are ages."""
    groups = {}
    for label in labels:
        with suppress(LabelError):
            if group := parse_age(label):
                groups[label] = group
    return groups


def _refuse_date(text: str) -> None:
    if _DATE.fullmatch(text):
        raise LabelError(TURNED_INTO_A_DATE, "5-9")
    match = _MONTH_AND_NUMBER.fullmatch(text)
    if match and (month := month_number(match[2] or match[3])):
        lower, upper = sorted((month, int(match[1] or match[4])))
        raise LabelError(TURNED_INTO_A_DATE, f"{lower}-{upper}")


def _bounds(text: str) -> AgeGroup:
    if match := _SINGLE.fullmatch(text):
        return AgeGroup(int(match[1]), int(match[1]) + 1)
    if match := _RANGE.fullmatch(text):
        return AgeGroup(int(match[1]), int(match[2]) + 1)
    if match := _UP_TO.fullmatch(text):
        return AgeGroup(int(match[1]), int(match[2]))
    if match := _UNDER.fullmatch(text):
        return AgeGroup(0, int(match[1]))
    if match := _AT_MOST.fullmatch(text) or re.fullmatch(r"- ?([0-9]?[49])", text):
        return AgeGroup(0, int(match[1] or match[2]) + 1)
    if match := _OPEN.fullmatch(text):
        return AgeGroup(int(match[1] or match[2]), OPEN)
    raise LabelError(NOT_AN_AGE, _likely(text))


def _likely(text: str) -> str:
    """What the numbers in an unknown phrase suggest, for a remedy."""
    numbers = [int(number) for number in re.findall(r"[0-9]{1,9}", text)]
    if len(numbers) == 2 and numbers[0] < numbers[1]:
        return f"{numbers[0]}-{numbers[1]}"
    if len(numbers) == 1 and re.search(r"over|above|>|\+|plus|more", text):
        return f"{numbers[0]}+"
    if text == "-1":
        return "born"
    return str(numbers[0]) if len(numbers) == 1 else "unknown"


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
