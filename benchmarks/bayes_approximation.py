"""The approximation against the sampler, and against a simulated truth.

    python benchmarks/bayes_approximation.py noisy-16-regions|greenland [--truth-only]

The truth is the study's starting account, counted anew by each source's data model.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from bayes_convergence import GREENLAND
from bayes_studies import copy_of, give_errors, prepared

from popaccounts.assets.posterior import approximating, sampling
from popaccounts.assets.posterior.inputs import read_inputs
from popaccounts.data_contracts.study.bayes import Bayes
from popaccounts.engine.bayes.intervals import interval
from popaccounts.engine.bayes.model import JointModel, joint_model


def approximate_draws(model: JointModel, folder: Path) -> np.ndarray:
    bayes = Bayes(method="approximate", seed=1)
    sample = approximating.draw(approximating.fit(model, bayes), bayes, folder, None)
    return sample.counts(slice(model.rows["accession"].start))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["noisy-16-regions", "greenland"])
    parser.add_argument("--truth-only", action="store_true", help="do not run the sampler")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        study = copy_of(options.study, folder / "study")
        if options.study == "greenland":
            give_errors(study, GREENLAND, "seed = 1")
        workspace = prepared(study, study / "out")[0]
        model = read_inputs(workspace, workspace.study.bayes).model
        account = model.account
        random = np.random.default_rng(1)
        anew = [
            replace(dataset, observed=dataset.replicate(dataset.measures @ model.start, random))
            for dataset in model.datasets
        ]
        draws = approximate_draws(joint_model(account, anew, model.start), folder)
        truth = (model.reported @ account.with_ends(model.start))[: len(draws), None]
        bounds = interval(draws)
        # Whole bounds are included, which covers small counts too often. Breaking ties does not.
        rank = (draws < truth).mean(axis=1) + random.random(len(draws)) * (draws == truth).mean(
            axis=1
        )
        found = {
            "covered": (bounds["lower"] <= truth[:, 0]) & (truth[:, 0] <= bounds["upper"]),
            "covered, ties broken": np.abs(rank - 0.5) <= 0.475,
        }
        if not options.truth_only:
            sample = sampling.sample(model, workspace.study.bayes, folder)
            exact = sample.counts(slice(len(draws)))
            apart = np.abs(approximate_draws(model, folder).mean(axis=1) - exact.mean(axis=1))
            found["within a quarter sd"] = apart <= exact.std(axis=1) / 4 + 1e-9
    cells = pd.DataFrame(found)
    shares = {series: cells[model.rows[series]].mean() for series in account.reported}
    print(pd.DataFrame(shares | {"all": cells.mean()}).T.round(3).to_string())


if __name__ == "__main__":
    main()
