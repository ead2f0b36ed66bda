"""The Dagster asset and blocking check of a stage."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import dagster as dg

from popaccounts.assets.core.checking import check, concerns_of, failures, pass_gates
from popaccounts.assets.core.column_lineage import column_lineage, columns_of
from popaccounts.assets.core.stage import Stage, Workspace, progress
from popaccounts.assets.core.store import WHOLE, Stamp
from popaccounts.assets.core.workers import OpenWorkspace, Workers
from popaccounts.assets.storage.hashes import digest_of
from popaccounts.data_contracts.axes.axes import Axes

NO_PLOTS = "popaccounts/no_plots"  # a run's tag
_SECONDS_BETWEEN_REPORTS = 5
_MOST_NOTES = 100


Preview = Callable[[Axes, str, Path], str | None]  # of a table's file, as Markdown
CHECK = "expectations"


def stage_asset(
    stage: Stage, partitions: dg.PartitionsDefinition | None, preview: Preview
) -> dg.AssetsDefinition:
    columns = [
        dg.TableColumn(name, str(column.type), column.meaning)
        for name, column in columns_of(stage).items()
    ]
    spec = dg.AssetSpec(
        stage.name,
        group_name=stage.group,
        description=stage.description,
        deps=[upstream.name for upstream in stage.upstream],
        partitions_def=partitions,
        code_version=stage.code_version[:12],
        metadata={"dagster/column_schema": dg.TableSchema(columns)},
        skippable=True,
    )
    meanings = " ".join(f"{rule.meaning}." for rule in stage.suite.rules)

    @dg.multi_asset(
        name=stage.name,
        specs=[spec],
        check_specs=[
            dg.AssetCheckSpec(CHECK, asset=spec.key, description=meanings, blocking=True),
            *(
                dg.AssetCheckSpec(rule.name, asset=spec.key, description=f"Findings on {rule.name}")
                for rule in stage.suite.identities
                if stage.advises
            ),
        ],
        backfill_policy=dg.BackfillPolicy.single_run() if partitions else None,
        can_subset=True,
    )
    def asset(
        context: dg.AssetExecutionContext,
        open_workspace: dg.ResourceParam[OpenWorkspace],
        workers: dg.ResourceParam[Workers],
    ) -> Iterator[dg.MaterializeResult[Any] | dg.AssetCheckResult]:
        selected = sorted(key.name for key in context.selected_asset_check_keys)
        advice = [name for name in selected if name != CHECK]
        if not context.selected_asset_keys:
            yield from (_advice(open_workspace(), stage, name) for name in advice)
            # Asked for on its own, a check looks at the stored tables anew.
            yield from [_check(open_workspace(), stage, again=True)] if CHECK in selected else ()
            return
        workspace = open_workspace()
        pass_gates(workspace, stage.upstream)
        parts = list(context.partition_keys) if partitions else [WHOLE]
        stamps, built = _ensure(workers.build(open_workspace, stage, parts), stage, len(parts))
        if partitions:
            every = len(workspace.parts(stage))
            progress.info("%s: %d of %d partitions recomputed", stage.name, built, every)
        # The check runs while the plot is drawn and Dagster records each partition.
        with ThreadPoolExecutor(1) as thread:
            checks = [
                thread.submit(_check, open_workspace(), stage) for name in selected if name == CHECK
            ]
            metadata = {"parts_recomputed": built, **_metadata(stage, stamps)}
            plotted = not context.instance.is_ephemeral and NO_PLOTS not in context.run.tags
            if stage.published and plotted:
                table = stage.suite.tables[0].name
                if plot := preview(workspace.axes, table, workspace.file(stage.name, table)):
                    metadata["plot"] = dg.MetadataValue.md(plot)
            version = dg.DataVersion(digest_of([stamp.digest for stamp in stamps])[:16])
            yield dg.MaterializeResult(asset_key=spec.key, metadata=metadata, data_version=version)
            yield from (_advice(workspace, stage, name) for name in advice)
            yield from (checking.result() for checking in checks)

    return asset


def _check(workspace: Workspace, stage: Stage, again: bool = False) -> dg.AssetCheckResult:
    progress.debug("checking %s", stage.name)
    verdicts = check(workspace, stage, again)
    failed = failures(workspace, stage, verdicts)
    return dg.AssetCheckResult(
        check_name=CHECK,
        passed=not failed,
        description=failed or f"All {len(verdicts)} expectations are met.",
        metadata={"expectations": _table([vars(verdict) for verdict in verdicts])},
    )


def _advice(workspace: Workspace, stage: Stage, rule: str) -> dg.AssetCheckResult:
    own = [concern for concern in concerns_of(workspace, stage) if concern.rule == rule]
    blocks = any(concern.blocks for concern in own)
    return dg.AssetCheckResult(
        check_name=rule,
        passed=not own,
        severity=dg.AssetCheckSeverity.ERROR if blocks else dg.AssetCheckSeverity.WARN,
        description="\n\n".join(concern.text for concern in own) or "No finding.",
    )


def _metadata(stage: Stage, stamps: Sequence[Stamp]) -> dict[str, Any]:
    metadata: dict[str, Any] = _combined(stamps)
    lineage = {
        column: [dg.TableColumnDep(dg.AssetKey(asset), name) for asset, name in origin]
        for column, origin in column_lineage(stage).items()
    }
    if lineage:
        metadata["dagster/column_lineage"] = dg.TableColumnLineage(lineage)
    if notes := [note for stamp in stamps for note in stamp.notes]:
        metadata["notes"] = _table(notes[:_MOST_NOTES])
    return metadata


def _ensure(
    building: Iterator[tuple[Stamp, bool]], stage: Stage, parts: int
) -> tuple[list[Stamp], int]:
    progress.info("%s", stage.name)
    stamps = []
    built = 0
    reported = time.monotonic()
    for stamp, new in building:
        stamps.append(stamp)
        built += new
        if time.monotonic() - reported > _SECONDS_BETWEEN_REPORTS and len(stamps) < parts:
            progress.info("%s: %d of %d", stage.name, len(stamps), parts)
            reported = time.monotonic()
    return stamps, built


def _combined(stamps: Sequence[Stamp]) -> dict[str, float]:
    """Over partitions, rows and people add up; passes and adjustments are the largest."""
    figures: dict[str, list[float]] = {}
    for stamp in stamps:
        for name, value in stamp.figures.items():
            figures.setdefault(name, []).append(value)
    return {
        name: sum(values) if name in ("rows", "unattributed") else max(values)
        for name, values in figures.items()
    }


def _table(records: Sequence[Mapping[str, Any]]) -> dg.MetadataValue[Any]:
    def shown(value: Any) -> Any:
        return (
            f"{value:,.6g}" if isinstance(value, float) else str(value if value is not None else "")
        )

    rows = [dg.TableRecord({key: shown(value) for key, value in r.items()}) for r in records]
    return dg.MetadataValue.table(rows, dg.TableSchema([dg.TableColumn(k) for k in records[0]]))
