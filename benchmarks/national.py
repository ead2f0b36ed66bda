"""National runs from CSV to report, each beside the floor that DuckDB alone sets.

Usage: python benchmarks/national.py [--runs N] [--reruns] [--memory SIZE] [CASE...]. The studies
are kept in build/benchmarks.
"""

import argparse
import json
import shutil
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import Any

import duckdb
import pandas as pd
from measuring import Measured, measure

from popaccounts.data_contracts.study.file import load_study
from popaccounts.pipelines import simulate

ENGLAND = {"people": 55_000_000, "regions": 320, "step": 1, "open_age": 90}
CASES: dict[str, dict[str, Any]] = {
    "england-1-year": ENGLAND | {"years": 1},
    "england": ENGLAND,
    "england-transition": ENGLAND | {"counts": "migrants"},
    "england-citizenship": ENGLAND | {"attributes": "citizenship"},
    "counties": {"people": 55_000_000, "regions": 3200, "destinations": 150},
    "small-areas": ENGLAND
    | {"regions": 35_000, "years": 3, "destinations": 150, "age_at": "cohort"},
}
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


@contextmanager
def changed(file: Path, text: str) -> Iterator[None]:
    original = file.read_bytes()
    try:
        file.write_text(text, encoding="utf-8")
        yield
    finally:
        file.write_bytes(original)


def reruns(study: Path, out: Path) -> dict[str, Measured]:
    """After a full run."""
    deaths = pd.read_csv(study / "deaths.csv")
    frame = load_study(study).frame
    is_revised = (deaths["region"] == deaths["region"][0]) & (deaths["year"] == frame.year(4))
    deaths.loc[is_revised & (deaths["count"] > 10), "count"] += 1
    keys = (study / "study.toml").read_text(encoding="utf-8")
    shorter = keys.replace(f"last_year = {frame.last_year}", f"last_year = {frame.last_year - 1}")
    with changed(study / "deaths.csv", deaths.to_csv(index=False)):
        found = {"one region's deaths in one year revised": measure(study, out)}
        with changed(study / "study.toml", shorter):
            measure(study, out)
        return found | {"one year added": measure(study, out)}


def contents(out: Path) -> str:
    """The edition's name, and the hashes of all its tables and lineage."""
    manifest = json.loads((out / "manifest.json").read_bytes())
    files = manifest["tables"] | manifest["lineage"]
    return str([manifest["edition"], {name: own["sha256"] for name, own in files.items()}])


def show(title: str, run: Measured) -> None:
    print(f"{title}: {run.seconds:.0f} s, {run.cpu_seconds:.0f} CPU s, {run.gigabytes:.1f} GB")
    stages = ", ".join(f"{stage} {seconds:.0f}" for stage, seconds in run.stages.items())
    print(f"    {stages}", flush=True)


def benchmark(case: str, given: argparse.Namespace) -> float:
    """Returns the median seconds beyond start-up."""
    study = STUDIES / case
    out = study / "out"
    if not (study / "study.toml").exists():
        simulate(study, **CASES[case])
    ratios = defaultdict(list)
    editions = set()
    seconds = []
    for _ in range(given.runs):
        shutil.rmtree(out, ignore_errors=True)
        run = measure(study, out, *(["--memory", given.memory] if given.memory else []))
        show(case, run)
        editions.add(contents(out))
        seconds.append(run.seconds - run.stages["starting"])
        ratios["times the floor"].append(run.seconds / floor(study, out))
        for title, rerun in reruns(study, out).items() if given.reruns else ():
            show(f"  {title}", rerun)
            ratios[f"of the full run, with {title}"].append(rerun.seconds / run.seconds)
    shutil.rmtree(out)
    for title, values in ratios.items():
        print(f"  {median(values):.2f} {title} ({', '.join(f'{v:.2f}' for v in values)})")
    print(f"  {given.runs} builds from nothing gave {len(editions)} edition(s)", flush=True)
    return median(seconds)


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("cases", nargs="*", default=[c for c in CASES if c != "small-areas"])
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--reruns", action="store_true", help="for a case of ten single years")
    parser.add_argument("--memory")
    given = parser.parse_args()
    seconds = {case: benchmark(case, given) for case in given.cases}
    for title, large, small in (
        ("one attribute of two values", "england-citizenship", "england"),
        ("ten times the rows", "england", "england-1-year"),
    ):
        if {large, small} <= set(seconds):
            print(f"{title}: {seconds[large] / seconds[small]:.2f} times the time beyond start-up")


if __name__ == "__main__":
    main()
