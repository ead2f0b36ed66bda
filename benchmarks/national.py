"""National runs from CSV to report, each beside the floor that DuckDB alone sets.

Usage: python benchmarks/national.py [CASE...]. The studies are kept in build/benchmarks.
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import duckdb
from measuring import measure

from popaccounts.pipelines import simulate

ENGLAND = {"people": 55_000_000, "regions": 320, "step": 1, "open_age": 90}
CASES: dict[str, dict[str, Any]] = {
    "england-1-year": ENGLAND | {"years": 1},
    "england": ENGLAND,
    "england-transition": ENGLAND | {"counts": "migrants"},
    "counties": {"people": 55_000_000, "regions": 3200, "destinations": 150},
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


def main(cases: list[str]) -> None:
    for case in cases:
        study = STUDIES / case
        if not (study / "study.toml").exists():
            simulate(study, **CASES[case])
        shutil.rmtree(study / "out", ignore_errors=True)
        run, least = measure(study, study / "out"), floor(study, study / "out")
        print(f"{case}: {run.seconds:.0f} s, {run.gigabytes:.1f} GB", end="; ")
        print(f"{run.seconds / least:.1f} times the floor of {least:.1f} s")
        print(
            "  " + ", ".join(f"{stage} {seconds:.1f}" for stage, seconds in run.stages.items()),
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1:] or list(CASES))
