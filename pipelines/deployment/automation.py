"""Unattended runs: the job that updates a study, and the schedule and sensors around it."""

import json
import os
import time
from pathlib import Path

import dagster as dg
from pydantic import Field

from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.study.file import STUDY_FILE
from popaccounts.data_contracts.study.model import Study
from popaccounts.pipelines.deployment.watching import Watch, look
from popaccounts.pipelines.running.notice import give_notice
from popaccounts.pipelines.running.runs import bring_up_to_date

_RUNNING = dg.DefaultSensorStatus.RUNNING


class Rerun(dg.Config):
    regions: list[str] = Field(default=[], description="Take in only these regions' rows.")
    years: list[int] = Field(default=[], description="Take in only these periods' rows.")


class OnCluster(dg.Config):
    cluster: str = Field(
        default=os.environ.get("POPACCOUNTS_CLUSTER", ""), description="A Dask scheduler's address."
    )


class Update(Rerun, OnCluster):
    """What a launch of `update_study` may set."""


def automation(study: Study, out: Path) -> dg.Definitions:
    @dg.op
    def update(context: dg.OpExecutionContext, config: Update) -> None:
        outcome = bring_up_to_date(study.folder, out, context.instance, **config.model_dump())
        context.log.info(outcome.text())
        outcome.give_notice(study.folder)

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
