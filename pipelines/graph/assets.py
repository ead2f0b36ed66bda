"""A study's stages as Dagster assets, checks and jobs."""

import warnings
from typing import Any

import dagster as dg

from popaccounts.assets.core.factory import stage_asset
from popaccounts.assets.core.stage import Stage
from popaccounts.assets.core.workers import Workers
from popaccounts.assets.publish.assets import published_asset
from popaccounts.assets.report.plots import plot_markdown
from popaccounts.data_contracts.axes.partitions import partitions
from popaccounts.data_contracts.study.model import Study
from popaccounts.pipelines.graph.extracts import observed_files
from popaccounts.pipelines.planning.opening import RunPlan
from popaccounts.pipelines.planning.phases import job_assets
from popaccounts.pipelines.planning.stages import stages_of


def planned_definitions(plan: RunPlan, workers: Workers) -> dg.Definitions:
    given = dg.ResourceDefinition.hardcoded_resource
    return asset_definitions(
        plan.study, plan.sexes, {"open_workspace": given(plan), "workers": given(workers)}
    )


def asset_definitions(
    study: Study, sexes: tuple[str, ...], resources: dict[str, Any]
) -> dg.Definitions:
    stages = stages_of(study)
    cohorts = dg.StaticPartitionsDefinition(list(partitions(study.frame, sexes)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dg.BetaWarning)  # backfill policies and observed assets
        files = observed_files(study)
        assets = [
            stage_asset(stage, _partitions(stage, cohorts), plot_markdown, files.get(stage.name))
            for stage in stages
        ]
    return dg.Definitions(
        assets=[*files.values(), *assets, published_asset(stages)],
        asset_checks=[],  # each is part of its asset, and callers may go through this list
        jobs=[dg.define_asset_job(job, names) for job, names in job_assets(stages).items()],
        resources=resources,
        executor=dg.in_process_executor,
    )


def _partitions(stage: Stage, cohorts: dg.PartitionsDefinition) -> dg.PartitionsDefinition | None:
    if stage.partitioned:
        return cohorts
    return dg.StaticPartitionsDefinition(stage.keys) if stage.keys else None
