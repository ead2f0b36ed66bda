"""Ages written as lower bounds alone: when to read 0, 5, 10 as groups, and what to say."""

from collections.abc import Iterable
from itertools import pairwise

from popaccounts.assets.reading.extract import Extract
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.labels.ages import AgeGroup, groups_from_lower_bounds

Meanings = dict[AgeGroup, AgeGroup]
_REMEDY = 'Write each as a range, in the file or with `recode`, as in "15" = "15-64".'


def read_lower_bounds(
    extract: Extract, role: str, by_year: dict[int | None, set[AgeGroup]], step: int
) -> dict[int | None, Meanings]:
    """For each year, the groups that its plain numbers stand for; empty for single ages."""
    pooled = set().union(*by_year.values())
    if extract.source.series == "population":
        meanings = {y: groups_from_lower_bounds(ages, step, True) for y, ages in by_year.items()}
        for meant in meanings.values():
            if not _is_unbroken(meant):
                problem = f"the ages {_lowers(meant)} look like lower bounds, but step unevenly"
                raise InputError(problem, _REMEDY, extract.cells.files[0])
    else:
        # A flow may be sparse, so one year is judged alone only if it has a whole ladder.
        shared = groups_from_lower_bounds(pooled, step, False)
        alone = {y: groups_from_lower_bounds(ages, 1, False) for y, ages in by_year.items()}
        meanings = {y: shared or (own if _is_unbroken(own) else {}) for y, own in alone.items()}
    _tell(extract, role, pooled, {k: v for meant in meanings.values() for k, v in meant.items()})
    return meanings


def _is_unbroken(meanings: Meanings) -> bool:
    return all(a.upper >= b.lower for a, b in pairwise(sorted(meanings.values())))


def _lowers(groups: Iterable[AgeGroup]) -> str:
    return ", ".join(str(group.lower) for group in sorted(groups))


def _tell(extract: Extract, role: str, written: set[AgeGroup], meanings: Meanings) -> None:
    if meanings:
        shown = ", ".join(f"{a} as {a}-{b - 1}" for a, b in sorted(meanings.values())[:3])
        detail = f"each {role} was read as a group ({shown} and so on)"
        if _is_unbroken(meanings):
            extract.note("info", "lower bounds", detail)
        else:
            detail += f", with no rows for some groups. Are they wider? {_REMEDY}"
            extract.note("warning", "lower bounds", detail)
        return
    singles = [age for age in written if age.lower >= 0 and age.upper == age.lower + 1]
    if len(singles) > 2 and all(age.lower % 5 == 0 for age in singles):
        detail = f"each {role} ({_lowers(singles)}) was read as one year. Are they groups?"
        extract.note("warning", "lower bounds", f"{detail} {_REMEDY}")
