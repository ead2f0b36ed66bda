"""A study as Dagster definitions. The tests, the commands and the web interface all use these."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dagster as dg

from popaccounts.assets.core.workers import OpenWorkspace, Workers
from popaccounts.assets.sources.stocks import sexes_of
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.study.file import load_study
from popaccounts.data_contracts.study.model import Study
from popaccounts.pipelines.deployment.automation import OnCluster, Rerun, automation
from popaccounts.pipelines.graph.assets import (
    asset_definitions,
)
from popaccounts.pipelines.planning.cluster import open_workers
from popaccounts.pipelines.planning.opening import plan_run, with_last_year
from popaccounts.pipelines.planning.outputs import one_run_at_a_time, output_folder


def build_definitions(study: str | Path, out: str | Path | None = None) -> dg.Definitions:
    """The assets, checks, jobs, schedule and sensors of the study in a folder."""
    folder = output_folder(study, out)
    loaded = with_last_year(load_study(study), folder)

    class StudyResource(Rerun, dg.ConfigurableResource[OpenWorkspace]):
        """The study, which one run at a time may write to."""

        @contextmanager
        def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator[OpenWorkspace]:
            with one_run_at_a_time(folder):
                yield plan_run(loaded, folder, self.regions, self.years)

    class WorkersResource(OnCluster, dg.ConfigurableResource[Workers]):
        """This process, or a Dask cluster."""

        @contextmanager
        def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator[Workers]:
            with open_workers(self.cluster, [loaded.folder, folder]) as workers:
                yield workers

    resources = {"open_workspace": StudyResource(), "workers": WorkersResource()}
    graph = asset_definitions(loaded, _likely_sexes(loaded), resources)
    return dg.Definitions.merge(graph, automation(loaded, folder))


def _likely_sexes(study: Study) -> tuple[str, ...]:
    """A bad extract must fail a run, with a notice. It must not take the schedule down."""
    try:
        return sexes_of(study)
    except InputError:
        return ("female", "male")
