"""A study as Dagster definitions. The tests, the commands and the web interface all use these."""

import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import dagster as dg

from popaccounts.assets.checks.evidence import EarlyEvidence
from popaccounts.assets.factory import stage_asset, stage_check
from popaccounts.assets.partitions import partitions
from popaccounts.assets.publish.assets import published_asset
from popaccounts.assets.sources.assets import sexes_of
from popaccounts.assets.stage import Stage
from popaccounts.assets.workers import OpenWorkspace, Workers
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.study import Study
from popaccounts.data_contracts.study_file import load_study
from popaccounts.pipelines.automation import CLUSTER, RERUN, automation
from popaccounts.pipelines.cluster import open_workers
from popaccounts.pipelines.opening import Plan, plan_run
from popaccounts.pipelines.outputs import one_run_at_a_time, output_folder
from popaccounts.pipelines.stages import stages_of

JOBS = ("population_accounts", "projections")
PUBLISHED = "published"


def build_definitions(study: str | Path, out: str | Path | None = None) -> dg.Definitions:
    """The assets, checks, jobs, schedule and sensors of the study in a folder."""
    loaded, folder = load_study(study), output_folder(study, out)

    @dg.resource(config_schema=RERUN, description=f"The study in {loaded.folder}")
    def open_workspace(context: dg.InitResourceContext) -> Iterator[OpenWorkspace]:
        with one_run_at_a_time(folder):
            yield plan_run(loaded, folder, **context.resource_config)

    @dg.resource(config_schema=CLUSTER, description="This process, or a Dask cluster")
    def workers(context: dg.InitResourceContext) -> Iterator[Workers]:
        with open_workers(context.resource_config["cluster"], [loaded.folder, folder]) as opened:
            yield opened

    resources = {"open_workspace": open_workspace, "workers": workers}
    graph = asset_definitions(loaded, _likely_sexes(loaded), resources)
    return dg.Definitions.merge(graph, automation(loaded, folder))


def _likely_sexes(study: Study) -> tuple[str, ...]:
    """A bad extract must fail a run, with a notice. It must not take the schedule down."""
    try:
        return sexes_of(study)
    except InputError:
        return ("female", "male")


def planned_definitions(plan: Plan, workers: Workers) -> dg.Definitions:
    given = dg.ResourceDefinition.hardcoded_resource
    return asset_definitions(
        plan.study, plan.sexes, {"open_workspace": given(plan), "workers": given(workers)}
    )


def asset_definitions(
    study: Study, sexes: tuple[str, ...], resources: dict[str, dg.ResourceDefinition]
) -> dg.Definitions:
    stages = stages_of(study)
    cohorts = dg.StaticPartitionsDefinition(list(partitions(study.frame, sexes)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dg.BetaWarning)  # backfill policies
        assets = [stage_asset(stage, _partitions(stage, cohorts)) for stage in stages]
    return dg.Definitions(
        assets=[*assets, published_asset(stages)],
        asset_checks=[stage_check(stage) for stage in stages],
        jobs=[dg.define_asset_job(job, names) for job, names in job_assets(stages).items()],
        resources=resources | {"early_evidence": _early_evidence},
        executor=dg.in_process_executor,
    )


@dg.resource(description="Starts on a check's queries as soon as its asset is built")
def _early_evidence() -> Iterator[EarlyEvidence]:
    with EarlyEvidence() as early:
        yield early


def _partitions(stage: Stage, cohorts: dg.PartitionsDefinition) -> dg.PartitionsDefinition | None:
    if stage.partitioned:
        return cohorts
    return dg.StaticPartitionsDefinition(stage.keys) if stage.keys else None


def job_assets(stages: Sequence[Stage]) -> dict[str, list[str]]:
    """A job can have only one kind of partition, so a second begins where scenarios do."""
    names = [*(stage.name for stage in stages), PUBLISHED]
    second = next((position for position, stage in enumerate(stages) if stage.keys), len(names))
    return {
        job: own for job, own in zip(JOBS, (names[:second], names[second:]), strict=True) if own
    }
