"""`run` and `demo`, as Python and the command line both call them."""

import shutil
from importlib import resources
from pathlib import Path

from popaccounts.assets.publish.publishing import is_published
from popaccounts.assets.sources.assets import sexes_of
from popaccounts.assets.stage import Workspace, progress
from popaccounts.data_contracts.errors import CheckError, InputError
from popaccounts.data_contracts.study_file import load_study
from popaccounts.pipelines.outputs import one_run_at_a_time, output_folder
from popaccounts.pipelines.results import Results
from popaccounts.pipelines.stages import stages_of

EXAMPLE = Path(str(resources.files("popaccounts.pipelines"))) / "examples" / "britain-1966-71"


def run(study: str | Path, out: str | Path | None = None, *, history: bool = True) -> Results:
    """Bring a study's outputs up to date, recomputing only what changed.

    With `history`, the run is recorded for the web interface. Raises `InputError` or
    `CheckError`, and then the earlier outputs are as they were.
    """
    loaded, folder = load_study(study), output_folder(study, out)
    workspace = Workspace(loaded, folder, sexes_of(loaded))
    with one_run_at_a_time(folder):
        if _is_up_to_date(workspace):
            progress.info("nothing has changed since the last run")
        else:
            progress.info("starting")
            from popaccounts.pipelines.execution import execute  # Dagster is slow to import

            execute(study, folder, history)
        return Results(folder)


def _is_up_to_date(workspace: Workspace) -> bool:
    try:
        return is_published(workspace, stages_of(workspace.study))
    except CheckError:
        return False


def demo(folder: str | Path = "popaccounts-demo", out: str | Path | None = None) -> Results:
    """Copy the bundled study of Britain in 1966-71 into a folder, and run it."""
    folder = Path(folder)
    try:
        for file in EXAMPLE.iterdir():
            if (folder / file.name).exists() and (
                folder / file.name
            ).read_bytes() != file.read_bytes():
                remedy = f"Name a new folder, or keep your changes with: popaccounts run {folder}"
                raise InputError("differs from the bundled study", remedy, str(folder / file.name))
        folder.mkdir(parents=True, exist_ok=True)
        for file in EXAMPLE.iterdir():
            shutil.copyfile(file, folder / file.name)
    except OSError as error:
        raise InputError(
            f"cannot be written ({error.strerror})", "Name another folder.", str(folder)
        ) from None
    return run(folder, out)
