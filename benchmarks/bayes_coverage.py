"""Censuses that miss people, and large flows with loose errors, with the default settings.

    python benchmarks/bayes_coverage.py [--method approximate] [--errors stated] [CASE...]

Each census gets a prior on its coverage that holds the truth, but is not centred on it. The studies
state larger errors than their data have, which this prints. So by default each source is given the
error of the way in which it was made.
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
TRUTH = STUDIES / "register-clean" / "population.csv"
LEVEL = "coverage = { mean = 0.97, sd = 0.02 }"
BY_AGE = 'coverage = { mean = 0.97, sd = 0.02, by = ["age", "sex"] }'
REGISTER = "coverage = { mean = 1.02, sd = 0.03 }"
# Missing or adding 4% of people at random gives a count a variance of 0.04 q, which is (1 - p^2) q.
FOUR_PER_CENT = 'model = "poisson-binomial", p = 0.98'
STATED_CENSUS = 'model = "poisson-binomial", p = 0.95'
WEIGHT = 5  # of each move in the survey
# By case and file, the error as it is stated and as the counts were made.
ERRORS = {
    "short-census": {
        "census": (f'model = "poisson", {LEVEL}', f"{FOUR_PER_CENT}, {LEVEL}"),
        "migration": ('model = "poisson"', 'model = "exact"'),
    },
    "short-young-men": {"census": (f"{STATED_CENSUS}, {BY_AGE}", f"{FOUR_PER_CENT}, {BY_AGE}")},
    "census-and-register": {
        "census": (f"{STATED_CENSUS}, {BY_AGE}", f"{FOUR_PER_CENT}, {BY_AGE}"),
        "register": (f'model = "normal", cv = 0.04, {REGISTER}', f"{FOUR_PER_CENT}, {REGISTER}"),
        "migration": ('model = "normal", cv = 0.25', f'model = "poisson", coverage = {1 / WEIGHT}'),
    },
    "large-flows": {},
}


def written(case: str, method: str, as_made: bool, folder: Path) -> Path:
    study = shutil.copytree(STUDIES / f"bayes-{case}", folder / case, copy_function=shutil.copyfile)
    study.chmod(0o755)
    text = re.sub(
        r"(chains|max_sweeps|shortfall_limit) = \d+", "", (study / "study.toml").read_text()
    )
    for name, errors in ERRORS[case].items():
        keys = rf'(file = "{name}.csv"\n(?:(?!error)\w.*\n)*)(?:error.*\n)?'
        text = re.sub(keys, rf"\1error = {{ {errors[as_made]} }}\n", text)
    (study / "study.toml").write_text(text.replace("[bayes]", f'[bayes]\nmethod = "{method}"'))
    if as_made and "register" in ERRORS[case]:
        survey = pd.read_csv(study / "migration.csv")
        survey.assign(count=survey["count"] // WEIGHT).to_csv(study / "migration.csv", index=False)
    return study


def noise(file: Path) -> float:
    """The variance of a stock's counts over their size, around their true coverage."""
    both = pd.read_csv(file).merge(pd.read_csv(TRUTH).rename(columns={"count": "true"}))
    young_men = (both["sex"] == "male") & both["age"].isin(["20-24", "25-29", "30-34"])
    sums = both.groupby(young_men)[["count", "true"]].transform("sum")
    expected = both["true"] * sums["count"] / sums["true"]
    return ((both["count"] - expected) ** 2 / expected).mean()


def run(case: str, method: str, as_made: bool, folder: Path) -> None:
    study = written(case, method, as_made, folder)
    workspace, stage = prepared(study, study / "out")
    wall = time.monotonic()
    cpu = time.process_time()
    build_and_check(workspace, stage)
    spent = f"{time.monotonic() - wall:.0f} s, {time.process_time() - cpu:.0f} CPU s"
    print(
        f"\n{case}: {workspace.facts(stage.name)['sweeps']} sweeps or rounds, {spent}", flush=True
    )
    if not ERRORS[case]:
        return
    for name in sorted(ERRORS[case].keys() - {"migration"}):
        print(f"the {name}'s counts have a variance of {noise(study / f'{name}.csv'):.3f} q")
    cells, draws, coverage = (
        pd.read_parquet(workspace.file(stage.name, f"posterior{table}"))
        for table in ("", "_draws", "_coverage")
    )
    truth = pd.read_csv(TRUTH)
    both = truth.merge(cells.query("series == 'population'"))
    print(f"{both['count'].between(both['lower'], both['upper']).mean():.1%} of stocks covered")
    totals = posterior_totals(draws.query("series == 'population'"), "year")
    print(totals.merge(truth.groupby("year", as_index=False)["count"].sum()).round().to_string())
    print(coverage[coverage["age"].isin(["all", "25-29"])].round(3).to_string(), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(ERRORS))
    parser.add_argument("--method", choices=["sampler", "approximate"], default="sampler")
    parser.add_argument("--errors", choices=["made", "stated"], default="made")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for case in options.cases:
            run(case, options.method, options.errors == "made", Path(folder))


if __name__ == "__main__":
    main()
