"""Effective draws for each CPU second on the 4-region study, against the paper's moves alone.

    python benchmarks/bayes_mixing.py

One chain on one core, with the warm-up left out. "Near exact" gives the true stocks an error of 2.
"""

import argparse
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from bayes_studies import SHARED, prepared

from popaccounts.assets.posterior.inputs import read_inputs
from popaccounts.engine.bayes.chain import sample_chain, start_chain
from popaccounts.engine.bayes.diagnostics import diagnose
from popaccounts.engine.bayes.moves import KINDS
from popaccounts.engine.bayes.plan import BayesModel, build_model

STUDY = SHARED / "studies" / "noisy-4-regions"
WARM_UP = 200


def speeds(model: BayesModel, sweeps: int) -> dict[str, float]:
    chain = sample_chain(model, start_chain(model, 1, 0), WARM_UP, WARM_UP, 1)[0]
    started = time.process_time()
    draws = sample_chain(model, chain, WARM_UP + sweeps, WARM_UP, 1)[1]
    seconds = time.process_time() - started
    cells, parameters = (diagnose(draws[n][None])[1] / seconds for n in ("counts", "parameters"))
    # A cell that never moved has not been sampled at all.
    cells[np.ptp(draws["counts"], axis=0) == 0] = 0
    return {series: np.median(cells[model.rows[series]]) for series in model.account.reported} | {
        "median parameter": np.median(parameters),
        "slowest parameter": parameters.min(),
        "sweeps": sweeps / seconds,
    }


def true_stocks() -> np.ndarray:
    truth = pd.read_csv(STUDY / "expected" / "population.csv")
    truth["age"] = truth["age"].str.extract(r"(\d+)").astype(int)
    return truth.sort_values(["year", "sex", "age", "region"])["count"].to_numpy()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sweeps", type=int, default=2000)
    sweeps = parser.parse_args().sweeps
    with tempfile.TemporaryDirectory() as folder:
        workspace = prepared(STUDY, Path(folder))[0]
        model = read_inputs(workspace, workspace.study.bayes).model
    account = model.account
    (stocks, *flows) = model.datasets
    truth = true_stocks()
    near = replace(
        stocks,
        model="normal",
        sd=2.0,
        observed=truth + np.random.default_rng(1).normal(0, 2, len(truth)),
        measures=account.measure("population")[1],
    )
    table = pd.DataFrame()
    for name, datasets in (("as given", [stocks, *flows]), ("near exact", [near, *flows])):
        ours, papers = (
            pd.Series(speeds(build_model(account, datasets, model.start, 1, kinds), sweeps))
            for kinds in (KINDS[1:], KINDS[:1])
        )
        table[name] = ours
        table[f"{name}, paper"] = papers
        table[f"{name}, ratio"] = ours / papers
    print(table.round(1).to_string())


if __name__ == "__main__":
    main()
