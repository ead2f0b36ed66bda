"""Opening a study's workspace, with today's files or with a rerun's mix of versions."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.edition.edition import MANIFEST, Edition
from popaccounts.assets.sources.layers import Accepted, Scope
from popaccounts.assets.sources.stocks import sexes_of
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.study.model import Study
from popaccounts.pipelines.planning.partial import accept_within, scope_of


@dataclass(frozen=True)
class RunPlan:
    """What one run works on. Calling it opens a fresh workspace."""

    study: Study
    out: Path
    sexes: tuple[str, ...]
    scope: Scope = field(default_factory=Scope)
    accepted: Accepted | None = None

    def __call__(self) -> Workspace:
        return Workspace(self.study, self.out, self.sexes, self.accepted)


def plan_run(
    study: Study, out: Path, regions: Sequence[str] = (), years: Sequence[int] = ()
) -> RunPlan:
    if not regions and not years:
        return RunPlan(study, out, sexes_of(study))
    if not (out / MANIFEST).exists():
        remedy = "Run the whole study once, without --region or --year."
        raise InputError("has no earlier run to keep the other inputs from", remedy, str(out))
    edition = Edition(out)
    scope = scope_of(study, edition, regions, years)
    return RunPlan(
        study, out, tuple(edition.manifest["sexes"]), scope, accept_within(study, edition, scope)
    )
