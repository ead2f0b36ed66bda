"""A study as Dagster definitions. The tests, the commands and the web interface all use these."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import dagster as dg

from popaccounts.assets.core.stage import progress
from popaccounts.assets.core.workers import OpenWorkspace, Workers
from popaccounts.assets.edition.edition import Edition
from popaccounts.assets.sources.stocks import sexes_of
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.study.file import load_study, study_folder
from popaccounts.data_contracts.study.model import Study
from popaccounts.data_contracts.study.schedule import RunSchedule
from popaccounts.pipelines.deployment.automation import OnCluster, Rerun, automation
from popaccounts.pipelines.deployment.last_good import earlier_studies, remember
from popaccounts.pipelines.graph.assets import asset_definitions
from popaccounts.pipelines.planning.cluster import open_workers
from popaccounts.pipelines.planning.liveness import alive
from popaccounts.pipelines.planning.opening import plan_run, with_last_year
from popaccounts.pipelines.planning.outputs import claim, one_run_at_a_time, output_folder
from popaccounts.pipelines.running.failure import in_words


def build_definitions(study: str | Path, out: str | Path | None = None) -> dg.Definitions:
    """The assets, checks, jobs, schedule and sensors of the study in a folder.

    They always load. While the study file has a fault they are those of its last good version, and
    every run fails, with a notice.
    """
    folder = study_folder(study).resolve()
    outputs = output_folder(study, out)
    try:
        loaded = load_study(folder)
        definitions = _definitions(loaded, outputs)
        remember(loaded, outputs)
        return definitions
    except Exception as error:
        progress.warning("no run can succeed until this is mended: %s", in_words(error))
    for earlier in earlier_studies(folder, outputs):
        with suppress(Exception):
            return _definitions(earlier, outputs)
    # No schedule is known, so the sensor starts the run that gives notice.
    return automation(folder, outputs, RunSchedule(watch=True))


def _definitions(study: Study, out: Path) -> dg.Definitions:
    class StudyResource(Rerun, dg.ConfigurableResource[OpenWorkspace]):
        """The study, which one run at a time may write to."""

        @contextmanager
        def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator[OpenWorkspace]:
            today = load_study(study.folder)
            claim(out)
            with alive(out, context.run.run_id if context.run else "none"), one_run_at_a_time(out):
                yield plan_run(today, out, self.regions, self.years)

    class WorkersResource(OnCluster, dg.ConfigurableResource[Workers]):
        """This process, or a Dask cluster."""

        @contextmanager
        def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator[Workers]:
            with open_workers(self.cluster, [study.folder, out]) as workers:
                yield workers

    resources = {"open_workspace": StudyResource(), "workers": WorkersResource()}
    dated = _likely_frame(study, out)
    graph = asset_definitions(dated, _likely_sexes(dated, out), resources)
    return dg.Definitions.merge(graph, automation(study.folder, out, study.schedule))


def _likely_frame(study: Study, out: Path) -> Study:
    """A bad extract must fail a run, with a notice. It need not take the assets away."""
    with suppress(InputError, OSError):
        return with_last_year(study, out)
    with suppress(InputError):
        return study.until(Edition(out).axes.frame.last_year)
    return study.until(study.frame.year(1))


def _likely_sexes(study: Study, out: Path) -> tuple[str, ...]:
    try:
        return sexes_of(study, out)
    except (InputError, OSError):
        return ("female", "male")
