"""The age group of each row. Groups are compared within a year, since they change between years."""

from collections import defaultdict
from contextlib import suppress
from itertools import pairwise

import numpy as np
import pyarrow as pa

from popaccounts.assets.reading.column import Mask, Numbers, TextColumn
from popaccounts.assets.reading.extract import Extract, Labels
from popaccounts.assets.reading.roles.lookups import Lookup, joined, parse_labels
from popaccounts.assets.reading.roles.lower_bounds import read_lower_bounds
from popaccounts.data_contracts.labels.ages import AgeGroup, is_open_ended, parse_age
from popaccounts.data_contracts.labels.words import BORN, OPEN, LabelError, is_total_of_anything

AGE_FIELDS = {"age": "age", "mother_age": "mother"}  # how each role's output columns start
Seen = dict[AgeGroup, tuple[str, int]]  # a label and a place for each group


def age_lookup(
    extract: Extract, role: str, columns: list[str], years: Lookup, places: list[str], step: int
) -> Lookup:
    """Bounds for each year and label, and whether the group is a subtotal of finer ones."""
    groups = _groups(extract, role, columns)
    rows: dict[int | None, list[tuple[Labels, AgeGroup, int]]] = defaultdict(list)
    for key, place in extract.labels([*years.columns, *columns]).items():
        if group := groups.get(key[-len(columns) :]):
            year = years.values.get(key[: -len(columns)], (None,))[0]
            rows[year].append((key, group, place))
    start = AGE_FIELDS[role]
    fields = {f"{start}_from": pa.int32(), f"{start}_to": pa.int32(), f"{start}_wide": pa.bool_()}
    lookup = Lookup([*years.columns, *columns], fields)
    widened = read_lower_bounds(
        extract, role, {y: {g for _, g, _ in r} for y, r in rows.items()}, step
    )
    for year, found in rows.items():
        meant = [(key, widened[year].get(group, group), place) for key, group, place in found]
        seen = {group: (joined(key[-len(columns) :]), place) for key, group, place in meant[::-1]}
        wide = {g for g in seen if g.upper > g.lower + 1 and any(map(g.holds, seen))}
        _check_neighbours(extract, role, {g: seen[g] for g in sorted(seen.keys() - wide)})
        lookup.values.update({key: (*group, group in wide) for key, group, _ in meant})
    has_wide_end = any(upper == OPEN and wide for _, upper, wide in lookup.values.values())
    return (
        _by_place(extract, lookup, len(years.columns), places)
        if places and has_wide_end
        else lookup
    )


def _by_place(extract: Extract, lookup: Lookup, dated: int, places: list[str]) -> Lookup:
    """Where a place's ages stop at 85+, that is no subtotal of the ages that others go on to."""
    by_place = Lookup([*places, *lookup.columns], lookup.fields)
    keys = defaultdict[Labels, list[Labels]](list)
    for key in extract.labels(by_place.columns):
        if key[len(places) :] in lookup.values:
            keys[key[: len(places) + dated]].append(key)
    for own in keys.values():
        values = [lookup.values[key[len(places) :]] for key in own]
        last = max(lower for lower, _, _ in values)
        ends = {upper for _, upper, _ in values if upper < OPEN}
        for key, (lower, upper, wide) in zip(own, values, strict=True):
            is_the_end = upper == OPEN and lower == last == max(ends, default=None)
            by_place.values[key] = lower, upper, wide and not is_the_end
    return by_place


def _groups(extract: Extract, role: str, columns: list[str]) -> dict[Labels, AgeGroup | None]:
    series = extract.source.series

    def parse(label: str) -> AgeGroup | None:
        if not label and role == "mother_age" and series != "births":
            return None
        group = parse_age(label)
        if group and group.lower == BORN and (role == "mother_age" or series == "population"):
            raise LabelError("is only for the age of those in a flow", "unknown")
        return group

    parsed = parse_labels(extract, role, columns, parse, is_total_of_anything)
    return {labels: group for labels, (group, _) in parsed.items()}


def _check_neighbours(extract: Extract, role: str, finest: Seen) -> None:
    for younger, older in pairwise(finest):
        (one, one_place) = finest[younger]
        (other, place) = finest[older]
        if older.lower < younger.upper:
            raise extract.cells.fault(
                place,
                f'the {role} "{other}" overlaps "{one}" ({extract.cells.locate(one_place)})',
                "Correct one with `recode`, or leave one out with `drop`.",
            )
        if older.lower > younger.upper and extract.source.series == "population":
            detail = f'no row has the ages between "{one}" and "{other}"'
            if not any(note.step == "age gap" for note in extract.notes):
                extract.note("warning", "age gap", f"{detail} ({extract.cells.locate(place)})")


def close_open_class(extract: Extract, header: str, within: list[str], counted: Mask) -> Mask:
    """Start Eurostat's open-ended class where the ages with figures stop, in each year and place.

    Returns the rows to keep: not the empty ones of the ages that the class takes in.
    """
    column = extract.columns[header]
    labels = column.labels.to_pylist()
    is_open = column.rows(np.array(list(map(is_open_ended, labels))))
    if not is_open.any():
        return ~is_open
    lower, upper = _bounds(column)
    groups, firsts = extract.groups(within)
    starts = np.zeros(len(firsts), int)
    has_class = np.zeros(len(firsts), bool)
    np.maximum.at(starts, groups, np.where(counted & (upper < OPEN), upper, 0))
    has_class[groups[is_open & counted]] = True
    named = TextColumn.stacked([column, TextColumn.of([f"{age}+" for age in range(OPEN)])])
    rows = np.where(is_open, len(column) + starts[groups], np.arange(len(column)))
    extract.columns[header] = named.take(rows)
    extract.note("info", "open class", "the open-ended class starts where the other ages stop")
    return counted | ~(has_class[groups] & (lower >= starts[groups]))


def in_their_years(extract: Extract, years: list[str], ages: list[str], counted: Mask) -> Mask:
    """The rows to keep: not the blanks that a wide table has under another year's age groups."""
    if counted.all():
        return counted
    groups, firsts = extract.groups([*years, *ages])
    has_figures = np.bincount(groups[counted], minlength=len(firsts)) > 0
    by_year: dict[Labels, dict[int, AgeGroup]] = defaultdict(dict)
    for at, key in enumerate(extract.labels([*years, *ages])):
        with suppress(LabelError):
            if group := parse_age(joined(key[len(years) :])):
                by_year[key[: len(years)]][at] = group
    applies = np.ones(len(firsts), bool)
    for found in by_year.values():
        if empty := [at for at in found if not has_figures[at]]:
            used = [group for at, group in found.items() if has_figures[at]]
            finest = [group for group in used if not any(map(group.holds, used))]
            for at in empty:
                applies[at] = not any(g.holds(found[at]) or found[at].holds(g) for g in finest)
    return applies[groups]


def below_the_open_age(extract: Extract, within: list[str], header: str, counted: Mask) -> Mask:
    """The rows to keep: not the blanks above the age at which a place's own open group starts."""
    if counted.all():
        return counted
    lower, upper = _bounds(extract.columns[header])
    groups, firsts = extract.groups(within)
    ends = np.zeros(len(firsts), int)
    opens = np.zeros(len(firsts), int)
    np.maximum.at(ends, groups, np.where(counted & (upper < OPEN), upper, 0))
    np.maximum.at(opens, groups, np.where(counted & (upper == OPEN), lower, 0))
    is_whole = ((ends == opens) & (opens > 0))[groups]
    is_other = (upper > opens[groups]) & ~((upper == OPEN) & (lower == opens[groups]))
    return counted | ~(is_whole & is_other)


def _bounds(column: TextColumn) -> Numbers:
    """Each row's lower and upper age, or zeros."""
    bounds = np.zeros((len(column.labels), 2), int)
    for at, label in enumerate(column.labels.to_pylist()):
        with suppress(LabelError):
            bounds[at] = parse_age(label) or (0, 0)
    return np.asarray(bounds[column.codes].T)


def check_mothers(extract: Extract, ages: list[str], mothers: list[str]) -> None:
    """Outside births, a mother's age belongs on the rows of those born in the period."""
    found = extract.labels([*ages, *mothers])
    pairs = {(joined(k[: len(ages)]), "".join(k[len(ages) :])): p for k, p in found.items()}
    if not any(mother for _, mother in pairs):
        return
    for (age, mother), place in pairs.items():
        if is_total_of_anything(age) or is_total_of_anything(mother):
            continue
        born = parse_age(age) == AgeGroup(BORN, 0) if ages else False
        if born and not mother:
            remedy = 'Give the mother\'s age, or "unknown".'
            raise extract.cells.fault(place, 'the mother_age of a "born" row is empty', remedy)
        if not born and mother and parse_age(mother):
            problem = f'the mother_age "{mother}" is on a row whose age is not "born"'
            raise extract.cells.fault(place, problem, 'Empty it, or make the age "born".')
