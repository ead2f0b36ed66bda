"""The release that a study is frozen on, once it is found to fit the study."""

from popaccounts.assets.core.layout import Layout
from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.edition.edition import MANIFEST, RELEASES, Edition
from popaccounts.data_contracts.errors import InputError, did_you_mean
from popaccounts.data_contracts.study.file import fault
from popaccounts.data_contracts.study.model import Study

REBASE = "remove [freeze] to rebase the whole series"
# Keys of the frame that a frozen figure does not depend on.
_FREE = ("last_year", "provisional_from", "sex_ratio_at_birth")


def frozen_release(workspace: Workspace) -> Edition | None:
    if workspace.study.freeze is None:
        return None
    if "frozen release" not in workspace.cache:
        workspace.cache["frozen release"] = _open(workspace)
    release: Edition = workspace.cache["frozen release"]
    return release


def frozen_version(workspace: Workspace) -> list[object]:
    """All that a stage takes from the freeze."""
    release = frozen_release(workspace)
    freeze = workspace.study.freeze
    return [freeze.model_dump(), release.manifest["edition"]] if release and freeze else []


def counted_dates(workspace: Workspace) -> list[int]:
    """The accounts hold the last frozen stock as they do a count, but it may be an estimate."""
    dates = Layout.of(workspace).counted
    release = frozen_release(workspace)
    freeze = workspace.study.freeze
    if release is None or freeze is None or freeze.through in release.manifest["counted"]:
        return dates
    return [date for date in dates if date != workspace.frame.date(freeze.through)]


def misfit(study: Study, problem: str, remedy: str) -> InputError:
    assert study.freeze
    problem = f'the release "{study.freeze.release}" {problem}'
    return fault(study, ("freeze", "release"), problem, f"{remedy}, or {REBASE}.")


def _open(workspace: Workspace) -> Edition:
    study = workspace.study
    assert study.freeze
    # A release holds its inputs, and the release before it, just as an output folder does.
    releases = workspace.archive.parent / RELEASES
    if not (releases / study.freeze.release / MANIFEST).is_file():
        known = [file.parent.name for file in releases.glob(f"*/{MANIFEST}")]
        hint = did_you_mean(study.freeze.release, known)
        raise misfit(study, f"is not in {releases}", f"{hint}Correct the name, copy it there")
    release = Edition(releases / study.freeze.release)
    _refuse_other_frame(workspace, release)
    names = [source.name for source in study.sources]
    for source in release.manifest["sources"]:
        if source["name"] not in names:
            problem = f'has a source "{source["name"]}", which this study lacks'
            raise misfit(study, problem, "Keep that source under its name")
    return release


def _refuse_other_frame(workspace: Workspace, release: Edition) -> None:
    study = workspace.study
    assert study.freeze
    then = release.axes
    last = then.frame.last_year
    if "components" not in release.tables or study.freeze.through > last:
        problem = f'the accounts of "{study.freeze.release}" do not reach {study.freeze.through}'
        remedy = f"Give a date up to {last}, or name a later release."
        raise fault(study, ("freeze", "through"), problem, remedy)
    keys = [key for key in type(study.frame).model_fields if key not in _FREE]
    pairs = {key: (getattr(then.frame, key), getattr(study.frame, key)) for key in keys}
    pairs["the kind of accounts"] = then.kind, study.kind
    pairs["the sexes"] = ", ".join(then.sexes), ", ".join(workspace.sexes)
    for key, (released, now) in pairs.items():
        if released != now:
            problem = f"has {released!r} for {key}, and this study {now!r}"
            raise misfit(study, problem, "Undo the change")
