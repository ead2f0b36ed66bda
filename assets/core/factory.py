"""The Dagster asset and blocking check of a stage."""

from collections.abc import Callable, Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import dagster as dg

from popaccounts.assets.core.checking import check, concerns_of, failures, pass_gates
from popaccounts.assets.core.column_lineage import column_lineage, columns_of
from popaccounts.assets.core.provenance import as_table, own_events, part_metadata, version_of
from popaccounts.assets.core.stage import Stage, Workspace
from popaccounts.assets.core.store import WHOLE, Stamp
from popaccounts.assets.core.workers import OpenWorkspace, Workers
from popaccounts.assets.storage.hashes import digest_of
from popaccounts.data_contracts.axes.axes import Axes

NO_PLOTS = "popaccounts/no_plots"  # a run's tag
WHOLE_UPDATE = "popaccounts/whole_update"  # the tag of a run that leaves no stale partition out
# Column lineage is the same in every partition, and takes longer to record than all the rest.
_MOST_COPIES_OF_LINEAGE = 50


Preview = Callable[[Axes, str, Path], str | None]  # of a table's file, as Markdown
CHECK = "expectations"


def stage_asset(
    stage: Stage,
    partitions: dg.PartitionsDefinition | None,
    preview: Preview,
    files: dg.SourceAsset | None = None,
) -> dg.AssetsDefinition:
    columns = [
        dg.TableColumn(name, str(column.type), column.meaning)
        for name, column in columns_of(stage).items()
    ]
    spec = dg.AssetSpec(
        stage.name,
        group_name=stage.group,
        description=stage.description,
        deps=[files.key] if files else [upstream.name for upstream in stage.upstream],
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
    ) -> Iterator[dg.MaterializeResult[Any] | dg.AssetMaterialization | dg.AssetCheckResult]:
        selected = sorted(key.name for key in context.selected_asset_check_keys)
        advice = [name for name in selected if name != CHECK]
        if not context.selected_asset_keys:
            yield from (_advice(open_workspace(), stage, name) for name in advice)
            # Asked for on its own, a check looks at the stored tables anew.
            yield from [_check(open_workspace(), stage, workers, True)] if CHECK in selected else ()
            return
        workspace = open_workspace()
        pass_gates(workspace, stage.upstream)
        parts = list(context.partition_keys) if partitions else [WHOLE]
        found = workers.ensure(open_workspace, stage, parts)
        # The check runs while the plot is drawn and Dagster records each partition.
        with ThreadPoolExecutor(1) as thread:
            checks = [
                thread.submit(_check, open_workspace(), stage, workers)
                for name in selected
                if name == CHECK
            ]
            metadata = _column_lineage(stage)
            if len(found) > _MOST_COPIES_OF_LINEAGE:
                context.add_asset_metadata(metadata, spec.key, parts[-1])
                metadata = {}
            for part, result in found.items():
                key = part if partitions else None
                context.add_asset_metadata(part_metadata(*result), spec.key, key)
            plotted = not context.instance.is_ephemeral and NO_PLOTS not in context.run.tags
            if stage.published and plotted:
                table = stage.suite.tables[0].name
                if plot := preview(workspace.axes, table, workspace.file(stage.name, table)):
                    metadata["plot"] = dg.MetadataValue.md(plot)
            versions = [version_of(stamp) for stamp, _ in found.values()]
            version = dg.DataVersion(versions[0] if len(found) == 1 else digest_of(versions)[:16])
            yield dg.MaterializeResult(asset_key=spec.key, metadata=metadata, data_version=version)
            if partitions and not context.instance.is_ephemeral:
                own = dict(found) if len(found) > 1 else {}
                if stage.partitioned and WHOLE_UPDATE in context.run.tags:
                    own.update(_untouched(workspace, stage, found))
                yield from own_events(context.instance, stage, own)
            yield from (_advice(workspace, stage, name) for name in advice)
            yield from (checking.result() for checking in checks)

    return asset


def _check(
    workspace: Workspace, stage: Stage, workers: Workers, again: bool = False
) -> dg.AssetCheckResult:
    verdicts = check(workspace, stage, again, workers.measure)
    failed = failures(workspace, stage, verdicts)
    return dg.AssetCheckResult(
        check_name=CHECK,
        passed=not failed,
        description=failed or f"All {len(verdicts)} expectations are met.",
        metadata={"expectations": as_table([vars(verdict) for verdict in verdicts])},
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


def _column_lineage(stage: Stage) -> dict[str, Any]:
    lineage = {
        column: [dg.TableColumnDep(dg.AssetKey(asset), name) for asset, name in origin]
        for column, origin in column_lineage(stage).items()
    }
    return {"dagster/column_lineage": dg.TableColumnLineage(lineage)} if lineage else {}


def _untouched(
    workspace: Workspace, stage: Stage, done: Collection[str]
) -> Iterator[tuple[str, tuple[Stamp, bool]]]:
    for part in workspace.parts(stage):
        if part not in done and workspace.is_ready(stage, part):
            yield part, (workspace.require(stage, part), False)
