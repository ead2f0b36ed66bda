"""How often 95% intervals cover the truth, over simulated countries counted with error.

    python benchmarks/bayes_calibration.py

The countries are lived person by person, by `popaccounts simulate`, so they do not follow the
system models. They take the three formats of internal migration in turn.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from bayes_studies import give_errors, prepared

from popaccounts.assets.core.checking import build_and_check
from popaccounts.pipelines import simulate

COUNTED = {"population": 0.95, "births": 0.98, "deaths": 0.98, "other": 0.9}
NET_SD = 8
METHODS = {
    "sampler": "chains = 2\ndraws = 500\nwarm_up = 100",
    "approximate": 'method = "approximate"',
}
FORMATS = ("totals", "pairs", "net")


def miscount(study: Path, random: np.random.Generator, bayes: str) -> pd.DataFrame:
    """Replace each file's counts with noisy ones, and return the true ones."""
    truths = []
    for file in sorted(study.glob("*.csv")):
        rows = pd.read_csv(file)
        true = rows["count"].to_numpy()
        p = COUNTED.get(file.stem, COUNTED["other"])
        if file.stem.startswith("net"):
            noisy = true + random.normal(0, NET_SD, len(true))
        else:
            noisy = random.binomial(true, p) + random.poisson((1 - p) * true)
        rows.assign(count=noisy).to_csv(file, index=False)
        rows = rows.assign(series=file.stem).rename(columns={"mother_age": "age"})
        if file.stem == "migration":
            arriving, leaving = (rows[end] == "Abroad" for end in ("origin", "destination"))
            rows["series"] = np.select(
                [arriving, leaving], ["immigration", "emigration"], "migration"
            )
            rows["region"] = rows["destination"].where(arriving, rows.pop("origin"))
            rows["destination"] = rows["destination"].mask(arriving | leaving)
        truths.append(rows)
    errors = {name: f'model = "poisson-binomial", p = {p}' for name, p in COUNTED.items()}
    errors |= dict.fromkeys(
        ("net_migration", "net_immigration"), f'model = "normal", sd = {NET_SD}'
    )
    give_errors(study, errors, bayes)
    return pd.concat(truths)


def one_study(seed: int, people: int, method: str) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        study = simulate(
            Path(folder) / "study", regions=3, people=people, seed=seed, migration=FORMATS[seed % 3]
        )
        truth = miscount(study, np.random.default_rng(seed), METHODS[method])
        workspace, stage = prepared(study, study / "out")
        build_and_check(workspace, stage)
        cells = pd.read_parquet(workspace.file(stage.name, "posterior"))
    keys = [
        key for key in ("series", "year", "region", "destination", "sex", "age") if key in truth
    ]
    both = (
        cells[cells["series"].isin(truth["series"])]
        .merge(truth, "left", on=keys)
        .fillna({"count": 0})
    )
    return both.assign(covered=both["count"].between(both["lower"], both["upper"]), seed=seed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=12)
    parser.add_argument("--people", type=int, default=600_000)
    parser.add_argument("--method", choices=METHODS, default="sampler")
    parser.add_argument("--save", type=Path, help="a Parquet file for every cell's result")
    options = parser.parse_args()
    cells = pd.concat(
        one_study(seed, options.people, options.method) for seed in range(options.studies)
    )
    if options.save:
        cells.to_parquet(options.save)
    is_open = cells["age"].str.endswith("+")
    table = cells.groupby("series", sort=False)["covered"].agg(cells="size", covered="mean")
    table[["open cells", "open covered"]] = (
        cells[is_open].groupby("series")["covered"].agg(["size", "mean"])
    )
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()
