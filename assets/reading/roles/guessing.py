"""Roles that neither the study nor a header names outright: from synonyms, labels and titles."""

import re
from itertools import combinations

from popaccounts.assets.reading.cells import LINES_IN_A_FILE
from popaccounts.assets.reading.column import TextColumn
from popaccounts.assets.reading.extract import Extract
from popaccounts.assets.reading.remedies import Option, RemediableError
from popaccounts.assets.reading.shapes.captions import DATELINE
from popaccounts.assets.reading.sheet import Sheet, quoted
from popaccounts.data_contracts.labels.ages import parse_age
from popaccounts.data_contracts.labels.categories import is_sex_total
from popaccounts.data_contracts.labels.figures import is_figure
from popaccounts.data_contracts.labels.headers import (
    names_an_alternative,
    role_named,
    role_shown,
    share_read,
)
from popaccounts.data_contracts.labels.words import OPEN, bare, is_total_of_anything, is_unknown
from popaccounts.data_contracts.labels.years import times_in

REGION_ROLES = ("region", "origin", "destination")
SAMPLE = 200
UNNAMED = re.compile(r"(column|header|part) \d+( \d+)?")
_NO_PLACES = re.compile(
    r"urban[ao]?|urbain|rural|single|(never |un)?married|divorced|widow(ed|ers?|s)?|nationals?"
    r"|(non-)?citizens?|foreign(ers|[- ]born)?|natives?([- ]born)?|estimates?|final|actual"
    r"|projected|census"
)
_PEOPLE = re.compile(r"(?i)persons|people|population|inhabitants|residents")
_OLD_ENOUGH = 40  # bands that stop short of this may be durations


def guess_columns(
    extract: Extract, role: str, free: list[str], taken: list[list[str]]
) -> list[str]:
    """The columns, among those that are free, that hold a role; none if nothing shows it."""
    hinted = extract.cells.sheets[0].hints.get(role)
    if hinted in free and hinted:
        return [hinted]
    named = [header for header in free if role_named(header) == role]
    if role in REGION_ROLES:
        named = [h for h in named if not _holds_people(extract, h)]
        if [header.casefold() for header in named] == ["code"]:  # of what, it does not say
            return []
        unnamed = [h for h in free if UNNAMED.fullmatch(h) and role == "region"]
        # A header's translation, on a row of its own, holds no more places than it does.
        others = [[h] for h in unnamed if not _may_be_places(extract, h, taken)]
        others = [[h] for [h] in others if h.startswith("header")]
        unnamed = [h for h in unnamed if _may_be_places(extract, h, [*taken, *others])]
        # One label on every row is a unit or a title, beside a column that varies.
        unnamed = [h for h in unnamed if _distinct(extract, [h]) > 1] or unnamed
        named = [h for h in named if not _holds_kinds(extract, h)] or named
        if not named and len(unnamed) > 1 and not _name_the_same(extract, unnamed):
            return []
        return finest_key(extract, named or unnamed)
    found = [h for h in named if _could_hold(role, extract.columns[h].distinct(SAMPLE))]
    found = found or [h for h in free if not role_named(h) and _shows(extract, role, h)]
    if role == "year":  # beside 1920, the ninth year of an era is no year
        found = [
            h for h in found if role_shown(extract.columns[h].distinct(SAMPLE)) == role
        ] or found
    if role == "age":  # beside "0-4", plain numbers are its code, its start or its width
        worded = [h for h in found if not all(map(is_figure, extract.columns[h].distinct(SAMPLE)))]
        found = worded or found
    if len(found) > 1 and role != "count" and not _name_the_same(extract, found):
        problem = f"the {role} could be any of {quoted(found)}"
        fault = extract.cells.header_fault(problem, "Name one in `columns`.")
        options = [Option("Name one, as in {keys}.", {"columns": {role: [h]}}) for h in found]
        raise RemediableError.of(fault, options, len(extract))
    if role == "count":
        return found if len(found) == 1 else []
    return sorted(found, key=lambda h: -_merit(role, extract.columns[h].distinct(SAMPLE)))[:1]


def _could_hold(role: str, labels: list[str]) -> bool:
    coded = role == "sex" and len(labels) <= 4
    return any(labels) and (coded or share_read(role, labels) >= 0.5)


def _merit(role: str, labels: list[str]) -> float:
    """Of a code and a label for the same thing, the label is the safer: 3 may stand for 10-14."""
    return share_read(role, labels) + 0.25 * (not all(map(str.isdecimal, labels)))


def _shows(extract: Extract, role: str, header: str) -> bool:
    if role not in ("year", "sex", "age"):
        return False
    labels = extract.columns[header].distinct(SAMPLE)
    if role_shown(labels) != role:
        return False
    if role != "age" or UNNAMED.fullmatch(header):
        return True
    numbers = [int(n) for label in labels for n in re.findall(r"[0-9]{1,3}", label)]
    return max(numbers, default=0) >= _OLD_ENOUGH and not all(map(is_figure, labels))


def _distinct(extract: Extract, headers: list[str] | tuple[str, ...]) -> int:
    return len(extract.groups(headers)[1])


def _name_the_same(extract: Extract, headers: list[str]) -> bool:
    return all(_distinct(extract, [header]) == _distinct(extract, headers) for header in headers)


def is_code(labels: list[str]) -> bool:
    return all(re.search(r"\d|^[A-Z]{1,3}$", label) for label in labels)


def _holds_people(extract: Extract, header: str) -> bool:
    """A region's population, printed beside each of its districts."""
    labels = extract.columns[header].distinct(SAMPLE)
    return bool(_PEOPLE.search(header)) and all(map(is_figure, labels))


def _holds_kinds(extract: Extract, header: str) -> bool:
    """Urban and rural, under a header such as "Area"."""
    labels = [x for x in extract.columns[header].distinct(SAMPLE) if not is_total_of_anything(x)]
    return len(labels) > 1 and all(_NO_PLACES.fullmatch(bare(label)) for label in labels)


def _may_be_places(extract: Extract, header: str, taken: list[list[str]]) -> bool:
    """Not another role's labels over again, nor ages, orders, measures or kinds of people."""
    labels = [x for x in extract.columns[header].distinct(SAMPLE) if not is_total_of_anything(x)]
    if len(labels) > 1 and any(_name_the_same(extract, [header, *other]) for other in taken):
        return False
    if any(re.fullmatch(r"\d+ ?\+|.*[%‰].*", label) for label in labels):
        return False
    odd = sum(
        bool(_NO_PLACES.fullmatch(bare(label)) or names_an_alternative(label))
        or (bool(share_read("age", [label])) and not label.isdecimal() and not is_unknown(label))
        or bool(re.search(r"\d ?(-|to) ?\d+ |\d years|^\d\d? \d\d? ", label))
        for label in labels
    )
    return 4 * odd < len(labels) or not labels


def finest_key(extract: Extract, headers: list[str]) -> list[str]:
    """The fewest of these columns that tell all their places apart, and names before codes."""
    if len(headers) < 2:
        return headers
    places = _distinct(extract, headers)

    def awkwardness(key: tuple[str, ...]) -> tuple[int, int, bool]:
        # SDMX's `geo` is the one that other formats have too.
        codes = [h != "geo" and is_code(extract.columns[h].distinct(SAMPLE)) for h in key]
        return len(set(codes)), sum(codes), "geo" not in key

    for size in (1, 2):
        keys = [key for key in combinations(headers, size) if _distinct(extract, key) == places]
        if keys:
            return list(min(keys, key=awkwardness))
    return headers


def implied_column(extract: Extract, role: str) -> tuple[TextColumn, list[str]] | None:
    """The year, sex or age that each sheet's name or title gives to all its rows."""
    read = {"year": _year_of, "sex": _sex_of}.get(role, lambda _: "")
    labels = [read(sheet) or _stated(sheet, role) for sheet in extract.cells.sheets]
    if not all(labels):
        return None
    return TextColumn.of(labels).take(extract.places // LINES_IN_A_FILE), labels


def _stated(sheet: Sheet, role: str) -> str:
    """From a line above the table such as "Sex: Females" or "Date, 2020"."""
    spaced = (title.replace(":", " ").split() for title in sheet.titles)
    facts = {words[0]: words[1] for words in spaced if len(words) == 2} | sheet.facts
    for name, label in facts.items():
        if role_named(name) == role and role_shown([label]) == role and not DATELINE.search(name):
            # "Ages: 0-90+" is what the table covers, and no group of its own.
            return label if role != "age" or parse_age(label) != (0, OPEN) else ""
    return ""


def _year_of(sheet: Sheet) -> str:
    titles = [title for title in sheet.titles if not DATELINE.search(title)]
    in_tab = set(times_in(sheet.tab))
    in_titles = {time for title in titles for time in times_in(title)}
    # A title's "31 December 2019" says more than a sheet's "2019".
    agreeing = {time for time in in_titles if all(year in time for year in in_tab)}
    dated = {time for time in agreeing if all(other in time for other in agreeing)}
    found = dated or in_tab
    return found.pop() if len(found) == 1 else ""


def _sex_of(sheet: Sheet) -> str:
    """A title's "women" may be the mothers, so only a sheet's name is trusted."""
    words = [word for word in re.findall(r"[^\W\d_]{3,}", sheet.tab) if share_read("sex", [word])]
    parts = [word for word in words if not is_sex_total(word)] or words
    return parts[0] if len(parts) == 1 else ""
