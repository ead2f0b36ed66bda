"""Unattended runs: the job that updates a study, and the schedule and sensors around it."""

import json
import os
import time
from pathlib import Path
from typing import Any

import dagster as dg
from pydantic import Field

from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.study.file import STUDY_FILE, load_study
from popaccounts.data_contracts.study.model import Study
from popaccounts.data_contracts.study.schedule import RunSchedule
from popaccounts.pipelines.deployment.watching import Watch, look
from popaccounts.pipelines.graph.extracts import observations
from popaccounts.pipelines.graph.instance import History
from popaccounts.pipelines.planning.liveness import alive
from popaccounts.pipelines.planning.outputs import claim
from popaccounts.pipelines.running.dead_runs import fail_dead_runs
from popaccounts.pipelines.running.failure import in_words
from popaccounts.pipelines.running.notice import NOTICED, give_notice
from popaccounts.pipelines.running.runs import bring_up_to_date

_RUNNING = dg.DefaultSensorStatus.RUNNING
_SECONDS_BETWEEN_LOOKS = 30
# The runs that an update starts carry these too, or Dagster would show them as launched by hand.
_LAUNCHED_BY = ("dagster/schedule_name", "dagster/sensor_name")


class Rerun(dg.Config):
    regions: list[str] = Field(default=[], description="Take in only these regions' rows.")
    years: list[int] = Field(default=[], description="Take in only these periods' rows.")


class OnCluster(dg.Config):
    cluster: str = Field(
        default=os.environ.get("POPACCOUNTS_CLUSTER", ""), description="A Dask scheduler's address."
    )


class Update(Rerun, OnCluster):
    """What a launch of `update_study` may set."""


def automation(study: Path, out: Path, schedule: RunSchedule) -> dg.Definitions:
    @dg.op
    def update(context: dg.OpExecutionContext, config: Update) -> None:
        run = context.run
        tags = {tag: run.tags[tag] for tag in _LAUNCHED_BY if tag in run.tags}
        history = History(context.instance, tags | {"popaccounts/update": run.run_id})
        claim(out)
        with alive(out, run.run_id):
            try:
                outcome = bring_up_to_date(
                    study, out, history, **config.model_dump(), refuse=refuse_bad_cron
                )
            except Exception as error:
                give_notice(study, out, in_words(error))
                context.instance.add_run_tags(run.run_id, {NOTICED: "true"})
                raise
        context.log.info(outcome.text())
        outcome.give_notice(study)

    @dg.job(executor_def=dg.in_process_executor)
    def update_study() -> None:
        """Brings all outputs up to date, as `popaccounts run` does."""
        update()

    @dg.run_failure_sensor(
        monitored_jobs=[update_study], default_status=_RUNNING, minimum_interval_seconds=10
    )
    def failure_notice(context: dg.RunFailureSensorContext) -> None:
        """For a run that could not give notice itself: it crashed, or never started."""
        if NOTICED in context.dagster_run.tags:
            return
        errors = [event.step_failure_data.error for event in context.get_step_failure_events()]
        causes = [
            (error.cause or error).message.partition(": ")[2].strip() for error in errors if error
        ]
        message = "\n".join(causes) or context.failure_event.message or "A run failed."
        give_notice(study, out, message)

    pace = min(schedule.settle_seconds, _SECONDS_BETWEEN_LOOKS)

    @dg.sensor(default_status=_RUNNING, minimum_interval_seconds=pace)
    def keep_watch(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        """Marks dead runs as failed, and observes the sources' files. It starts no run."""
        fail_dead_runs(context.instance, study, out)
        try:
            loaded = load_study(study)
        except InputError as error:
            return dg.SensorResult(skip_reason=str(error))
        return dg.SensorResult(asset_events=list(observations(context.instance, loaded)))

    sensors = [failure_notice, keep_watch]
    if schedule.watch:
        sensors.append(_extracts(study, out, schedule.settle_seconds, update_study))
    schedules = [_schedule(schedule, update_study)] if schedule.cron else []
    return dg.Definitions(jobs=[update_study], schedules=schedules, sensors=sensors)


def refuse_bad_cron(study: Study) -> None:
    if study.schedule.cron:
        _schedule(study.schedule, dg.define_asset_job("any"))


def _schedule(schedule: RunSchedule, job: Any) -> dg.ScheduleDefinition:
    try:
        return dg.ScheduleDefinition(
            name="on_schedule",
            job=job,
            cron_schedule=schedule.cron,
            execution_timezone=schedule.timezone,
            default_status=dg.DefaultScheduleStatus.RUNNING,
        )
    except dg.DagsterInvalidDefinitionError:
        remedy = 'Give five fields, such as "0 6 * * 1" for Mondays at 06:00.'
        raise InputError(f'schedule.cron cannot be "{schedule.cron}"', remedy, STUDY_FILE) from None


def _extracts(study: Path, out: Path, settle: int, job: dg.JobDefinition) -> dg.SensorDefinition:
    pace = min(settle, _SECONDS_BETWEEN_LOOKS)

    @dg.sensor(job=job, default_status=_RUNNING, minimum_interval_seconds=pace)
    def revised_extracts(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Starts a run once new or changed files have stopped changing."""
        before = Watch(**json.loads(context.cursor or "{}"))
        watch, reason_to_wait = look(study, out, before, time.time(), settle)
        context.update_cursor(json.dumps(vars(watch)))
        return dg.SkipReason(reason_to_wait) if reason_to_wait else dg.RunRequest()

    return revised_extracts
