"""National runs from CSV to report, each beside the floor that DuckDB alone sets.

Usage: python benchmarks/national.py [CASE...]. The studies are kept in build/benchmarks.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import shutil
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import duckdb
from measuring import Measured, measure

from popaccounts.assets.accounts.balancing import absorbing
from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.harmonise.histories import history_of
from popaccounts.assets.sources.stocks import sexes_of
from popaccounts.data_contracts.study.file import load_study
from popaccounts.engine.accounts.balancing import balance_moves, balance_transitions
from popaccounts.pipelines import simulate

ENGLAND = {"people": 55_000_000, "regions": 320, "step": 1, "open_age": 90}
CASES: dict[str, dict[str, Any]] = {
    "england-1-year": ENGLAND | {"years": 1},
    "england": ENGLAND,
    "england-transition": ENGLAND | {"counts": "migrants"},
    "england-citizenship": ENGLAND | {"attributes": "citizenship"},
    "counties": {"people": 55_000_000, "regions": 3200, "destinations": 150},
}
PROJECTED = ("england", "england-transition")
STUDIES = Path("build/benchmarks")


def floor(study: Path, out: Path) -> float:
    """Seconds to read the inputs into memory, and to write the published tables from it."""
    seconds = 0.0
    with duckdb.connect() as database, tempfile.TemporaryDirectory() as scratch:
        database.execute("SET enable_progress_bar = false")
        for file in [*study.glob("*.csv"), *out.glob("tables/*/*.parquet")]:
            started = time.monotonic()
            reader = (
                "read_csv($f, all_varchar = true)" if file.suffix == ".csv" else "read_parquet($f)"
            )
            database.execute(f"CREATE OR REPLACE TABLE t AS FROM {reader}", {"f": str(file)})
            if file.suffix == ".parquet":
                started = time.monotonic()
                database.table("t").write_parquet(f"{scratch}/table.parquet")
            seconds += time.monotonic() - started
    return seconds


def engine_seconds(study: Path, out: Path) -> float:
    """CPU seconds of the model and the balancing on the run's own cohorts, without their files."""
    loaded = load_study(study)
    workspace = Workspace(loaded, out, sexes_of(loaded))
    seconds = 0.0
    balance = balance_moves if loaded.kind == "movement" else balance_transitions
    for partition in workspace.partitions.values():
        history = history_of(workspace, partition)
        started = time.process_time()
        for estimate in history.estimates():
            if estimate.closing is not None:
                balance(estimate.account, estimate.closing, absorbing(workspace))
        seconds += time.process_time() - started
    return seconds


def with_scenario(study: Path, out: Path) -> Measured:
    """A rerun after a 30-year scenario is added to the study."""
    file = study / "study.toml"
    frame = load_study(study).frame
    plain = file.read_text(encoding="utf-8")
    horizon = frame.year(frame.periods) + 30
    try:
        added = f'[[scenario]]\nname = "constant"\nhorizon = {horizon}'
        file.write_text(f"{plain}\n{added}\n", encoding="utf-8")
        return measure(study, out)
    finally:
        file.write_text(plain, encoding="utf-8")


def show(title: str, run: Measured) -> None:
    print(f"{title}: {run.seconds:.0f} s, {run.gigabytes:.1f} GB")
    print("    " + ", ".join(f"{stage} {seconds:.1f}" for stage, seconds in run.stages.items()))


def main(cases: list[str]) -> None:
    runs = {}
    for case in cases:
        study = STUDIES / case
        out = STUDIES / case / "out"
        if not (study / "study.toml").exists():
            simulate(study, **CASES[case])
        shutil.rmtree(out, ignore_errors=True)
        run = runs[case] = measure(study, out)
        show(case, run)
        least = floor(study, out)
        print(f"  {run.seconds / least:.1f} times the floor of {least:.1f} s")
        print(f"  model and balancing: {engine_seconds(study, out):.1f} CPU s")
        if case in PROJECTED:
            show("  rerun with a 30-year scenario", with_scenario(study, out))
        shutil.rmtree(out)
    if {"england", "england-citizenship"} <= set(runs):
        ratio = runs["england-citizenship"].seconds / runs["england"].seconds
        print(f"one attribute of two values: {ratio:.2f} times the time")
    if {"england", "england-1-year"} <= set(runs):
        large = runs["england"]
        small = runs["england-1-year"]
        print(f"ten times the rows: {large.seconds / small.seconds:.1f} times the time", end=", ")
        print(f"{large.gigabytes / small.gigabytes:.1f} times the memory")


if __name__ == "__main__":
    main(sys.argv[1:] or list(CASES))
