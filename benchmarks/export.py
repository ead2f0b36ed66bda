"""Whole persons and suppression, each beside the plain export of the same table.

    python benchmarks/export.py OUT

OUT is a study's output folder. Each figure is the median of three commands that write CSV, with
their start-up. The very first such command also compiles, which the median leaves out.
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import pyarrow.compute as pc
import pyarrow.csv as csv

RUNS = 3
# Suppression rounds first, so `--whole` beside it changes nothing.
OPTIONS = ("", "--whole", "--suppress-below 3", "--whole --suppress-below 5")
COMMAND = [sys.executable, "-c", "from popaccounts.pipelines.cli import main; main()", "export"]


def measure(arguments: list[str], log: Path) -> tuple[float, float, float]:
    """Seconds, CPU seconds and peak gigabytes."""
    started = time.monotonic()
    with log.open("w") as stream:
        process = subprocess.Popen([*COMMAND, *arguments], stderr=stream)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(log.read_text())
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.monotonic() - started, usage.ru_utime + usage.ru_stime, peak / 1e9


def hidden_cells(file: Path) -> int:
    only = csv.ConvertOptions(
        include_columns=["suppressed"],
        column_types={"suppressed": "string"},
        strings_can_be_null=True,
    )
    names = csv.read_csv(file, convert_options=only)["suppressed"]
    return pc.sum(pc.list_value_length(pc.split_pattern(names, " "))).as_py() or 0


def main(out: str, folder: Path) -> None:
    file = folder / "table.csv"
    print("| Export | Seconds | CPU seconds | Times the plain export | GB | Cells hidden |")
    print("|---|---|---|---|---|---|")
    for table in ("population", "components"):
        runs: dict[str, list[tuple[float, float, float]]] = {options: [] for options in OPTIONS}
        hidden = {}
        # In turns, so that a busy spell does not fall on one of them.
        for options in OPTIONS * RUNS:
            arguments = [out, table, *options.split(), "--out", out, "-o", str(file)]
            runs[options].append(measure(arguments, folder / "log"))
            hidden[options] = f"{hidden_cells(file):,}" if "suppress" in options else ""
        plain = median(seconds for seconds, _, _ in runs[""])
        for options, measured in runs.items():
            seconds, cpu, gigabytes = map(median, zip(*measured, strict=True))
            figures = f"{seconds:.1f} | {cpu:.1f} | {seconds / plain:.1f} | {gigabytes:.1f}"
            print(
                f"| `{f'{table} {options}'.strip()}` | {figures} | {hidden[options]} |", flush=True
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", help="a study's output folder")
    with TemporaryDirectory() as scratch:
        main(parser.parse_args().out, Path(scratch))
