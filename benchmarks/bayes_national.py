"""The approximate Bayesian account at national size, from CSV to report.

    python benchmarks/bayes_national.py [AREAS...]

Each area has 170,000 people, single ages to 90+ and 10 years, with in and out totals. Every series
is counted with error. The studies are kept in build/benchmarks.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from bayes_calibration import METHODS, miscount
from measuring import measure

from popaccounts.pipelines import load, simulate

STUDIES = Path("build/benchmarks")
COUNTRY = {"step": 1, "years": 10, "open_age": 90, "migration": "totals"}


def country(areas: int) -> Path:
    study = STUDIES / f"bayes-{areas}"
    if not study.exists():
        simulate(study, regions=areas, people=170_000 * areas, **COUNTRY)
        miscount(study, np.random.default_rng(1), METHODS["approximate"])
    return study


def main() -> None:
    for areas in map(int, sys.argv[1:] or ["318"]):
        study = country(areas)
        shutil.rmtree(study / "out", ignore_errors=True)
        before = os.times()
        run = measure(study, study / "out")
        cpu = sum(os.times()[2:4]) - sum(before[2:4])
        truth = pd.read_csv(study / "truth" / "population.csv", dtype={"age": str})
        both = truth.merge(load(study).table("posterior").query("series == 'population'"))
        covered = both["count"].between(both["lower"], both["upper"]).mean()
        print(
            f"{areas} areas: {run.seconds:.0f} s (posterior {run.stages['posterior']:.0f}); "
            f"{cpu:.0f} CPU s, {cpu / areas:.1f} an area; {run.gigabytes:.1f} GB; "
            f"{covered:.1%} of true stocks covered"
        )


if __name__ == "__main__":
    main()
