"""Materialising what is out of date, in this process, as the stages are built."""

from collections.abc import Sequence
from pathlib import Path
from uuid import uuid4

import dagster as dg

from popaccounts.assets.core.factory import CHECK, NO_PLOTS, WHOLE_UPDATE
from popaccounts.assets.core.stage import Stage
from popaccounts.assets.core.workers import Workers
from popaccounts.data_contracts.errors import CheckError
from popaccounts.data_contracts.tables.working import BALANCED
from popaccounts.pipelines.graph.assets import planned_definitions
from popaccounts.pipelines.graph.extracts import observations
from popaccounts.pipelines.graph.instance import History
from popaccounts.pipelines.planning.liveness import alive
from popaccounts.pipelines.planning.opening import RunPlan
from popaccounts.pipelines.planning.phases import PUBLISHED, Phase

# Dagster's own console log would repeat each message with a traceback.
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
# Drawing takes seconds, and a revision of a few cohorts would give the same pictures.
_SHARE_WORTH_PLOTS = 0.05


class Recorder:
    def __init__(self, plan: RunPlan, workers: Workers, history: History) -> None:
        self._plan = plan
        self._definitions = planned_definitions(plan, workers)
        self._instance = history.instance
        self._tags = history.tags | {WHOLE_UPDATE: "true"}
        self._done = set[str]()
        if not self._instance.is_ephemeral:
            for observation in observations(self._instance, plan.study):
                self._instance.report_runless_asset_event(observation)

    def materialise(self, phase: Phase) -> None:
        plan = self._plan
        stale = dict(phase.stale)
        # New inputs may reach no partition. Dagster must still be told that they are current.
        for stage in phase.stages:
            is_doubted = any(upstream.name in self._done for upstream in stage.upstream)
            if stage.partitioned and is_doubted and not self._instance.is_ephemeral:
                stale.setdefault(stage.name, [])
        if selection := [name for name in phase.names if name in stale or name == PUBLISHED]:
            if 0 < len(stale.get(BALANCED, ())) < _SHARE_WORTH_PLOTS * len(plan().partitions):
                self._tags[NO_PLOTS] = "true"
            tags = self._tags | _range_tags(
                plan, [s for s in phase.stages if s.name in stale], stale
            )
            job = self._definitions.resolve_job_def(phase.job)
            _execute(job, selection, tags, self._instance, plan.out)
            self._done.update(selection)
        phase.unrecorded.unlink(missing_ok=True)


def _range_tags(
    plan: RunPlan, stages: Sequence[Stage], stale: dict[str, list[str]]
) -> dict[str, str]:
    """The shortest range of partitions that holds the stale ones."""
    split = [stage for stage in stages if stage.partitioned or stage.keys]
    if not split:
        return {}
    every = plan().parts(split[0])
    keys = [key for key in every if any(key in stale[stage.name] for stage in split)] or every[:1]
    return {
        "dagster/asset_partition_range_start": keys[0],
        "dagster/asset_partition_range_end": keys[-1],
    }


def _execute(
    job: dg.JobDefinition,
    names: list[str],
    tags: dict[str, str],
    instance: dg.DagsterInstance,
    out: Path,
) -> None:
    run_id = str(uuid4())
    selection = [dg.AssetKey(name) for name in names]
    try:
        with alive(out, run_id):
            job.execute_in_process(
                run_config=_QUIET,
                instance=instance,
                tags=tags,
                asset_selection=selection,
                run_id=run_id,
            )
    except dg.DagsterError as error:
        raise _failed_check(instance, run_id) or error from None


def _failed_check(instance: dg.DagsterInstance, run_id: str) -> CheckError | None:
    for entry in instance.all_logs(run_id, of_type=dg.DagsterEventType.ASSET_CHECK_EVALUATION):
        found = entry.get_dagster_event().asset_check_evaluation_data
        if not found.passed and found.check_name == CHECK:
            asset = found.asset_key.to_user_string()
            return CheckError(f"{asset} failed its checks. {found.description}")
    return None
