"""Judging some parts of a stage: their cells are measured, and Great Expectations decides."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import pyarrow.parquet as pq

from popaccounts.assets.core.flaws import misfit
from popaccounts.assets.core.gaps import Measure
from popaccounts.assets.core.measuring import Batch, Measures, Measuring, measure
from popaccounts.assets.core.progress import at_work_on, reporting
from popaccounts.assets.core.stage import Stage, Workspace
from popaccounts.assets.storage.batches import together
from popaccounts.assets.storage.threads import sharing_cores
from popaccounts.data_contracts.suites import rules
from popaccounts.data_contracts.suites.request import Request, WholeTable
from popaccounts.data_contracts.suites.rules import Rule, Verdict
from popaccounts.data_contracts.suites.validator import validate

MeasureAll = Callable[[Workspace, Stage, Sequence[Batch]], Iterator[tuple[Batch, Measures]]]
Rows = dict[str, dict[str, int]]  # in each table of each part


def measure_here(
    workspace: Workspace, stage: Stage, batches: Sequence[Batch]
) -> Iterator[tuple[Batch, Measures]]:
    return sharing_cores(partial(measure, workspace, stage), batches)


def judge(
    workspace: Workspace, stage: Stage, parts: Sequence[str], measure_all: MeasureAll = measure_here
) -> dict[str, list[Verdict]]:
    """Each part's verdicts. Cohorts are measured together, as their rows say whose they are."""
    verdicts = {}
    rows: Rows = {}
    for part in parts:
        stored = {
            t: _metadata(workspace.file(stage.name, t.name, part)) for t in stage.suite.tables
        }
        if odd := next(filter(None, (misfit(*pair) for pair in stored.items())), None):
            verdicts[part] = [_verdict(rules.SCHEMA, False, Measure(1, math.inf, odd, 1.0))]
        else:
            rows[part] = {table.name: file.num_rows for table, file in stored.items() if file}
    if not rows:
        return verdicts
    with workspace.store.aside() as scratch, at_work_on(f"{stage.name}, checking"):
        # A scan holds only its sums, so a batch can be larger than one that is written.
        sizes = {part: max(own.values()) / 2 for part, own in rows.items()}
        keys = together(sizes) if stage.partitioned else [[part] for part in rows]
        groups = [{part: rows[part] for part in own} for own in keys]
        batches = [Batch(own, _read_whole(workspace, stage, own), scratch) for own in groups]
        measured = measure_all(workspace, stage, batches)
        for batch, measures in reporting(f"{stage.name}, checking", measured, len(batches)):
            verdicts |= _decided(workspace, stage, batch, measures)
    return verdicts


def _metadata(file: Path) -> pq.FileMetaData | None:
    try:
        return pq.read_metadata(file)
    except (OSError, ValueError):
        return None


def _verdict(rule: Rule, passed: bool, found: Measure) -> Verdict:
    return Verdict(rule.name, rule.meaning, passed, found.gap, found.cell, found.cells)


def _read_whole(workspace: Workspace, stage: Stage, rows: Rows) -> dict[str, WholeTable]:
    """Scenarios are read whole once, where they are published together."""
    part = next(iter(rows))
    return {
        table.name: WholeTable(
            part=part, file=str(workspace.file(stage.name, table.name, part)), gaps={}
        )
        for table in stage.suite.tables
        if table.regional
        and stage.published
        and 0 < rows[part][table.name] <= rules.MOST_ROWS_READ_WHOLE
    }


def _decided(
    workspace: Workspace, stage: Stage, batch: Batch, measures: Measures
) -> dict[str, list[Verdict]]:
    by_row = {rule for table in batch.whole.values() for rule in table["gaps"]}
    gaps = [(*key, found.tolerances) for key, found in measures.items() if key[1] not in by_row]
    if workspace.is_trial and not batch.whole:
        failed = {(part, rule) for part, rule, tolerances in gaps if not tolerances <= 1}
    else:
        failed = set(validate(Request(suite=stage.suite.name, gaps=gaps, tables=batch.whole)))
    if batch.whole:  # only a failure needs SQL to name its cell
        measuring = Measuring(workspace, stage, batch)
        tables = stage.suite.tables
        measures = measures | (measuring.own(tables) if failed else measuring.counted(tables))
    return {
        part: [
            _verdict(rule, (part, rule.name) not in failed, measures[part, rule.name])
            for rule in stage.suite.rules
            if (part, rule.name) in measures
        ]
        for part in batch.rows
    }
