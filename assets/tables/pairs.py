"""The tables that have a row for each pair of places, which can run to tens of millions.

Each batch of neighbouring cohorts is written apart, and their periods are then spliced in order.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from popaccounts.assets.core.stage import Built, Workspace
from popaccounts.assets.storage.batches import together
from popaccounts.assets.storage.keys import Columns, blocks
from popaccounts.assets.storage.reader import read_columns
from popaccounts.assets.storage.splicing import splice
from popaccounts.assets.storage.writer import Labelled, writing
from popaccounts.data_contracts.axes.axes import Axes
from popaccounts.data_contracts.tables.accounts import OUTCOMES
from popaccounts.data_contracts.tables.table import Table
from popaccounts.data_contracts.tables.working import BALANCED

Entries = Callable[[Axes, Path], Sequence[Columns]]  # of the partition in a folder
_MOVED, _SURVIVED, _DIED = range(len(OUTCOMES))
_COHORT = ("period", "age", "mother_age")
_BYTES_A_ROW = 250


def write_accounts(workspace: Workspace, table: Table, folder: Path) -> Built:
    return _write(workspace, table, _accounts, folder)


def write_survivorship(workspace: Workspace, table: Table, folder: Path) -> Built:
    return _write(workspace, table, _survivorship, folder)


def _survivorship(_axes: Axes, folder: Path) -> list[Columns]:
    columns = ("period", "age", "origin", "destination", "proportion")
    return [read_columns(folder / "proportions.parquet", *columns)]


def _accounts(axes: Axes, folder: Path) -> list[Columns]:
    if axes.kind == "movement":
        staying = {_DIED: "deaths"}
        moving = {_MOVED: "migrants"}
    else:
        staying = {_SURVIVED: "surviving_stayers", _DIED: "non_surviving_stayers"}
        moving = {_SURVIVED: "migrants", _DIED: "non_surviving"}

    def figures(names: dict[int, str]) -> list[str]:
        return [f"{when}{name}" for name in names.values() for when in ("", "estimated_")]

    cells = read_columns(folder / "cells.parquet", *_COHORT, "region", *figures(staying))
    cells["origin"] = cells["destination"] = cells.pop("region")
    flows = read_columns(
        folder / "flows.parquet", *_COHORT, "origin", "destination", *figures(moving)
    )
    has_people = sum(flows[name] for name in figures(moving)) > 0
    if not np.all(has_people):
        flows = {name: values[has_people] for name, values in flows.items()}
    return [
        {name: rows[name] for name in (*_COHORT, "origin", "destination")}
        | {"outcome": np.full(len(rows[name]), outcome, np.int8)}
        | {"estimate": rows[f"estimated_{name}"], "balanced": rows[name]}
        for rows, names in ((cells, staying), (flows, moving))
        for outcome, name in names.items()
    ]


def _write(workspace: Workspace, table: Table, entries: Entries, folder: Path) -> Built:
    stamps = {part: workspace.store.stamp(BALANCED, part) for part in workspace.partitions}
    rows = {part: stamp.figures["rows"] if stamp else 0 for part, stamp in stamps.items()}
    rows_a_pair = 2 if workspace.study.kind == "transition" and entries is _accounts else 1
    batches = []
    for sex in workspace.sexes:
        youngest_first = (k for k, p in reversed(workspace.partitions.items()) if p.sex == sex)
        own = together({part: rows_a_pair * rows[part] for part in youngest_first})
        batches += [(sex, parts) for parts in own]
    largest = rows_a_pair * max(sum(rows[part] for part in parts) for _, parts in batches)
    with workspace.store.aside() as scratch:
        tasks = [
            (sex, [workspace.store.folder(BALANCED, part) for part in parts], scratch / str(number))
            for number, (sex, parts) in enumerate(batches)
        ]
        work = partial(_write_batch, table, entries, workspace.axes)
        written = list(workspace.each(work, tasks, largest * _BYTES_A_ROW))
        pieces = [
            (file, groups[period])
            for period in range(workspace.frame.periods)
            for file, groups in written
        ]
        return Built(figures={"rows": splice(folder / f"{table.name}.parquet", pieces)})


def _write_batch(
    table: Table, entries: Entries, axes: Axes, task: tuple[str, list[Path], Path]
) -> tuple[Path, list[range]]:
    """Returns the file, and each period's row groups."""
    sex, folders, target = task
    cohort = ["period", *(name for name in _COHORT[1:] if name in table.by_name)]
    within = [name for name in table.sorted_by if name not in ("year", "sex", *cohort)]
    periods: list[list[Columns]] = [[] for _ in range(axes.frame.periods)]
    for folder in folders:
        found = entries(axes, folder)
        rows = found[0]
        if len(found) > 1:
            rows = {name: np.concatenate([own[name] for own in found]) for name in rows}
        for keys, own in blocks(rows, cohort, within).items():
            if "outcome" in own:
                own["outcome"] = Labelled(OUTCOMES, own["outcome"])
            periods[keys[0]].append(own | dict(zip(cohort[1:], keys[1:], strict=True)))
    target.mkdir(exist_ok=True)
    groups = [0]
    with writing(target, table, axes) as writer:
        for period, cohorts in enumerate(periods):
            for rows in cohorts:
                writer.add({**rows, "year": axes.frame.year(period), "sex": axes.sex_code(sex)})
            writer.flush()
            groups.append(writer.file.groups)
    return target / f"{table.name}.parquet", [range(*ends) for ends in pairwise(groups)]
