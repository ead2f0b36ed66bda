"""What the Bayesian benchmarks share: copies of studies, and stages without Dagster."""

import os
import re
import shutil
from pathlib import Path

from popaccounts.assets.core.checking import build_and_check
from popaccounts.assets.core.stage import Stage, Workspace
from popaccounts.assets.sources.stocks import sexes_of
from popaccounts.data_contracts.study.file import load_study
from popaccounts.pipelines.planning.stages import stages_of

SHARED = Path(os.environ.get("POPACCOUNTS_SHARED") or Path(__file__).parents[2] / "shared")


def copy_of(name: str, folder: Path) -> Path:
    folder.mkdir()
    for file in (SHARED / "studies" / name).iterdir():
        if file.is_file():
            shutil.copyfile(file, folder / file.name)
    return folder


def give_errors(study: Path, errors: dict[str, str], bayes: str) -> None:
    """`errors` has a data model for each series, and for "other"."""
    file = study / "study.toml"
    text = re.sub(
        r'series = "(\w+)"\n',
        lambda found: f"{found[0]}error = {{ {errors.get(found[1], errors['other'])} }}\n",
        file.read_text(encoding="utf-8"),
    )
    file.write_text(f"{text}\n[bayes]\n{bayes}\n", encoding="utf-8")


def prepared(study: Path, out: Path) -> tuple[Workspace, Stage]:
    """A workspace with all that `posterior` needs, and that stage."""
    loaded = load_study(study)
    workspace = Workspace(loaded, out, sexes_of(loaded))
    stages = stages_of(loaded)
    names = [stage.name for stage in stages]
    unused = ("accounts", "components")
    for stage in stages[: names.index("population") + 1]:
        if stage.name not in unused:
            build_and_check(workspace, stage)
    return workspace, stages[names.index("posterior")]
