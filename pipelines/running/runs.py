"""`run` and `demo`, as Python, the command line and the schedule all call them."""

import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING

from popaccounts.assets.assumptions.files import refuse_bad_scenarios
from popaccounts.assets.core.stage import progress
from popaccounts.assets.core.workers import Workers
from popaccounts.assets.edition.edition import MANIFEST, Edition
from popaccounts.assets.publish.publishing import is_published, publish
from popaccounts.assets.report.scripts import bundling_alongside
from popaccounts.assets.sources.layers import Scope
from popaccounts.assets.storage.memory import limited_to
from popaccounts.data_contracts.errors import CheckError, InputError
from popaccounts.data_contracts.study.file import load_study, study_folder
from popaccounts.data_contracts.study.model import Study
from popaccounts.data_contracts.suites.findings import REVIEW
from popaccounts.data_contracts.suites.office import office_suites
from popaccounts.data_contracts.suites.validator import validating_alongside
from popaccounts.pipelines.audit.revisions import what_moved
from popaccounts.pipelines.audit.waiting import waiting_revisions
from popaccounts.pipelines.planning.cluster import open_workers
from popaccounts.pipelines.planning.liveness import marked_runs
from popaccounts.pipelines.planning.opening import RunPlan, plan_run
from popaccounts.pipelines.planning.outputs import one_run_at_a_time, output_folder
from popaccounts.pipelines.planning.stages import stages_of
from popaccounts.pipelines.results.results import Results
from popaccounts.pipelines.running.failure import in_words, recording_failure
from popaccounts.pipelines.running.notice import give_notice
from popaccounts.pipelines.running.peak import watching_memory
from popaccounts.pipelines.running.updating import update

if TYPE_CHECKING:
    from popaccounts.pipelines.graph.instance import History

EXAMPLE = Path(str(resources.files("popaccounts.pipelines"))) / "examples" / "britain-1966-71"


@dataclass(frozen=True)
class Outcome:
    """`moved` and `waiting` are filled by a rerun of some regions or years."""

    results: Results
    scope: Scope
    moved: str | None = None
    waiting: Sequence[str] = ()

    def give_notice(self, study: Path) -> None:
        """Of findings to review, which nobody may be there to read."""
        out = self.results.folder
        if doubts := [str(f) for f in Edition(out).findings() if f.verdict == REVIEW]:
            give_notice(study, out, "\n\n".join(["Published, but with doubts.", *doubts]), REVIEW)

    def text(self) -> str:
        lines = [self.results.summary()]
        if self.scope:
            lines += ["", self.moved or "Nothing moved.", ""]
            lines.append("Still waiting:" if self.waiting else "No other revisions are waiting.")
            lines += [f"  {line}" for line in self.waiting]
        return "\n".join(lines)


def run(
    study: str | Path,
    out: str | Path | None = None,
    *,
    regions: str | Sequence[str] = (),
    years: int | Sequence[int] = (),
    cluster: str | None = None,
    history: bool = True,
    memory: str | None = None,
) -> Results:
    """Bring a study's outputs up to date, recomputing only what changed.

    With `regions` or `years`, only their revised rows are taken in. `cluster` is the address of a
    Dask scheduler. With `history`, the run is recorded for the web interface. `memory` is a limit,
    such as "4GB". Raises `InputError` or `CheckError`, and then the earlier outputs are as they
    were.
    """
    regions = [regions] if isinstance(regions, str) else regions
    years = [years] if isinstance(years, int) else years
    with limited_to(memory):
        return run_with_notice(study, out, regions, years, history, cluster).results


def run_with_notice(
    study: str | Path,
    out: str | Path | None,
    regions: Sequence[str],
    years: Sequence[int],
    history: bool = True,
    cluster: str | None = None,
) -> Outcome:
    folder = output_folder(study, out)
    try:
        outcome = bring_up_to_date(study, folder, history, regions, years, cluster)
    except Exception as error:
        give_notice(study_folder(study).resolve(), folder, in_words(error))
        raise
    outcome.give_notice(study_folder(study).resolve())
    return outcome


def bring_up_to_date(
    study: str | Path,
    out: Path,
    history: "History | bool",
    regions: Sequence[str] = (),
    years: Sequence[int] = (),
    cluster: str | None = None,
    refuse: Callable[[Study], None] = lambda study: None,
) -> Outcome:
    """`refuse` may raise for a fault that only the caller can see."""
    if not out.is_dir():
        load_study(study)  # a mistyped path must not make a folder
    folder = study_folder(study).resolve()
    with one_run_at_a_time(out), recording_failure(folder, out):
        if history and marked_runs(out):
            _fail_dead_runs(folder, out, history)
        loaded = load_study(study)
        refuse(loaded)
        office_suites(loaded)  # refused before any work is done
        plan = plan_run(loaded, out, regions, years)
        refuse_bad_scenarios(plan.study)
        before = Edition(out) if plan.scope and (out / MANIFEST).exists() else None
        with open_workers(cluster, [loaded.folder, out]) as workers:
            _update(plan, workers, history)
        if before is None:
            return Outcome(Results(out), plan.scope)
        after = Edition(out)
        same = after.manifest["edition"] == before.manifest["edition"]
        moved = None if same else what_moved(before, after, plan.scope)
        waiting = [found["text"] for found in waiting_revisions(loaded, after)]
        return Outcome(Results(out), plan.scope, moved, waiting)


def _fail_dead_runs(study: Path, out: Path, history: "History | bool") -> None:
    from popaccounts.pipelines.graph.instance import open_history
    from popaccounts.pipelines.running.dead_runs import fail_dead_runs

    with open_history(out, history) as opened:
        fail_dead_runs(opened.instance, study, out)


def _update(plan: RunPlan, workers: Workers, history: "History | bool") -> None:
    workspace = plan()
    stages = stages_of(plan.study)
    try:
        if is_published(workspace, stages):
            progress.info("nothing has changed since the last run")
            publish(workspace, stages)  # finishes the tidying of a run that was cut short
            return
    except CheckError:
        progress.info("starting")
    with validating_alongside(), bundling_alongside(), watching_memory():
        update(plan, stages, workers, history)


def demo(folder: str | Path = "popaccounts-demo", out: str | Path | None = None) -> Results:
    """Copy the bundled study of Britain in 1966-71 into a folder, and run it."""
    return run(copy_example(Path(folder)), out)


def copy_example(folder: Path) -> Path:
    try:
        for file in EXAMPLE.iterdir():
            copy = folder / file.name
            if copy.exists() and copy.read_bytes() != file.read_bytes():
                remedy = f"Name a new folder, or keep your changes with: popaccounts run {folder}"
                raise InputError("differs from the bundled study", remedy, str(copy))
        folder.mkdir(parents=True, exist_ok=True)
        for file in EXAMPLE.iterdir():
            shutil.copyfile(file, folder / file.name)
    except OSError as error:
        problem = f"cannot be written ({error.strerror})"
        raise InputError(problem, "Name another folder.", str(folder)) from None
    return folder
