"""Checking a stage, and recording the verdicts in its stamps."""

from collections.abc import Sequence
from dataclasses import asdict, replace

from popaccounts.assets.core.judging import MeasureAll, judge, measure_here
from popaccounts.assets.core.stage import Concern, Stage, Workspace
from popaccounts.assets.core.store import WHOLE, Stamp
from popaccounts.data_contracts.errors import CheckError
from popaccounts.data_contracts.suites.rules import Verdict


def check(
    workspace: Workspace, stage: Stage, again: bool = False, measure_all: MeasureAll = measure_here
) -> list[Verdict]:
    """Validate the current parts that have not yet passed, or with `again` all of them.

    Returns each rule's worst result over all current parts.
    """
    stamps = current_stamps(workspace, stage, again)
    if not stamps:
        raise CheckError(f"{stage.name} is missing or out of date. Materialise it first.")
    waiting = [part for part, stamp in stamps.items() if again or not stamp.passed]
    for part, verdicts in judge(workspace, stage, waiting, measure_all).items():
        stamps[part].verdicts = [asdict(verdict) for verdict in verdicts]
        workspace.store.restamp(stage.name, part, stamps[part])
    if again:
        workspace.forget()
    return worst_verdicts(list(stamps.values()))


def build_and_check(workspace: Workspace, stage: Stage) -> None:
    """A stage's whole work, for a rebuild that has no Dagster."""
    for part in workspace.parts(stage):
        workspace.ensure(stage, part)
    if failed := failures(workspace, stage, check(workspace, stage)):
        raise CheckError(f"{stage.name} failed its checks. {failed}")


def pass_gates(workspace: Workspace, stages: Sequence[Stage]) -> None:
    """A selection in Dagster may leave out the quality stages. They are never skipped."""
    for stage in stages:
        if stage.advises and not workspace.is_ready(stage, WHOLE):
            build_and_check(workspace, stage)


def concerns_of(workspace: Workspace, stage: Stage) -> list[Concern]:
    stamp = workspace.store.stamp(stage.name) if stage.advises else None
    return [Concern(**concern) for concern in stamp.concerns] if stamp else []


def failures(workspace: Workspace, stage: Stage, verdicts: list[Verdict]) -> str:
    """Empty if there is none. Where concerns are the cause, they say it best."""
    failed = {verdict.rule: str(verdict) for verdict in verdicts if not verdict.passed}
    causes = [c for c in concerns_of(workspace, stage) if c.blocks and c.rule in failed]
    lines = [text for rule, text in failed.items() if all(c.rule != rule for c in causes)]
    return "\n".join(lines) + "".join(f"\n\n{cause.text}" for cause in causes)


def current_stamps(workspace: Workspace, stage: Stage, damaged: bool = False) -> dict[str, Stamp]:
    stamps = {}
    for part in workspace.parts(stage):
        try:
            stamp = workspace.current(stage, part, damaged)
        except CheckError:
            continue  # its own inputs are not ready, so it cannot be current
        if stamp:
            stamps[part] = stamp
    return stamps


def worst_verdicts(stamps: list[Stamp]) -> list[Verdict]:
    """For each rule, its worst cell in any of the parts, and its cells in them all."""
    by_rule: dict[str, list[Verdict]] = {}
    for verdict in (Verdict(**found) for stamp in stamps for found in stamp.verdicts or []):
        by_rule.setdefault(verdict.rule, []).append(verdict)
    return [
        replace(
            max(own, key=lambda verdict: (not verdict.passed, abs(verdict.largest_gap))),
            cells=sum(verdict.cells or 0 for verdict in own),
        )
        for own in by_rule.values()
    ]
