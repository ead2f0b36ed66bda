"""One row of a header may hold several levels, as "1998 Males" and "Females 0-4 Residents" do."""

import re
from collections.abc import Callable, Iterator

from popaccounts.assets.reading.column import TextColumn
from popaccounts.assets.reading.shapes.captions import sex_in
from popaccounts.assets.reading.sheet import COUNT
from popaccounts.data_contracts.labels.categories import is_sex_total
from popaccounts.data_contracts.labels.headers import (
    role_named,
    role_shown,
    series_named,
    share_read,
)
from popaccounts.data_contracts.labels.neighbours import among_neighbours, shared_words
from popaccounts.data_contracts.labels.words import is_total, is_total_of_anything, plain
from popaccounts.data_contracts.labels.years import times_in

Level = tuple[str | None, list[str]]  # what a level of the header holds, and each column's label
Named = Callable[[str | None, list[str]], bool]
PART = "part"  # a piece of a compound header that shows no role
_JOINS = " _-.,:;/()（）\n"
_MOST_WORDS_IN_AN_AGE = 6


def levels(labels: list[str], stubs: dict[str, TextColumn], named: Named) -> Iterator[Level]:
    """Labels that the source's keys name are not cut into pieces."""
    if end := _other_end(labels, stubs):
        yield (None if end == "?" else end), labels
        return
    if role := _shown_alone(labels):
        yield role, labels
        return
    times = [sorted(set(times_in(label))) for label in labels]
    if 2 * sum(len(found) == 1 for found in times) > len(labels):
        years = [found[0] if len(found) == 1 else "" for found in times]
        yield "year", years
        labels = [_without(label, year) for label, year in zip(labels, years, strict=True)]
    spaced = [re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label) for label in labels]
    sexes = [sex_in(label) for label in spaced]
    apart = _between_semicolons(labels)
    # There, "Total" may be of the sexes, the ages and the places at once, so only its place tells.
    if own := next((piece for piece in apart if _shown_alone(piece) == "sex"), None):
        yield "sex", own
        rest = zip(*(piece for piece in apart if piece is not own), strict=True)
        labels = [" ; ".join(pieces) for pieces in rest]
    elif all(sexes) and role_shown(sexes) == "sex":
        yield "sex", sexes
        labels = [_without(label, sex) for label, sex in zip(spaced, sexes, strict=True)]
    if all(is_total(label) for label in labels if label):
        return
    pieces = [] if named(_role(labels), labels) else _pieces(labels)
    for piece in pieces:
        end = _other_end(piece, stubs)
        yield (end if end != "?" else None) or _role(piece) or PART, piece
    if not pieces:
        yield _role(labels), labels


def _shown_alone(labels: list[str]) -> str | None:
    """Not a role among other words, which are a level too."""
    role = role_shown(labels)
    parts = [label for label in labels if label and not is_sex_total(label)]
    return role if role and (role == "year" or any(share_read(role, [x]) for x in parts)) else None


def _role(labels: list[str]) -> str | None:
    is_measure = len(set(labels)) == 1 or any(
        series_named(label) or role_named(label) == COUNT for label in labels
    )
    return _shown_alone(labels) or ("measure" if is_measure else None)


def _between_semicolons(labels: list[str]) -> list[list[str]]:
    split = [[piece.strip() for piece in label.split(";") if piece.strip()] for label in labels]
    is_even = len(set(map(len, split))) == 1 and len(split[0]) > 1
    return [list(piece) for piece in zip(*split, strict=True)] if is_even else []


def _pieces(labels: list[str]) -> list[list[str]]:
    """The levels that semicolons set apart, or an age and the words around it."""
    if apart := _between_semicolons(labels):
        return apart
    if share_read("age", labels) == 1 and not among_neighbours("age", labels):
        return []
    shared, rest = shared_words(labels)
    if role_shown(rest) == "age" and share_read("age", rest) == 1:
        return [rest, [shared] * len(rest)] if shared else []
    for leads in (True, False):
        ages, others = zip(*(_age_at_end(label, leads) for label in labels), strict=True)
        if all(ages) and all(others) and len(set(ages)) > 1 and role_shown(ages) == "age":
            return [list(ages), list(others)]
    return []


def _age_at_end(label: str, leads: bool) -> tuple[str, str]:
    """The longest age that opens or closes a label, and the rest of it."""
    words = label.split()
    for count in range(min(len(words) - 1, _MOST_WORDS_IN_AN_AGE), 0, -1):
        at = count if leads else len(words) - count
        halves = " ".join(words[:at]), " ".join(words[at:])
        age, rest = halves if leads else halves[::-1]
        age = age.strip(",:")
        if (count == 1 or not is_total_of_anything(age)) and share_read("age", [age]):
            return age, rest.strip(_JOINS)
    return "", label


def _other_end(labels: list[str], stubs: dict[str, TextColumn]) -> str | None:
    """A matrix has origins down its side and destinations along its top, or the reverse."""
    roles = {role_named(name): column for name, column in stubs.items()}
    ends = [end for end in ("origin", "destination") if end in roles]
    for role, column in roles.items() if len(ends) < 2 else ():
        if role in (*ends, "region", None):
            shared = _places(labels) & _places(column.distinct(10_000))
            if 2 * len(shared) > len(set(labels)):
                return {"origin": "destination", "destination": "origin"}.get(role or "", "?")
    return None


def _places(labels: list[str]) -> set[str]:
    meanings = among_neighbours("origin", list(dict.fromkeys(labels)))
    return {plain(meanings.get(label, label)) for label in labels}


def _without(label: str, part: str) -> str:
    letters = r"[^\W\d_]" if part[:1].isalpha() else r"\d"
    rest = re.sub(rf"(?<!{letters}){re.escape(part)}(?!{letters})", "", label)
    return " ".join(rest.strip(_JOINS).split()) if part else label
