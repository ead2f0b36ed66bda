"""The runs that Dagster is to record, and what is out of date in each."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from popaccounts.assets.core.stage import Stage
from popaccounts.assets.storage.replacing import replacing
from popaccounts.pipelines.planning.opening import RunPlan

JOBS = ("population_accounts", "projections")
PUBLISHED = "published"


@dataclass(frozen=True)
class Phase:
    """One run of a `job`, over some of its assets. `stale` has their parts that need work.

    The work goes ahead of Dagster. Until Dagster has it too, the file `unrecorded` says so.
    """

    job: str
    names: list[str]
    stages: list[Stage]
    stale: dict[str, list[str]]
    unrecorded: Path


def job_assets(stages: Sequence[Stage]) -> dict[str, list[str]]:
    """A job can have only one kind of partition, so a second begins where scenarios do."""
    names = [*(stage.name for stage in stages), PUBLISHED]
    second = next((position for position, stage in enumerate(stages) if stage.keys), len(names))
    return {
        job: own for job, own in zip(JOBS, (names[:second], names[second:]), strict=True) if own
    }


def phases(plan: RunPlan, stages: Sequence[Stage]) -> Iterator[Phase]:
    """Dagster's bookkeeping grows with the partitions in a run. So the inputs go first, in a run of
    their own, and only once they are built is it known which partitions they reach."""
    by_name = {stage.name: stage for stage in stages}
    for job, names in job_assets(stages).items():
        first = next(
            (n for n, name in enumerate(names) if name in by_name and by_name[name].partitioned), 0
        )
        for number, own in enumerate((names[:first], names[first:])):
            chosen = [by_name[name] for name in own if name in by_name]
            file = plan().store.root / f"unrecorded-{job}-{number}.json"
            yield Phase(job, own, chosen, _stale_parts(plan, chosen, file), file)


def _stale_parts(plan: RunPlan, stages: Sequence[Stage], unrecorded: Path) -> dict[str, list[str]]:
    workspace = plan()
    owed: dict[str, list[str]] = {}
    with suppress(OSError, ValueError):
        owed = json.loads(unrecorded.read_bytes())
    stale = {}
    for stage in stages:
        own = set(owed.get(stage.name, ()))
        every = workspace.parts(stage)
        if parts := [part for part in every if part in own or not workspace.is_ready(stage, part)]:
            stale[stage.name] = parts
    if stale:
        unrecorded.parent.mkdir(exist_ok=True)
        with replacing(unrecorded) as aside:
            aside.write_text(json.dumps(stale), encoding="utf-8")
    return stale
