"""Time and memory for the `posterior` stage to converge, with its default settings.

    python benchmarks/bayes_convergence.py noisy-16-regions

The time covers the stage and its checks. The memory is the whole process's peak.
"""

import argparse
import logging
import resource
import tempfile
import time
from pathlib import Path

import pandas as pd
from bayes_studies import SHARED, copy_of, give_errors, prepared

from popaccounts.assets.core.checking import build_and_check

GREENLAND = {
    "births": 'model = "exact"',
    "deaths": 'model = "exact"',
    "population": 'model = "poisson-binomial", p = 0.95',
    "other": 'model = "poisson-binomial", p = 0.9',
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["noisy-4-regions", "noisy-16-regions", "greenland"])
    name = parser.parse_args().study
    logging.basicConfig(level=logging.WARNING, format="%(relativeCreated)8d ms  %(message)s")
    logging.getLogger("popaccounts").setLevel(logging.INFO)
    with tempfile.TemporaryDirectory() as folder:
        study = copy_of(name, Path(folder) / name)
        if name == "greenland":
            give_errors(study, GREENLAND, "seed = 1")
        workspace, stage = prepared(study, study / "out")
        wall = time.monotonic()
        cpu = time.process_time()
        build_and_check(workspace, stage)
        wall = time.monotonic() - wall
        cpu = time.process_time() - cpu
        cells, parameters, checks = (
            pd.read_parquet(workspace.file(stage.name, table))
            for table in ("posterior", "posterior_parameters", "posterior_checks")
        )
        sweeps = workspace.facts(stage.name)["sweeps"]
        stored = workspace.file(stage.name, "posterior_draws").stat().st_size

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"{sweeps} sweeps, {wall:.0f} s, {cpu:.0f} CPU s, {peak:.2f} GB; file {stored >> 20} MB")
    by_series = cells.assign(converged=cells["rhat"] < 1.05).groupby("series", sort=False)
    print(by_series.agg(converged=("converged", "mean"), median_ess=("ess", "median")).round(4))
    print(f"largest R-hat of a parameter: {parameters['rhat'].max():.3f}")
    print(checks.round(2).to_string(index=False))
    if name != "greenland":
        truth = pd.read_csv(SHARED / "studies" / name / "expected" / "population.csv")
        both = truth.merge(cells[cells["series"] == "population"])
        error = ((both["mean"] - both["count"]) ** 2).mean() ** 0.5
        covered = both["count"].between(both["lower"], both["upper"])
        print(f"stocks: RMS error {error:.1f}, {covered.mean():.1%} covered", end=", ")
        print(f"{covered[both['age'].str.endswith('+')].mean():.1%} in the open age group")


if __name__ == "__main__":
    main()
