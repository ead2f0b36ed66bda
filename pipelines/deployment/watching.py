"""Deciding when a study's files have changed, and have stopped changing."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from popaccounts.assets.assumptions.files import scenario_sources
from popaccounts.assets.edition.archive import digests
from popaccounts.assets.edition.edition import Edition
from popaccounts.assets.publish.publishing import FAILURE_REPORT
from popaccounts.assets.reading.files import source_files
from popaccounts.assets.storage.hashes import digest_of
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.study.file import STUDY_FILE, load_study


@dataclass(frozen=True)
class Watch:
    """The files' state at the last look, since when it has held, and whether it has had its run."""

    state: str = ""
    since: float = 0.0
    handled: bool = False


def look(
    folder: Path, out: Path, before: Watch, now: float, settle: float
) -> tuple[Watch, str | None]:
    """The watch after one look, and the reason not to start a run, if there is one."""
    published: dict[str, str] = {}
    files = {folder / STUDY_FILE}
    with suppress(InputError):
        manifest = Edition(out).manifest
        published = manifest["inputs"]
        files |= {folder / name for name in manifest["settings"]}
    # A file that is missing or unreadable is a change too: its run fails, and gives notice.
    with suppress(InputError):
        study = load_study(folder)
        files |= {folder / study.regions.lookup} if study.regions.lookup else set()
        for source in [*study.sources, *scenario_sources(study)]:
            with suppress(InputError):
                files |= set(source_files(study, source))
    present = sorted(file for file in files if file.is_file())
    state = digest_of([(file, file.stat().st_size, file.stat().st_mtime_ns) for file in present])
    watch = before if state == before.state else Watch(state, now)
    if watch.handled:
        return watch, "No file has changed."
    if now - watch.since < settle:
        return watch, "Waiting for the files to stop changing."
    # After a failure, a run that puts the last good files back is what clears it.
    unchanged = digests(folder, present) == published and not (out / FAILURE_REPORT).exists()
    return replace(
        watch, handled=True
    ), "The files are those of the last run." if unchanged else None
