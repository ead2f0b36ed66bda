"""Building a study's stages in this process, with no Dagster and no report."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from popaccounts.assets.core.checking import build_and_check
from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.sources.stocks import sexes_of
from popaccounts.data_contracts.study.file import load_study
from popaccounts.pipelines.planning.stages import stages_of


@dataclass(frozen=True)
class Stage:
    """The CPU seconds that it took to build and check, and its tables."""

    seconds: float
    tables: dict[str, pd.DataFrame]


def built_from(study: Path, name: str) -> Stage:
    loaded = load_study(study)
    with TemporaryDirectory() as out:
        workspace = Workspace(loaded, Path(out), sexes_of(loaded))
        for stage in stages_of(loaded):
            started = time.process_time()
            build_and_check(workspace, stage)
            if stage.name == name:
                seconds = time.process_time() - started
                names = [table.name for table in stage.suite.tables]
                return Stage(seconds, {n: pd.read_parquet(workspace.file(name, n)) for n in names})
    raise SystemExit(f"{study} has no stage {name}")


def built(keys: str, sources: Mapping[str, str], name: str) -> Stage:
    """From the text of a study file without its sources, and that of each series' file."""
    with TemporaryDirectory() as folder:
        for series, text in sources.items():
            Path(folder, f"{series}.txt").write_text(text)
            keys += f'\n[[source]]\nseries = "{series}"\nfile = "{series}.txt"'
        Path(folder, "study.toml").write_text(keys)
        return built_from(Path(folder), name)
