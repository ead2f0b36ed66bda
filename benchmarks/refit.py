"""How far stocks and flows lie from a simulated truth, with the refit and without it.

Usage: python benchmarks/refit.py. Errors are root mean squares over the cells, in persons.
"""

import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from popaccounts.assets.core.checking import build_and_check
from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.sources.stocks import sexes_of
from popaccounts.data_contracts.study.file import load_study
from popaccounts.pipelines import simulate
from popaccounts.pipelines.planning.stages import stages_of

COUNTRY = {"people": 300_000, "years": 5, "step": 1, "age_width": 5}
KEYS = ["year", "region", "sex", "age"]
FLOWS = ["deaths", "in_migration", "out_migration", "immigration", "emigration"]
Spoil = Callable[[pd.DataFrame], pd.Series]


def noise(share: float) -> Spoil:
    draws = np.random.default_rng(1)
    return lambda rows: (rows["count"] * draws.normal(1, share, len(rows))).round()


def short(rows: pd.DataFrame) -> pd.Series:
    return (rows["count"] * np.where(rows["year"] == rows["year"].max(), 0.97, 1)).round()


CASES: dict[str, Spoil] = {
    "exact": lambda rows: rows["count"],
    "noise of 0.2%": noise(0.002),
    "noise of 2%": noise(0.02),
    "last stock 3% short": short,
}


def errors(study: Path, refit: bool) -> str:
    loaded = load_study(study)
    balancing = loaded.balancing.model_copy(update={"refit": refit})
    loaded = loaded.model_copy(update={"balancing": balancing})
    workspace = Workspace(loaded, study / "out", sexes_of(loaded))
    for stage in stages_of(loaded):
        build_and_check(workspace, stage)
        if stage.name == "population":
            break

    def error(table: str, columns: list[str]) -> float:
        found = pd.read_parquet(workspace.file(table, table)).set_index(KEYS)
        truth = pd.read_csv(study / "truth" / f"{table}.csv", dtype={"age": str}).set_index(KEYS)
        return float(np.sqrt(((found[columns] - truth[columns]) ** 2).mean(axis=None)))

    return f"stocks {error('population', ['count']):.1f}, flows {error('components', FLOWS):.1f}"


def main(scratch: Path) -> None:
    exact = simulate(scratch / "exact", **COUNTRY)
    for number, (case, spoil) in enumerate(CASES.items()):
        study = Path(shutil.copytree(exact, scratch / str(number)))
        stocks = pd.read_csv(study / "population.csv")
        stocks.assign(count=spoil(stocks)).to_csv(study / "population.csv", index=False)
        print(f"{case}: without, {errors(study, False)}; with, {errors(study, True)}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
