"""Censuses that miss people, and large flows with loose errors, with the default settings.

    python benchmarks/bayes_coverage.py [--method approximate] [CASE...]

Each census gets a prior on its coverage that holds the truth, but is not centred on it.
"""

import argparse
import re
import shutil
import tempfile
import time
from pathlib import Path

import pandas as pd
from bayes_studies import SHARED, prepared

from popaccounts.assets.core.checking import build_and_check
from popaccounts.pipelines import posterior_totals

STUDIES = SHARED / "cases" / "studies"
LEVEL = "coverage = { mean = 0.97, sd = 0.02 }"
BY_AGE = 'coverage = { mean = 0.97, sd = 0.02, by = ["age", "sex"] }'
REGISTER = "coverage = { mean = 1.02, sd = 0.03 }"
CASES = {
    "short-census": {'"census.csv"': f'"census.csv"\nerror = {{ model = "poisson", {LEVEL} }}'},
    "short-young-men": {"p = 0.95": f"p = 0.95, {BY_AGE}"},
    "census-and-register": {
        "p = 0.95": f"p = 0.95, {BY_AGE}",
        "cv = 0.04": f"cv = 0.04, {REGISTER}",
    },
    "large-flows": {},
}


def run(case: str, method: str, folder: Path) -> None:
    study = shutil.copytree(STUDIES / f"bayes-{case}", folder / case, copy_function=shutil.copyfile)
    study.chmod(0o755)
    text = re.sub(
        r"(chains|max_sweeps|shortfall_limit) = \d+", "", (study / "study.toml").read_text()
    )
    for old, new in (CASES[case] | {"[bayes]": f'[bayes]\nmethod = "{method}"'}).items():
        text = text.replace(old, new)
    (study / "study.toml").write_text(text)
    workspace, stage = prepared(study, study / "out")
    wall = time.monotonic()
    cpu = time.process_time()
    build_and_check(workspace, stage)
    spent = f"{time.monotonic() - wall:.0f} s, {time.process_time() - cpu:.0f} CPU s"
    print(
        f"\n{case}: {workspace.facts(stage.name)['sweeps']} sweeps or rounds, {spent}", flush=True
    )
    if not CASES[case]:
        return
    cells, draws, coverage = (
        pd.read_parquet(workspace.file(stage.name, f"posterior{table}"))
        for table in ("", "_draws", "_coverage")
    )
    truth = pd.read_csv(STUDIES / "register-clean" / "population.csv")
    both = truth.merge(cells.query("series == 'population'"))
    print(f"{both['count'].between(both['lower'], both['upper']).mean():.1%} of stocks covered")
    totals = posterior_totals(draws.query("series == 'population'"), "year")
    print(totals.merge(truth.groupby("year", as_index=False)["count"].sum()).round().to_string())
    print(coverage[coverage["age"].isin(["all", "25-29"])].round(3).to_string(), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--method", choices=["sampler", "approximate"], default="sampler")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for case in options.cases:
            run(case, options.method, Path(folder))


if __name__ == "__main__":
    main()
