"""The Dagster asset and blocking check of a stage."""

import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import dagster as dg

from popaccounts.assets.checks.checking import check
from popaccounts.assets.checks.evidence import EarlyEvidence
from popaccounts.assets.column_lineage import column_lineage, columns_of
from popaccounts.assets.report.plots import plot_markdown
from popaccounts.assets.stage import Stage, code_version, progress
from popaccounts.assets.store import WHOLE, Stamp, digest_of
from popaccounts.assets.workers import OpenWorkspace, Workers

NO_PLOTS = "popaccounts/no_plots"  # a run's tag
_SECONDS_BETWEEN_REPORTS = 5


def stage_asset(stage: Stage, partitions: dg.PartitionsDefinition | None) -> dg.AssetsDefinition:
    columns = [dg.TableColumn(name, kind) for name, kind in columns_of(stage).items()]
    lineage = {
        column: [dg.TableColumnDep(dg.AssetKey(asset), name) for asset, name in origins]
        for column, origins in column_lineage(stage).items()
    }

    @dg.asset(
        name=stage.name,
        group_name=stage.group,
        description=stage.description,
        deps=[upstream.name for upstream in stage.upstream],
        partitions_def=partitions,
        backfill_policy=dg.BackfillPolicy.single_run() if partitions else None,
        code_version=code_version()[:12],
        metadata={"dagster/column_schema": dg.TableSchema(columns)},
    )
    def asset(
        context: dg.AssetExecutionContext,
        open_workspace: dg.ResourceParam[OpenWorkspace],
        workers: dg.ResourceParam[Workers],
        early_evidence: dg.ResourceParam[EarlyEvidence],
    ) -> dg.MaterializeResult[Any]:
        parts = list(context.partition_keys) if partitions else [WHOLE]
        workspace = open_workspace()
        stamps, built = _ensure(workers.build(open_workspace, stage, parts), stage, len(parts))
        early_evidence.start(open_workspace(), stage, dict(zip(parts, stamps, strict=True)))
        if partitions:
            progress.info(
                "%s: %d of %d partitions recomputed", stage.name, built, len(workspace.parts(stage))
            )
        metadata: dict[str, Any] = {"parts_recomputed": built, **_combined(stamps)}
        plotted = not context.instance.is_ephemeral and NO_PLOTS not in context.run.tags
        if stage.published and plotted:
            file = workspace.file(stage.name, stage.suite.tables[0].name)
            if plot := plot_markdown(stage.name, file):
                metadata["plot"] = dg.MetadataValue.md(plot)
        if lineage:
            metadata["dagster/column_lineage"] = dg.TableColumnLineage(lineage)
        if notes := [note for stamp in stamps for note in stamp.notes]:
            metadata["notes"] = _table(notes[:100])
        version = dg.DataVersion(digest_of([stamp.digest for stamp in stamps])[:16])
        return dg.MaterializeResult(metadata=metadata, data_version=version)

    return asset


def stage_check(stage: Stage) -> dg.AssetChecksDefinition:
    @dg.asset_check(
        asset=dg.AssetKey(stage.name),
        name="expectations",
        description=". ".join(stage.suite.rules.values()) + ".",
        blocking=True,
    )
    def expectations(
        context: dg.AssetCheckExecutionContext,
        open_workspace: dg.ResourceParam[OpenWorkspace],
        early_evidence: dg.ResourceParam[EarlyEvidence],
    ) -> dg.AssetCheckResult:
        # Asked for on its own, a check looks at the stored tables anew.
        alone = dg.AssetKey(stage.name) not in context.job_def.asset_layer.selected_asset_keys
        progress.debug("checking %s", stage.name)
        verdicts = check(open_workspace(), stage, alone, early_evidence)
        failed = [str(verdict) for verdict in verdicts if not verdict.passed]
        return dg.AssetCheckResult(
            passed=not failed,
            description="\n".join(failed) or f"All {len(verdicts)} expectations are met.",
            metadata={"expectations": _table([vars(verdict) for verdict in verdicts])},
        )

    return expectations


def _ensure(
    building: Iterator[tuple[Stamp, bool]], stage: Stage, parts: int
) -> tuple[list[Stamp], int]:
    progress.info("%s", stage.name)
    stamps, built, reported = [], 0, time.monotonic()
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
