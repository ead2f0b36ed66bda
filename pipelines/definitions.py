"""A study as Dagster definitions. The tests, the commands and the web interface all use these."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dagster as dg

from popaccounts.assets.factory import OpenWorkspace, stage_asset, stage_check
from popaccounts.assets.partitions import partitions
from popaccounts.assets.publish.assets import published_asset
from popaccounts.assets.sources.assets import sexes_of
from popaccounts.assets.stage import Stage, Workspace
from popaccounts.data_contracts.study_file import load_study
from popaccounts.pipelines.outputs import one_run_at_a_time, output_folder
from popaccounts.pipelines.stages import stages_of

JOBS = ("population_accounts", "projections")


def build_definitions(study: str | Path, out: str | Path | None = None) -> dg.Definitions:
    """The assets, checks and job of the study in a folder."""
    loaded, folder = load_study(study), output_folder(study, out)
    sexes, stages = sexes_of(loaded), stages_of(loaded)
    cohorts = dg.StaticPartitionsDefinition(list(partitions(loaded.frame, sexes)))

    @dg.resource(description=f"The study in {loaded.folder}, with its outputs in {folder}")
    def open_workspace() -> Iterator[OpenWorkspace]:
        with one_run_at_a_time(folder):
            yield lambda: Workspace(loaded, folder, sexes)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dg.BetaWarning)  # backfill policies
        assets = [stage_asset(stage, _partitions(stage, cohorts)) for stage in stages]
    return dg.Definitions(
        assets=[*assets, published_asset(stages)],
        asset_checks=[stage_check(stage) for stage in stages],
        jobs=_jobs(stages),
        resources={"open_workspace": open_workspace},
        executor=dg.in_process_executor,
    )


def _partitions(stage: Stage, cohorts: dg.PartitionsDefinition) -> dg.PartitionsDefinition | None:
    if stage.partitioned:
        return cohorts
    return dg.StaticPartitionsDefinition(stage.keys) if stage.keys else None


def _jobs(stages: list[Stage]) -> list[Any]:
    """A job can have only one kind of partition, so a second begins where scenarios do."""
    names = [*(stage.name for stage in stages), "published"]
    second = next((position for position, stage in enumerate(stages) if stage.keys), len(names))
    selections = zip(JOBS, (names[:second], names[second:]), strict=True)
    return [dg.define_asset_job(job, selection) for job, selection in selections if selection]
