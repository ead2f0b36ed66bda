"""Running a study's job in this process."""

from pathlib import Path

import dagster as dg

from popaccounts.data_contracts.errors import CheckError
from popaccounts.pipelines.definitions import JOBS, build_definitions
from popaccounts.pipelines.instance import open_instance

# Dagster's own console log would repeat each message with a traceback.
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def execute(study: str | Path, out: Path, history: bool) -> None:
    definitions = build_definitions(study, out)
    with open_instance(out, history) as instance:
        for name in [job.name for job in definitions.jobs or () if job.name in JOBS]:
            _execute_all_partitions(definitions.resolve_job_def(name), instance)


def _execute_all_partitions(job: dg.JobDefinition, instance: dg.DagsterInstance) -> None:
    assert job.partitions_def is not None
    keys = job.partitions_def.get_partition_keys()
    tags = {
        "dagster/asset_partition_range_start": keys[0],
        "dagster/asset_partition_range_end": keys[-1],
    }
    try:
        job.execute_in_process(run_config=_QUIET, instance=instance, tags=tags)
    except dg.DagsterError as error:
        raise _as_users_see_it(error, instance) from None


def _as_users_see_it(error: Exception, instance: dg.DagsterInstance) -> BaseException:
    run = instance.get_runs(limit=1)[0]
    kind = dg.DagsterEventType.ASSET_CHECK_EVALUATION
    for entry in instance.all_logs(run.run_id, of_type=kind):
        found = entry.get_dagster_event().asset_check_evaluation_data
        if not found.passed:
            return CheckError(
                f"{found.asset_key.to_user_string()} failed its checks. {found.description}"
            )
    return error
