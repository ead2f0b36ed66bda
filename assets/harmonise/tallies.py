"""Sums of each source for the quality stages, taken before any fit can smooth a fault away.

They are by region alone, as the people of one state need not look like any population. Most sums
are left to numpy, which needs no hash table for keys that are positions.
"""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import feather

from popaccounts.assets.harmonise.place.reference import Reference
from popaccounts.assets.harmonise.rows import ABSENT, LOWER, Rows
from popaccounts.assets.storage.batches import spans
from popaccounts.assets.storage.database import BILLION, sql_file
from popaccounts.assets.storage.groups import Columns, Groups
from popaccounts.assets.storage.replacing import link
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
_ROWS_IN_THE_CACHE = 32_768
_PERSON = int(BILLION)
_PRINT_BITS = 48  # so that a slice's prints can be added


def save_as_given(rows: Rows, folder: Path) -> None:
    """For each source and series, its counts by age, and what shows a slice to be a repeat."""
    tables = defaultdict[tuple[int, str], list[tuple[Columns, Columns]]](list)
    for source, series, _, batch in _batches(rows, _UNTALLIED):
        if series == "migration":
            pairs = _with_no_ages(_columns(_found(rows, "given_pairs", series, batch)))
            found = {name: pairs | {"region": pairs[end]} for name, end in _ENDS.items()}
        else:
            found = {series: _cells(_columns(_found(rows, "given_cells", series, batch)))}
        for name, cells in found.items():
            if len(cells["people"]):
                tables[source, name].append((_by_age(cells), _slices(cells)))
    keys = sorted(tables)
    for number, key in enumerate(keys):
        for name, parts in zip(("given", "slices"), zip(*tables[key], strict=True), strict=True):
            table = pa.concat_tables(map(pa.table, parts))
            feather.write_feather(table, folder / f"as_{name}_{number}.arrow", "uncompressed")
    (folder / "as_given.json").write_text(json.dumps(keys), encoding="utf-8")


def _batches(
    rows: Rows, without: tuple[str, ...]
) -> Iterator[tuple[int, str, int, dict[str, int]]]:
    """Some years of a source's rows of one series and one length."""
    for source, series, years, first, last, size in rows.db.records(sql_file(__file__, "listing")):
        for start, end in spans(last - first + 1, size) if series not in without else ():
            batch = {"source": source, "years": years, "first": first + start, "last": first + end}
            yield source, series, years, batch


def _found(rows: Rows, query: str, series: str, batch: dict[str, int], **more: str) -> pa.Table:
    own = "source = $source AND years = $years AND year BETWEEN $first AND $last"
    sql = sql_file(__file__, query, own=f"{own} AND series = '{series}'::series", **more)
    return rows.db.arrow(sql, **batch)


def _columns(found: pa.Table | pa.RecordBatch) -> Columns:
    return {name: np.asarray(found[name]) for name in found.column_names}


def _cells(lines: Columns) -> dict[str, Any]:
    cells = Groups(lines, _CELL)
    people = cells.sums(lines["people"])
    return cells.keys | {
        "people": people,
        "fractions": people % _PERSON != 0,
        "lines": cells.sums(np.ones(len(lines["people"]), bool)),
        "zeros": cells.sums(lines["is_zero"]),
        "print": _print(cells.keys["age_from"], people) * (people != 0),
    }


def _with_no_ages(pairs: Columns) -> dict[str, Any]:
    size = len(pairs["people"])
    return dict(pairs) | {
        "age_from": np.full(size, ABSENT, np.int16),
        "age_to": np.full(size, -ABSENT, np.int16),
        "lines": np.ones(size, np.int64),
        "zeros": np.zeros(size, np.int64),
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
    for source, series, years, batch in _batches(rows, ("change", *without)):
        count = "-count" if series == "other_loss" else "count"
        found = _found(rows, "as_placed", series, batch, count=count)
        ends = {"net_other" if series in OTHER_CHANGES else series: "home"}
        for name, (sums, has_rows) in _placed(
            rows, found, batch, _ENDS if series == "migration" else ends
        ).items():
            given = np.flatnonzero(has_rows.any((1, 2)))
            starts = (batch["first"] + given).tolist()
            about = {"source": source, "series": name, "starts": starts, "years": years}
            yield about, sums[given] / BILLION, np.asarray(has_rows[given].any(1))


def _placed(
    rows: Rows, found: pa.Table, batch: dict[str, int], ends: dict[str, str]
) -> dict[str, tuple[Ints, Mask]]:
    """At each end, the billionths by cell, and the years, sexes and regions that have a row."""
    regions = len(rows.axes.geography)
    ages = rows.frame.open_group + 2
    shape = (batch["last"] - batch["first"] + 1, len(rows.sexes), regions)
    sums = {name: np.zeros((*shape, ages, 2), np.int64) for name in ends}
    has_rows = {name: np.zeros(shape, bool) for name in ends}
    for piece in map(_columns, found.to_batches(_ROWS_IN_THE_CACHE)):
        slab = (piece["year"] - batch["first"]) * len(rows.sexes) + piece["sex"] - rows.sexes[0]
        slab = slab.astype(np.intp) * regions
        age = (piece["age_from"] // rows.frame.step).clip(BORN, rows.frame.open_group) - BORN
        within = 2 * age + (piece["triangle"] == LOWER)
        home = np.where(piece["origin"] < regions, piece["origin"], piece["destination"])
        for name, end in ends.items():
            position = slab + (piece[end] if end == "destination" else home)
            has_rows[name].reshape(-1)[position] = True
            position *= 2 * ages
            position += within
            np.add.at(sums[name].reshape(-1), position, piece["people"])
    return {name: (sums[name], has_rows[name]) for name in ends}
