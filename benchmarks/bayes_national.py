"""The approximate Bayesian account at national size, from CSV to report.

    python benchmarks/bayes_national.py [--workers N] [AREAS...]

Each area has 170,000 people, single ages to 90+ and 10 years, with in and out totals. Every series
is counted with error. The studies are kept in build/benchmarks. With `--workers`, each is run
again on a Dask cluster on this machine, and the draws are compared.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import shutil
import time
from pathlib import Path

import numpy as np
import pandas as pd
from bayes_calibration import METHODS, miscount
from measuring import measure

from popaccounts.pipelines import load, run, simulate

STUDIES = Path("build/benchmarks")
COUNTRY = {"step": 1, "years": 10, "open_age": 90, "migration": "totals"}


def country(areas: int) -> Path:
    study = STUDIES / f"bayes-{areas}"
    if not study.exists():
        simulate(study, regions=areas, people=170_000 * areas, **COUNTRY)
        miscount(study, np.random.default_rng(1), METHODS["approximate"])
    return study


def on_a_cluster(study: Path, workers: int) -> None:
    import distributed

    out = study / "out-cluster"
    shutil.rmtree(out, ignore_errors=True)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": 0}
    with (
        distributed.LocalCluster(n_workers=workers, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        with distributed.get_task_stream() as stream:
            spread = run(study, out=out, cluster=cluster.scheduler_address, history=False)
        seconds = [round(own) for own in client.run(time.process_time).values()]
    batches = pd.Series([task["worker"] for task in stream.data if "batch" in task["key"]])
    same = spread.table("posterior").equals(load(study).table("posterior"))
    print(
        f"on {workers} workers: {batches.value_counts().tolist()} batches of draws, "
        f"{seconds} CPU s; the posterior is {'the same' if same else 'DIFFERENT'}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("areas", nargs="*", type=int, default=[318])
    parser.add_argument("--workers", type=int, default=0)
    options = parser.parse_args()
    for areas in options.areas:
        study = country(areas)
        shutil.rmtree(study / "out", ignore_errors=True)
        before = os.times()
        took = measure(study, study / "out")
        cpu = sum(os.times()[2:4]) - sum(before[2:4])
        truth = pd.read_csv(study / "truth" / "population.csv", dtype={"age": str})
        both = truth.merge(load(study).table("posterior").query("series == 'population'"))
        covered = both["count"].between(both["lower"], both["upper"]).mean()
        print(
            f"{areas} areas: {took.seconds:.0f} s (posterior {took.stages['posterior']:.0f}); "
            f"{cpu:.0f} CPU s, {cpu / areas:.1f} an area; {took.gigabytes:.1f} GB; "
            f"{covered:.1%} of true stocks covered",
            flush=True,
        )
        if options.workers:
            on_a_cluster(study, options.workers)


if __name__ == "__main__":
    main()
