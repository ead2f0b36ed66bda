"""Checking a stage, and recording the verdicts in its stamps."""

from dataclasses import asdict

from popaccounts.assets.checks.evidence import EarlyEvidence, gather
from popaccounts.assets.stage import Stage, Workspace
from popaccounts.assets.store import Stamp
from popaccounts.data_contracts import suites
from popaccounts.data_contracts.errors import CheckError
from popaccounts.data_contracts.suites import Verdict


def check(
    workspace: Workspace, stage: Stage, again: bool = False, early: EarlyEvidence | None = None
) -> list[Verdict]:
    """Validate the current parts that have not yet passed, or with `again` all of them.

    Returns each rule's worst result over all current parts.
    """
    stamps = current_stamps(workspace, stage, again)
    if not stamps:
        raise CheckError(f"{stage.name} is missing or out of date. Materialise it first.")
    waiting = {part: stamp for part, stamp in stamps.items() if again or not stamp.passed}
    if waiting:
        evidence = early.take(stage, waiting) if early else None
        if evidence is None:
            evidence = gather(workspace, stage, list(waiting))
        verdicts = suites.validate(stage.suite, evidence)
        for part in waiting:
            stamps[part].verdicts = [asdict(verdict) for verdict in verdicts]
            workspace.store.restamp(stage.name, part, stamps[part])
    return worst_verdicts(list(stamps.values()))


def build_and_check(workspace: Workspace, stage: Stage) -> None:
    """A stage's whole work, for a rebuild that has no Dagster."""
    for part in workspace.parts(stage):
        workspace.ensure(stage, part)
    if failed := [str(verdict) for verdict in check(workspace, stage) if not verdict.passed]:
        raise CheckError(f"{stage.name} failed its checks. {'. '.join(failed)}")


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
    by_rule: dict[str, list[Verdict]] = {}
    for verdict in (Verdict(**found) for stamp in stamps for found in stamp.verdicts or []):
        by_rule.setdefault(verdict.rule, []).append(verdict)
    return [max(own, key=lambda v: (not v.passed, abs(v.largest_gap))) for own in by_rule.values()]
