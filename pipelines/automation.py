"""Unattended runs: the job that updates a study, and the schedule and sensors around it."""

import json
import os
import time
from pathlib import Path
from typing import Any

import dagster as dg

from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.study import Study
from popaccounts.data_contracts.study_file import STUDY_FILE
from popaccounts.pipelines.notice import give_notice
from popaccounts.pipelines.watching import Watch, look

RERUN: dict[str, Any] = {
    "regions": dg.Field([str], default_value=[], description="Take in only these regions' rows."),
    "years": dg.Field([int], default_value=[], description="Take in only these periods' rows."),
}
CLUSTER: dict[str, Any] = {
    "cluster": dg.Field(
        str,
        default_value=os.environ.get("POPACCOUNTS_CLUSTER", ""),
        description="A Dask scheduler's address.",
    )
}
_RUNNING = dg.DefaultSensorStatus.RUNNING


def automation(study: Study, out: Path) -> dg.Definitions:
    @dg.op(config_schema=RERUN | CLUSTER)
    def update(context: dg.OpExecutionContext) -> None:
        from popaccounts.pipelines.running import bring_up_to_date  # it builds these definitions

        context.log.info(
            bring_up_to_date(study.folder, out, context.instance, **context.op_config).text()
        )

    @dg.job(executor_def=dg.in_process_executor)
    def update_study() -> None:
        """Brings all outputs up to date, as `popaccounts run` does."""
        update()

    @dg.run_failure_sensor(
        monitored_jobs=[update_study], default_status=_RUNNING, minimum_interval_seconds=10
    )
    def failure_notice(context: dg.RunFailureSensorContext) -> None:
        errors = [event.step_failure_data.error for event in context.get_step_failure_events()]
        causes = [
            (error.cause or error).message.partition(": ")[2].strip() for error in errors if error
        ]
        give_notice(study.folder, out, "\n".join(causes) or context.failure_event.message or "")

    return dg.Definitions(
        jobs=[update_study],
        schedules=[_schedule(study, update_study)] if study.schedule.cron else [],
        sensors=[
            failure_notice,
            *([_extracts(study, out, update_study)] if study.schedule.watch else []),
        ],
    )


def _schedule(study: Study, job: dg.JobDefinition) -> dg.ScheduleDefinition:
    try:
        return dg.ScheduleDefinition(
            name="on_schedule",
            job=job,
            cron_schedule=study.schedule.cron,
            execution_timezone=study.schedule.timezone,
            default_status=dg.DefaultScheduleStatus.RUNNING,
        )
    except dg.DagsterInvalidDefinitionError:
        remedy = 'Give five fields, such as "0 6 * * 1" for Mondays at 06:00.'
        raise InputError(
            f'schedule.cron cannot be "{study.schedule.cron}"', remedy, STUDY_FILE
        ) from None


def _extracts(study: Study, out: Path, job: dg.JobDefinition) -> dg.SensorDefinition:
    settle = study.schedule.settle_seconds

    @dg.sensor(job=job, default_status=_RUNNING, minimum_interval_seconds=min(settle, 30))
    def revised_extracts(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Starts a run once new or changed files have stopped changing."""
        before = Watch(**json.loads(context.cursor or "{}"))
        watch, reason_to_wait = look(study.folder, out, before, time.time(), settle)
        context.update_cursor(json.dumps(vars(watch)))
        return dg.SkipReason(reason_to_wait) if reason_to_wait else dg.RunRequest()

    return revised_extracts
