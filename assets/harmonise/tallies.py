"""Sums of each source for the quality stages, taken before any fit can smooth a fault away.

They are by region alone, as the people of one state need not look like any population.
"""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import feather

from popaccounts.assets.harmonise.place.cohort_totals import in_pieces
from popaccounts.assets.harmonise.place.reference import Reference
from popaccounts.assets.harmonise.rows import ABSENT, LOWER, Rows
from popaccounts.assets.storage.batches import spans
from popaccounts.assets.storage.database import BILLION, in_billionths
from popaccounts.assets.storage.keys import Columns, Groups
from popaccounts.assets.storage.replacing import link
from popaccounts.assets.storage.threads import in_threads
from popaccounts.data_contracts.labels.words import BORN
from popaccounts.data_contracts.series import OTHER_CHANGES
from popaccounts.engine.arrays import Floats, Ints, Mask

# A flow between regions counts at both.
_ENDS = {"in_migration": "destination", "out_migration": "origin"}
# Other changes follow no pattern, so they are judged only by what they add to the residual.
_UNTALLIED = ("change", "special_population", *OTHER_CHANGES)
_SLICE = ("year", "years", "sex", "region")
_BY_AGE = (*_SLICE, "age_from", "age_to")
_CELL = (*_BY_AGE, "origin", "destination", "triangle", "cohort", "mother_from")
_LISTING = "as_placed.json"
_PERSON = int(BILLION)
_PRINT_BITS = 48  # so that a slice's prints can be added


class _Batch(NamedTuple):
    """Some years of a source's rows of one series and one length."""

    source: int
    series: str
    years: int
    first: int
    last: int
    ids: Ints


def save_as_given(rows: Rows, folder: Path) -> None:
    """For each source and series, its counts by age, and what shows a slice to be a repeat."""
    tables = defaultdict[tuple[int, str], list[tuple[Columns, Columns]]](list)

    def tallied(batch: _Batch) -> list[tuple[tuple[int, str], tuple[Columns, Columns]]]:
        if batch.series == "migration":
            pairs = _pairs(rows, batch)
            found = {name: pairs | {"region": pairs[end]} for name, end in _ENDS.items()}
        else:
            found = {batch.series: _cells(_lines(rows, batch))}
        filled = {name: cells for name, cells in found.items() if len(cells["people"])}
        return [
            ((batch.source, n), (_by_age(cells), _slices(cells))) for n, cells in filled.items()
        ]

    for found in in_threads(tallied, _batches(rows, _UNTALLIED)):
        for key, own in found:
            tables[key].append(own)
    keys = sorted(tables)
    for number, key in enumerate(keys):
        for name, parts in zip(("given", "slices"), zip(*tables[key], strict=True), strict=True):
            table = pa.concat_tables(map(pa.table, parts))
            feather.write_feather(table, folder / f"as_{name}_{number}.arrow", "uncompressed")
    (folder / "as_given.json").write_text(json.dumps(keys), encoding="utf-8")


def _batches(rows: Rows, without: tuple[str, ...]) -> Iterator[_Batch]:
    table = rows.table
    kinds = sorted(table.kinds(), key=lambda kind: (kind.source, kind.series, kind.years))
    for (source, series, years), found in groupby(kinds, lambda k: (k.source, k.series, k.years)):
        if series in without:
            continue
        own = list(found)
        first = own[0].year
        is_own = (table["source"] == source) & table.is_of(series) & (table["years"] == years)
        is_own &= ~np.isnan(table["count"]) | (series == "migration")
        ids = np.flatnonzero(is_own)
        year = table.taken(ids, "year")["year"]
        for start, end in spans(own[-1].year - first + 1, len(ids)):
            chosen = ids[(year >= first + start) & (year <= first + end)]
            yield _Batch(source, series, years, first + start, first + end, chosen)


def _region_of(rows: Rows, place: Ints) -> Ints:
    states = len(rows.axes.states)
    return place if states == 1 else np.where(place < 0, place, place // states)


def _lines(rows: Rows, batch: _Batch) -> Columns:
    """A source's lines on the frame's regions, before any estimate."""
    found = rows.table.taken(batch.ids, "count", *(name for name in _CELL if name != "region"))
    home = np.where(found["origin"] < rows.axes.outside, found["origin"], found["destination"])
    count = found["count"]
    return found | {
        "region": _region_of(rows, home),
        "people": in_billionths(count),
        "is_zero": count == 0,
    }


def _pairs(rows: Rows, batch: _Batch) -> dict[str, Any]:
    """Moves between regions. Ages are summed, so that rows that stand twice make an even total."""
    keys = ("year", "years", "sex", "origin", "destination")
    found = rows.table.taken(batch.ids, *keys, "age_from", "count")
    if not (is_move := found["origin"] != found["destination"]).all():
        found = {name: values[is_move] for name, values in found.items()}
    found |= {end: _region_of(rows, found[end]) for end in keys[-2:]}
    pairs = Groups(found, keys)
    people = in_billionths(found["count"])
    sums = pairs.sums(people)
    is_whole = people // _PERSON * _PERSON == people
    return pairs.keys | {
        "people": sums,
        "fractions": np.zeros(len(sums), bool) if is_whole.all() else pairs.sums(~is_whole) > 0,
        "print": pairs.sums(_print(found["age_from"], people) * (people != 0)) % 2**_PRINT_BITS,
        "age_from": np.full(len(sums), ABSENT, np.int16),
        "age_to": np.full(len(sums), -ABSENT, np.int16),
        "lines": np.ones(len(sums), np.int64),
        "zeros": np.zeros(len(sums), np.int64),
    }


def _cells(lines: Columns) -> dict[str, Any]:
    cells = Groups(lines, _CELL)
    people = cells.sums(lines["people"])
    return cells.keys | {
        "people": people,
        "fractions": people % _PERSON != 0,
        "lines": cells.sizes(),
        "zeros": cells.sums(lines["is_zero"]),
        "print": _print(cells.keys["age_from"], people) * (people != 0),
    }


def _print(age: Any, people: Any) -> Any:
    """A hash of each cell, by the mixing steps of SplitMix64."""
    mixed = people.view(np.uint64) + age.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed ^= mixed >> np.uint64(shift)
        mixed *= np.uint64(factor)
    return (mixed >> np.uint64(64 - _PRINT_BITS)).view(np.int64)


def _by_age(cells: Columns) -> Columns:
    ages = Groups(cells, _BY_AGE)
    return ages.keys | {"count": ages.sums(cells["people"].astype(float)) / BILLION}


def _slices(cells: Columns) -> Columns:
    slices = Groups(cells, _SLICE)
    people = cells["people"]
    return slices.keys | {
        "count": slices.sums(people.astype(float)) / BILLION,
        "cells": slices.sums(people != 0),
        "odd": slices.sums(people % (2 * _PERSON) != 0),
        "unrounded": slices.sums(people % (5 * _PERSON) != 0),
        "fractions": slices.sums(cells["fractions"]),
        "lines": slices.largest(cells["lines"]),
        "zeros": slices.sums(cells["zeros"]),
        "print": slices.sums(cells["print"]) % 2**_PRINT_BITS,
    }


def save_as_placed(rows: Rows, folder: Path, without: tuple[str, ...] = ()) -> None:
    listed = []
    for number, (about, *arrays) in enumerate(_by_cohort(rows, without)):
        for file, array in zip(_placed_files(folder, number), arrays, strict=True):
            np.save(file, array)
        listed.append(about)
    (folder / _LISTING).write_text(json.dumps(listed), encoding="utf-8")


def add_as_placed(folder: Path, other: Path, numbers: Sequence[int] | None) -> list[int]:
    """Take in some of those of another folder, or all. Returns their numbers here."""
    listed, theirs = (json.loads((own / _LISTING).read_bytes()) for own in (folder, other))
    first = len(listed)
    for number in range(len(theirs)) if numbers is None else numbers:
        pairs = zip(_placed_files(other, number), _placed_files(folder, len(listed)), strict=True)
        for file, target in pairs:
            link(file, target)
        listed.append(theirs[number])
    (folder / _LISTING).write_text(json.dumps(listed), encoding="utf-8")
    return list(range(first, len(listed)))


def _placed_files(folder: Path, number: int) -> list[Path]:
    return [folder / f"{name}_{number}.npy" for name in ("as_placed", "is_placed")]


def save_people(rows: Rows, reference: Reference, folder: Path) -> None:
    """Those of every date, by sex, region and age, which no death or move has shaped."""
    dates = range(rows.frame.periods + 1)
    people = np.array([[reference.groups(d, sex) for sex in rows.sexes] for d in dates])
    by_state = people.reshape(*people.shape[:2], -1, len(rows.axes.states), people.shape[-1])
    np.save(folder / "people.npy", by_state.sum(axis=3))


def _by_cohort(
    rows: Rows, without: tuple[str, ...]
) -> Iterator[tuple[dict[str, Any], Floats, Mask]]:
    """Counts by year, sex, region, age from `BORN` and triangle, in the years that have a row, and
    which regions have one in each."""
    for batch in _batches(rows, ("change", *without)):
        ends = {"net_other" if batch.series in OTHER_CHANGES else batch.series: "home"}
        found = _placed(rows, batch, _ENDS if batch.series == "migration" else ends)
        for name, (sums, has_rows) in found.items():
            given = np.flatnonzero(has_rows.any((1, 2)))
            starts = (batch.first + given).tolist()
            about = {"source": batch.source, "series": name, "starts": starts, "years": batch.years}
            yield about, sums[given] / BILLION, np.asarray(has_rows[given].any(1))


def _placed(rows: Rows, batch: _Batch, ends: dict[str, str]) -> dict[str, tuple[Ints, Mask]]:
    """At each end, the billionths by cell, and the years, sexes and regions that have a row."""
    regions = len(rows.axes.geography)
    ages = rows.frame.open_group + 2
    shape = (batch.last - batch.first + 1, len(rows.sexes), regions)
    sums = {name: np.zeros((*shape, ages, 2), np.int64) for name in ends}
    has_rows = {name: np.zeros(shape, bool) for name in ends}
    names = ("year", "sex", "age_from", "triangle", "origin", "destination")
    for piece in in_pieces(rows, batch.ids, *names):
        slab = (piece["year"] - batch.first) * len(rows.sexes) + piece["sex"] - rows.sexes[0]
        slab = slab.astype(np.intp) * regions
        age = np.maximum(rows.position_of(piece["age_from"]), BORN) - BORN
        within = 2 * age + (piece["triangle"] == LOWER)
        places = {end: _region_of(rows, piece[end]) for end in ("origin", "destination")}
        if "home" in ends.values():
            places["home"] = np.where(places["origin"] < regions, *places.values())
        for name, end in ends.items():
            position = slab + places[end]
            has_rows[name].reshape(-1)[position] = True
            position *= 2 * ages
            position += within
            np.add.at(sums[name].reshape(-1), position, piece["people"])
    return {name: (sums[name], has_rows[name]) for name in ends}
