"""Runs that were killed. Dagster would show them as started for ever, and queue others behind."""

import time
from pathlib import Path

import dagster as dg

from popaccounts.assets.core.stage import progress
from popaccounts.pipelines.planning.liveness import marked_runs, take_dead_runs
from popaccounts.pipelines.running.failure import record_failure
from popaccounts.pipelines.running.notice import NOTICED, give_notice

_UNDER_WAY = [dg.DagsterRunStatus[name] for name in ("STARTING", "STARTED", "CANCELING")]
# For a run that has no mark: it died while starting, or was an earlier version's.
_SECONDS_OF_SILENCE = 600
_MESSAGE = (
    "A run was killed before it finished, perhaps by a restart or for lack of memory. "
    "The last good outputs are unchanged, and the next run takes up where it stopped."
)


def fail_dead_runs(instance: dg.DagsterInstance, study: Path, out: Path) -> int:
    """With one notice for them all. Returns their number."""
    killed = take_dead_runs(out)
    living = marked_runs(out)
    # In an instance that other studies share, their runs have no mark here either.
    is_own = Path(instance.root_directory).resolve() == (out / "dagster").resolve()
    dead = [
        run
        for run in instance.get_runs(dg.RunsFilter(statuses=_UNDER_WAY))
        if run.run_id in killed
        or (is_own and run.run_id not in living and _is_silent(instance, run))
    ]
    for run in dead:
        instance.add_run_tags(run.run_id, {NOTICED: "true"})
        instance.report_run_failed(run, _MESSAGE)
    if dead:
        progress.warning("%s", _MESSAGE)
        record_failure(study, out, _MESSAGE)
        give_notice(study, out, _MESSAGE)
    return len(dead)


def _is_silent(instance: dg.DagsterInstance, run: dg.DagsterRun) -> bool:
    last = instance.get_records_for_run(run.run_id, limit=1, ascending=False).records
    return all(time.time() - record.timestamp > _SECONDS_OF_SILENCE for record in last)
