"""Opening a study's workspace, with today's files or with a rerun's mix of versions."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from popaccounts.assets.core.stage import Known, Workspace
from popaccounts.assets.core.versions import software_version
from popaccounts.assets.edition.edition import MANIFEST, Edition, changed_settings
from popaccounts.assets.sources.accepted import todays_files
from popaccounts.assets.sources.latest import with_latest_year
from popaccounts.assets.sources.layers import Accepted, Scope
from popaccounts.assets.sources.stocks import sexes_of
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.study.file import fault
from popaccounts.data_contracts.study.model import Study
from popaccounts.pipelines.planning.partial import accept_within, scope_of


@dataclass(frozen=True)
class RunPlan:
    """What one run works on. Calling it opens a workspace."""

    study: Study
    out: Path
    sexes: tuple[str, ...]
    scope: Scope = field(default_factory=Scope)
    accepted: Accepted | None = None
    known: Known | None = None

    def __call__(self) -> Workspace:
        return Workspace(self.study, self.out, self.sexes, self.accepted, known=self.known)


def plan_run(
    study: Study, out: Path, regions: Sequence[str] = (), years: Sequence[int] = ()
) -> RunPlan:
    if not regions and not years:
        study = with_last_year(study, out)
        return RunPlan(study, out, sexes_of(study, out))
    if not (out / MANIFEST).exists():
        remedy = "Run the whole study once, without --region or --year."
        raise InputError("has no earlier run to keep the other inputs from", remedy, str(out))
    edition = Edition(out)
    if study.is_open_ended:  # a new year is every region's, so only a full run takes it in
        study = study.until(edition.axes.frame.last_year)
    scope = scope_of(study, edition, regions, years)
    return RunPlan(
        study, out, tuple(edition.manifest["sexes"]), scope, accept_within(study, edition, scope)
    )


def with_last_year(study: Study, out: Path) -> Study:
    """With a year for "latest". That never goes back: a file would have lost its end."""
    if not study.is_open_ended:
        return study
    edition = None
    with suppress(InputError):
        edition = Edition(out)
    if edition is None:
        return with_latest_year(study)
    published = edition.axes.frame.last_year
    if _has_todays_inputs(study, edition):
        return study.until(published, edition.manifest.get("awaited", ""))
    study = with_latest_year(study)
    last = study.frame.last_year
    if last < published:
        problem = f"the sources now end in {last}, and the last run reached {published}"
        remedy = f"Restore the lost rows, or set last_year = {last} for one run. {study.awaited}"
        raise fault(study, ("frame", "last_year"), problem, remedy.strip())
    return study


def _has_todays_inputs(study: Study, edition: Edition) -> bool:
    """Then a run with nothing to do need not read every source to find its last year."""
    if (
        changed_settings(study, edition)
        or edition.manifest["software"]["code"] != software_version()
    ):
        return False
    layers = (entry["layers"] for entry in edition.manifest["sources"])
    return all(
        [layer["files"] for layer in own] == [todays_files(study, source)]
        for source, own in zip(study.sources, layers, strict=True)
    )
