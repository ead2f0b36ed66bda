"""Finding a source's files."""

import glob
import re
from pathlib import Path

from popaccounts.assets.edition.archive import name_from
from popaccounts.data_contracts.errors import InputError, did_you_mean
from popaccounts.data_contracts.study.model import Study
from popaccounts.data_contracts.study.source import Source


def source_files(study: Study, source: Source) -> list[Path]:
    """The files that the source's paths and globs name, sorted, each once."""
    found = sorted(path for entry in source.file for path in _matches(study, source, entry))
    return sorted({path.resolve(): path for path in reversed(found)}.values())


def _matches(study: Study, source: Source, entry: str) -> list[Path]:
    path = study.folder / entry
    try:
        if path.is_file():
            return [path]
        names = glob.glob(entry, root_dir=study.folder, recursive=True)  # noqa: PTH207
        if paths := [study.folder / name for name in names if (study.folder / name).is_file()]:
            return paths
        beside = [other.name for other in path.parent.glob("*") if other.is_file()]
    except (OSError, ValueError):
        beside = []
    problem = "matches no file" if re.search(r"[*?]", entry) else "there is no such file"
    remedy = f'Correct `file` in the source "{source.name}"; paths start at the study\'s folder.'
    raise InputError(problem, did_you_mean(path.name, beside) + remedy, entry)


def name_in_study(study: Study, path: Path) -> str:
    return name_from(study.folder, path)
