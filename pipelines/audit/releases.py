"""`release` and `verify`. Neither needs a Dagster instance."""

import tempfile
from pathlib import Path

from popaccounts.assets.core.checking import build_and_check
from popaccounts.assets.core.stage import Workspace, progress
from popaccounts.assets.core.store import Store
from popaccounts.assets.core.versions import software_version
from popaccounts.assets.edition.archive import ARCHIVE, restored
from popaccounts.assets.edition.edition import Edition
from popaccounts.assets.publish.publishing import publish
from popaccounts.data_contracts.errors import CheckError, InputError
from popaccounts.data_contracts.study.file import load_study
from popaccounts.data_contracts.study.quality import Unjudged
from popaccounts.pipelines.audit.comparing import differences, is_read_alike
from popaccounts.pipelines.audit.corrections import corrections_since
from popaccounts.pipelines.audit.freezing import check_hashes, freeze, release_folder
from popaccounts.pipelines.audit.waiting import waiting_revisions
from popaccounts.pipelines.planning.outputs import one_run_at_a_time, output_folder
from popaccounts.pipelines.planning.partial import accepted_in
from popaccounts.pipelines.planning.stages import stages_of


def release(
    study: str | Path, name: str, out: str | Path | None = None, *, allow_waiting: bool = False
) -> Path:
    """Freeze the last run under a name, and return the release's folder."""
    loaded = load_study(study)
    folder = output_folder(study, out)
    Edition(folder)  # refuses a study that has not been run, before its folder is made
    with one_run_at_a_time(folder):
        edition = Edition(folder)
        store = Store(folder / "work")
        target = release_folder(folder, name)
        checked = store.checked()
        if failed := [name for name in checked if not all(stamp.passed for stamp in checked[name])]:
            raise CheckError(f"{', '.join(failed)} failed its last check. Mend it and run again.")
        try:
            waiting = waiting_revisions(loaded, edition)
        except InputError as error:
            waiting = [f"a file cannot be read: {error}"]
        if waiting and not allow_waiting:
            remedy = "Run the study to take them in, or release without them with --allow-waiting."
            raise InputError(f"revisions are waiting: {'; '.join(waiting)}", remedy)
        freeze(edition, store, target, waiting)
    return target


def verify(release: str | Path) -> str:
    """Check a release's hashes, rebuild it from its own inputs and compare the tables.

    Returns a sentence on what was done, or raises `CheckError`.
    """
    folder = Path(release).resolve()
    files = check_hashes(folder)
    released = Edition(folder)
    manifest = released.manifest
    progress.info("the %d files match their hashes; rebuilding", files)
    with (
        restored(folder / ARCHIVE, manifest["settings"]) as study,
        tempfile.TemporaryDirectory() as out,
    ):
        loaded = load_study(study).amended(quality=Unjudged())
        corrections = corrections_since(manifest["version"], loaded)
        for correction in corrections:
            loaded = correction.earlier(loaded) if correction.earlier else loaded
        workspace = Workspace(
            loaded, Path(out), tuple(manifest["sexes"]), accepted_in(released), folder / ARCHIVE
        )
        stages = stages_of(loaded)
        for stage in stages:
            try:
                build_and_check(workspace, stage)
            except InputError as error:
                if stage.group != "sources" or not any(c.of_reading for c in corrections):
                    raise
                raise CheckError(
                    f"all {files} files match their hashes, but this version refuses a source that "
                    f"{manifest['version']} took in, so its figures may be wrong: {error} "
                    f"To reproduce them, install popaccounts {manifest['version']}."
                ) from None
        publish(workspace, stages)
        found = differences(released, Edition(Path(out)))
        if not found or is_read_alike(released, Edition(Path(out))):
            corrections = [correction for correction in corrections if not correction.of_reading]
    explaining = [c for c in corrections if found.keys() & set(c.tables)]
    if unexplained := [found[t] for t in found if not any(t in c.tables for c in explaining)]:
        other = manifest["software"]["code"] != software_version()
        hint = " It was made with other software, listed in its manifest.json." if other else ""
        raise CheckError(f"the rebuild differs from the release: {'; '.join(unexplained)}.{hint}")
    intact = f"{folder.name}: all {files} files match their hashes, and a rebuild gives the same"
    if not found:
        return f"{intact} tables."
    reasons = "; ".join(f"{c.summary} ({c.version})" for c in explaining)
    return (
        f"{intact} tables, but for {', '.join(found)}. These were corrected since: {reasons}. "
        f"The largest differences: {'; '.join(found.values())}. "
        f"To reproduce them, install popaccounts {manifest['version']}."
    )
