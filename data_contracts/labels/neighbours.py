"""Labels that only their neighbours explain: 1995-02 among months, "5-" before "10-"."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

from popaccounts.data_contracts.labels.ages import AgeGroup, age_groups
from popaccounts.data_contracts.labels.categories import is_sex_total, parse_sex
from popaccounts.data_contracts.labels.words import (
    OPEN,
    LabelError,
    bare,
    is_total_of_anything,
    is_unknown,
    without_footnote,
)
from popaccounts.data_contracts.labels.years import LONGEST_RANGE, times_in

Meanings = dict[str, str]
_YEAR_AND_MONTH = re.compile(r"([0-9]{4})[-/.](0[1-9]|1[0-2])")
_FIRST_OF_MONTH = re.compile(r"([0-9]{4})-(0[1-9]|1[0-2])-01")
_QUARTERS = ({1, 4, 7, 10}, {3, 6, 9, 12})  # named for their first month, or for their last
_MINUS_ONE = re.compile(r"- ?1 \w+")
_DIRECTION = re.compile(r"(?i)(from|to|fra|til|från|till|von|nach|van|naar|desde|hacia):? +(?=\S)")


def among_neighbours(role: str, labels: Sequence[str], is_flow: bool = False) -> Meanings:
    """What some of a column's labels mean, spelt so that each can then be parsed alone."""
    if role == "year":
        return _months(labels, is_flow)
    if role in ("age", "mother_age"):
        return _ages(labels)
    if role == "sex":
        return _sexes(labels)
    return _places(labels, role) if role in ("region", "origin", "destination") else {}


def _months(labels: Sequence[str], is_flow: bool) -> Meanings:
    dashed = [label for label in labels if re.fullmatch(r"[0-9]{4}[-/.][0-9]{2}", label)]
    found = {label: _YEAR_AND_MONTH.fullmatch(label) for label in dashed}
    if is_flow and not found:  # a spreadsheet keeps a month as its first day
        found = {label: _FIRST_OF_MONTH.fullmatch(label) for label in labels if label[:1].isdigit()}
    months = {label: (int(match[1]), int(match[2])) for label, match in found.items() if match}
    if not months or len(months) < len(found) or (dashed and _are_ranges(list(months.values()))):
        return {}
    if is_flow and {month for _, month in months.values()} in _QUARTERS:
        return {label: f"{year}Q{(month + 2) // 3}" for label, (year, month) in months.items()}
    return {label: f"{year}M{month:02}" for label, (year, month) in months.items()}


def _are_ranges(pairs: list[tuple[int, int]]) -> bool:
    """2001-06 and 2006-11 are periods. Periods do not share a start, or an end, three at a time."""
    if any(not 0 < (end - year) % 100 <= LONGEST_RANGE for year, end in pairs):
        return False
    starts, ends = (Counter(side) for side in zip(*pairs, strict=True))
    return max(*starts.values(), *ends.values()) < 3


def shared_words(labels: Sequence[str]) -> tuple[str, list[str]]:
    """The words that open and close every label, and what each label has between them."""
    words = [label.split() for label in labels]
    shared: dict[int, list[str]] = {0: [], -1: []}
    for end, taken in shared.items() if len(set(labels)) > 1 else ():
        while all(len(own) > 1 and own[end] == words[0][end] for own in words):
            taken.append(words[0][end])
            for own in words:
                del own[end]
    return " ".join([*shared[0], *reversed(shared[-1])]), [" ".join(own) for own in words]


def _ages(labels: Sequence[str]) -> Meanings:
    aged = [label for label in labels if not (is_total_of_anything(label) or is_unknown(label))]
    groups = age_groups(aged)
    meanings = Meanings()
    if not groups:
        shared, rest = shared_words(aged)
        # 20-24 weeks is no age in years, and "Females 0-4" says more than an age.
        is_short = re.search(r"\b(hours?|days?|weeks?|months?)\b", bare(shared))
        if is_short or times_in(shared) or any(_is_sex(w) for w in shared.split() if len(w) > 2):
            return {}
        found = age_groups(rest)
        meanings = {label: own for label, own in zip(aged, rest, strict=True) if own in found}
        groups = {label: found[own] for label, own in meanings.items()}
    # "5-" runs to the next group, and only the last of them is open.
    lowers = sorted({group.lower for group in groups.values()})
    dashed = [label for label in groups if bare(meanings.get(label, label)).endswith("-")]
    closed = {group.lower for group in groups.values() if group.upper < OPEN}
    for label in dashed if len(dashed) > 1 or lowers[-1:] != sorted(closed)[-1:] else ():
        lower = groups[label].lower
        if lower < lowers[-1] and lower not in closed:
            meanings[label] = str(AgeGroup(lower, lowers[lowers.index(lower) + 1]))
    # Alone, "-1 year" is under one. Beside 0 it is the age on 1 January of those born since.
    infants = [label for label, group in groups.items() if group == AgeGroup(0, 1)]
    if len(infants) > 1:
        meanings |= {label: "born" for label in infants if _MINUS_ONE.fullmatch(bare(label))}
    return meanings


def _is_sex(label: str) -> bool:
    with suppress(LabelError):
        return bool(parse_sex(label))
    return False


def _sexes(labels: Sequence[str]) -> Meanings:
    """Both sexes among the same other words, as in "Resident males" and "Resident females"."""
    parts = [label for label in labels if not is_sex_total(label)]
    if len(parts) > 3 or any(map(_is_sex, parts)):
        return {}
    shared, rest = shared_words([label for label in parts if label])
    sexes = {x: own for x, own in zip(filter(None, parts), rest, strict=True) if _is_sex(own)}
    if len(sexes) < 2 or min(map(len, sexes.values())) < 2:
        return {}
    return sexes if shared and not re.search(r"\d", shared) else {}


def _places(labels: Sequence[str], role: str) -> Meanings:
    """Without footnote marks, or the From and To of a matrix, so that names match across files."""
    meanings = {label: without_footnote(label) for label in labels}
    directions = [_DIRECTION.match(label) for label in labels if not is_total_of_anything(label)]
    if role != "region" and len(directions) > 1 and all(directions):
        meanings = {label: _DIRECTION.sub("", meant, count=1) for label, meant in meanings.items()}
    uses = Counter(meanings.values())
    return {label: meant for label, meant in meanings.items() if meant != label and uses[meant] < 2}
