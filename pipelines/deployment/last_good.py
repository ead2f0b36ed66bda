"""The study as it last loaded, which keeps the schedule alive while its file has a fault."""

import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from popaccounts.assets.edition.archive import ARCHIVE, archived
from popaccounts.assets.edition.edition import Edition
from popaccounts.assets.storage.replacing import replacing
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.study.file import STUDY_FILE, load_study
from popaccounts.data_contracts.study.model import Study

_FOLDER = ".loaded"


def remember(study: Study, out: Path) -> None:
    """Loading makes no output folder."""
    with suppress(OSError):
        (out / _FOLDER).mkdir(exist_ok=True)
        with replacing(out / _FOLDER / STUDY_FILE) as aside:
            shutil.copyfile(study.folder / STUDY_FILE, aside)


def earlier_studies(folder: Path, out: Path) -> Iterator[Study]:
    """As the definitions last loaded it, and then as it was last published."""
    files = [out / _FOLDER / STUDY_FILE]
    with suppress(InputError, KeyError):
        digest = Edition(out).manifest["settings"][STUDY_FILE]
        files.append(archived(out / ARCHIVE, STUDY_FILE, digest))
    for file in files:
        try:
            study = load_study(file)
        except InputError:
            continue
        study._folder = folder
        yield study
