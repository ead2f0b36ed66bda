"""Reading a large table of flows, beside DuckDB's bare copy of the same CSV to Parquet.

Usage: python benchmarks/reading.py STUDY, where STUDY is simulated and has a migration.csv.
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import duckdb
import pyarrow.parquet as pq

from popaccounts.assets.reading.source import read_source
from popaccounts.data_contracts.study.file import load_study


def main(scratch: Path) -> None:
    study = load_study(sys.argv[1])
    [source] = [source for source in study.sources if source.series == "migration"]
    started = time.process_time()
    read_source(study, source, scratch / "rows.parquet")
    ours = time.process_time() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9  # kilobytes, on Linux
    table = duckdb.read_csv(str(study.folder / source.file[0]), all_varchar=True)
    started = time.process_time()
    table.write_parquet(str(scratch / "copy.parquet"))
    bare = time.process_time() - started
    rows = pq.read_metadata(scratch / "rows.parquet").num_rows
    print(f"{rows:,} rows: {ours:.1f} CPU s and {peak:.2f} GB")
    print(f"DuckDB's copy: {bare:.1f} CPU s; ratio {ours / bare:.2f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
