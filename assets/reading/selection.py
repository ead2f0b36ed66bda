"""The source keys that choose and rewrite rows: `where`, `drop` and `recode`."""

from collections.abc import Iterable, Mapping

import numpy as np

from popaccounts.assets.reading.column import (
    Mask,
    Numbers,
    TextColumn,
    combined,
    distinct_count,
    tidied,
)
from popaccounts.assets.reading.counts import rough_total
from popaccounts.assets.reading.extract import Extract
from popaccounts.assets.reading.sheet import quoted
from popaccounts.data_contracts.errors import InputError, did_you_mean
from popaccounts.data_contracts.labels.words import bare, is_total

_NEVER_BLANK = ("year", "region", "origin", "destination", "sex", "age")
_NEAR = 0.03  # of their people: repeated stocks that are this alike are two counts of the same
_FEWEST = 200
_MOST_COMPARED = 50_000  # a column with more labels than this holds counts or identifiers


def select_rows(extract: Extract) -> Mask:
    """`where` and `drop` see the text before it is recoded. Returns the cells that `drop` took."""
    source = extract.source
    cells = extract.cells
    _check_values(extract)
    wanted = np.ones(len(extract), bool)
    dropped = np.zeros(len(extract), bool)
    for header, values in source.where.items():
        wanted &= cells.columns[cells.column(header, "where")].among(_trimmed(values))
    for header, values in source.drop.items():
        dropped |= cells.columns[cells.column(header, "drop")].among(_trimmed(values))
    extract.keep(wanted & ~dropped)
    if not len(extract):
        problem = "has no rows left after `where` and `drop`"
        raise InputError(problem, f'Correct them in the source "{source.name}".', cells.files[0])
    for header, meanings in source.recode.items():
        column = cells.column(header, "recode")
        trimmed = dict(zip(_trimmed(meanings), meanings.values(), strict=True))
        extract.columns[column] = extract.columns[column].recoded(trimmed)
    return wanted & dropped


def _trimmed(values: Iterable[str]) -> list[str]:
    return [tidied(value) for value in values]


def _check_values(extract: Extract) -> None:
    source = extract.source
    keys: dict[str, Mapping[str, Iterable[str]]] = {
        "where": source.where,
        "drop": source.drop,
        "recode": source.recode,
    }
    for key, by_header in keys.items():
        for header, values in by_header.items():
            _check_matches(extract, key, extract.cells.column(header, key), _trimmed(values))


def _check_matches(extract: Extract, key: str, header: str, values: list[str]) -> None:
    column = extract.cells.columns[header]
    known = column.distinct(_MOST_COMPARED)
    absent = set(values) - set(known)
    if unmatched := sorted(value for value in absent if not column.among([value]).any()):
        problem = f'no row has {quoted(unmatched)} under "{header}", which `{key}` names'
        if key == "where":
            held = sorted(known[:1000])
            remedy = f"{did_you_mean(unmatched[0], held)}The column holds {quoted(held)}."
            raise InputError(problem, remedy, extract.cells.files[0])
        if unmatched != [""]:  # rows with blank labels may have gone already, as headings
            extract.note("warning", key, problem)
    named = {bare(value).replace(" ", "") for value in values}
    if alike := sorted(x for x in set(known) - set(values) if bare(x).replace(" ", "") in named):
        detail = f'`{key}` does not match {quoted(alike)} under "{header}"; list each spelling'
        extract.note("warning", key, detail)


def complete_totals(extract: Extract, roles: dict[str, list[str]]) -> None:
    """A row such as "Total, , , 1234" is a total over the labels that it leaves blank."""
    needed = (*_NEVER_BLANK, *["mother_age"] * (extract.source.series == "births"))
    headers = [h for role in needed for h in roles.get(role, ()) if h in extract.written]
    blanks = {h: blank for h in headers if (blank := extract.columns[h].among([""])).any()}
    if not blanks:
        return
    totals = np.zeros(len(extract), bool)
    for column in (extract.columns[header] for header in extract.written):
        totals |= column.among(filter(is_total, column.distinct(_MOST_COMPARED)))
    for header, blank in blanks.items():
        column = TextColumn.stacked([extract.columns[header], TextColumn.of(["Total"])])
        extract.columns[header] = column.take(np.where(blank & totals, -1, np.arange(len(blank))))


def note_dropped(extract: Extract, dropped: Mask, count: str) -> None:
    if dropped.any():
        rules = "; ".join(f"{h} is {quoted(values)}" for h, values in extract.source.drop.items())
        people = rough_total(extract, count, dropped)
        extract.note("left_out", "drop", f"{dropped.sum():,} rows where {rules}", people)


def check_repeats(extract: Extract, count: str, people: Numbers) -> None:
    """Judged before any recoding, which may merge rows on purpose."""
    if count not in extract.written:  # a row for each person, so rows do repeat
        return
    labels: list[TextColumn] = [c for header, c in extract.written.items() if header != count]
    labels += [c for header, c in extract.columns.items() if header not in extract.written]
    if distinct_count(labels, len(extract)) == len(extract):
        return
    keys = combined(labels, len(extract))[0]
    again = np.ones(len(keys), bool)
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    again[firsts] = False
    row = again.argmax()
    later, first = (
        extract.cells.locate(extract.places[r]) for r in (row, (keys == keys[row]).argmax())
    )
    repeats = f"{again.sum():,} rows repeat an earlier one in all but the count"
    added = float(np.nansum(people[again])) * extract.scale
    gap = np.nansum(np.abs(people[again] - people[firsts[groups[again]]])) * extract.scale
    if extract.source.series == "population" and added >= _FEWEST and gap <= _NEAR * added:
        problem = f"{repeats}, and nearly in that, so people would be counted twice: see {first}"
        remedy = "Remove one of each pair, or add a column that tells them apart and use `where`."
        raise extract.cells.fault(extract.places[row], problem, remedy)
    detail = f"{repeats}, and were added to it: {later} repeats {first}"
    extract.note("warning", "repeated rows", detail, added)
