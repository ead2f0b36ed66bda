"""CPU seconds of the rates and of a 30-year scenario, beside those of the accounts behind them.

Usage: python benchmarks/projections.py [REGIONS [YEARS]]. The country is simulated, in single ages.
"""

import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from popaccounts.assets.checks.checking import build_and_check
from popaccounts.assets.sources.assets import sexes_of
from popaccounts.assets.stage import Workspace
from popaccounts.data_contracts.study_file import load_study
from popaccounts.pipelines import simulate
from popaccounts.pipelines.stages import stages_of


def main(scratch: Path, regions: int = 320, years: int = 2) -> None:
    simulate(scratch, regions=regions, people=55_000_000, step=1, open_age=90, years=years)
    with (scratch / "study.toml").open("a", encoding="utf-8") as file:
        file.write(f'\n[[scenario]]\nname = "constant"\nhorizon = {2000 + years + 30}\n')
    study = load_study(scratch)
    workspace, seconds = Workspace(study, scratch / "out", sexes_of(study)), Counter[str]()
    for stage in stages_of(study):
        started = time.process_time()
        build_and_check(workspace, stage)
        seconds[stage.group] += time.process_time() - started
    accounts = sum(seconds[group] for group in ("harmonisation", "accounts", "tables"))
    print(f"accounts: {accounts:.1f} s")
    for group in ("rates", "projections"):
        print(f"{group}: {seconds[group]:.1f} s, {seconds[group] / accounts:.2f} of the accounts")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder) / "study", *map(int, sys.argv[1:]))
