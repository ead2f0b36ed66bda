"""`release` and `verify`. Neither needs a Dagster instance."""

import tempfile
from pathlib import Path

from popaccounts.assets.core.checking import build_and_check
from popaccounts.assets.core.stage import Workspace, progress
from popaccounts.assets.core.store import Store
from popaccounts.assets.core.versions import software_version
from popaccounts.assets.edition.archive import ARCHIVE, restored
from popaccounts.assets.edition.edition import Edition
from popaccounts.assets.edition.manifest import Manifest
from popaccounts.assets.publish.publishing import publish
from popaccounts.data_contracts.errors import CheckError, InputError
from popaccounts.data_contracts.study.file import load_study
from popaccounts.data_contracts.study.quality import Unjudged
from popaccounts.pipelines.audit.comparing import differences, is_read_alike, is_same_file
from popaccounts.pipelines.audit.corrections import corrections_since
from popaccounts.pipelines.audit.posteriors import SAMPLED
from popaccounts.pipelines.audit.sealing import check_hashes, release_folder, seal
from popaccounts.pipelines.audit.waiting import waiting_revisions
from popaccounts.pipelines.planning.disk import explaining_the_disk
from popaccounts.pipelines.planning.outputs import one_run_at_a_time, output_folder
from popaccounts.pipelines.planning.partial import accepted_in
from popaccounts.pipelines.planning.stages import stages_of

# Two commits called themselves 0.1.0. With their locked libraries, these were their code's hashes.
_UNRECORDED = {"816016d62ff55eb3": "62e6147", "2b2bef8f473ce9b6": "8cad07e"}


def release(
    study: str | Path, name: str, out: str | Path | None = None, *, allow_waiting: bool = False
) -> Path:
    """Seal the last run under a name, and return the release's folder."""
    loaded = load_study(study)
    folder = output_folder(study, out)
    Edition(folder)  # refuses a study that has not been run, before its folder is made
    with explaining_the_disk(folder), one_run_at_a_time(folder):
        edition = Edition(folder)
        store = Store(folder / "work")
        target = release_folder(folder, name)
        checked = store.checked()
        if failed := [name for name in checked if not all(stamp.passed for stamp in checked[name])]:
            raise CheckError(f"{', '.join(failed)} failed its last check. Mend it and run again.")
        waiting = waiting_revisions(loaded, edition)
        hindering = [found["text"] for found in waiting if not found["frozen"]]
        if hindering and not allow_waiting:
            remedy = "Run the study to take them in, or release without them with --allow-waiting."
            raise InputError(f"revisions are waiting: {'; '.join(hindering)}", remedy)
        seal(edition, store, target, waiting)
    return target


def verify(release: str | Path) -> str:
    """Check a release's hashes, rebuild it from its own inputs and compare the tables.

    Returns a sentence on what was done, or raises `CheckError`.
    """
    folder = Path(release).resolve()
    files = check_hashes(folder)
    released = Edition(folder)
    sentence = _rebuilt(released, files)
    if released.frozen:
        sentence += f" Its frozen years are from {verify(released.frozen.out)}"
    return sentence


def _rebuilt(released: Edition, files: int) -> str:
    folder = released.out
    manifest = released.manifest
    progress.info("the %d files match their hashes; rebuilding", files)
    with (
        restored(folder / ARCHIVE, manifest["settings"]) as study,
        tempfile.TemporaryDirectory() as out,
    ):
        loaded = load_study(study).amended(quality=Unjudged()).until(released.axes.frame.last_year)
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
                    f"To reproduce them, install {_maker(manifest)}."
                ) from None
        publish(workspace, stages, for_readers=False)
        rebuilt = Edition(Path(out))
        found = differences(released, rebuilt)
        is_resampled = any(
            not is_same_file(n, released, rebuilt) for n in SAMPLED if n in released.tables
        )
        if not found or is_read_alike(released, rebuilt):
            corrections = [correction for correction in corrections if not correction.of_reading]
    explaining = [c for c in corrections if found.keys() & set(c.tables)]
    if unexplained := [found[t] for t in found if not any(t in c.tables for c in explaining)]:
        other = manifest["software"]["code"] != software_version()
        hint = f" It was made with other software: {_maker(manifest)}." if other else ""
        raise CheckError(f"the rebuild differs from the release: {'; '.join(unexplained)}.{hint}")
    intact = f"{folder.name}: all {files} files match their hashes, and a rebuild gives the same"
    tables = "tables, with the posterior within Monte Carlo error" if is_resampled else "tables"
    if not found:
        return f"{intact} {tables}."
    reasons = "; ".join(f"{c.summary} ({c.version})" for c in explaining)
    return (
        f"{intact} {tables}, but for {', '.join(found)}. These were corrected since: {reasons}. "
        f"The largest differences: {'; '.join(found.values())}. "
        f"To reproduce them, install {_maker(manifest)}."
    )


def _maker(manifest: Manifest) -> str:
    commit = manifest.get("commit") or _UNRECORDED.get(manifest["software"]["code"][:16])
    at = f" at commit {commit}" if commit else ""
    return f"popaccounts {manifest['version']}{at}, with the libraries in its manifest.json"
