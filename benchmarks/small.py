"""Small studies: the demo beside a bare import of Great Expectations, and Greenland beside an
earlier version.

Usage: python benchmarks/small.py [CHECKOUT], where `make setup` has been run in the checkout.
Greenland is read from $POPACCOUNTS_SHARED.
"""

import os
import sys
import tempfile
from pathlib import Path
from statistics import median

from measuring import POPACCOUNTS, timed

from popaccounts.pipelines import simulate
from popaccounts.pipelines.running.runs import EXAMPLE

RUNS = 3


def first_run(program: Path, study: Path) -> float:
    with tempfile.TemporaryDirectory() as out:
        return timed([program, "run", study, "--out", out]).seconds


def show(title: str, pairs: list[tuple[float, float]], baseline: str) -> None:
    own, other = (median(side) for side in zip(*pairs, strict=True))
    ratio = median(one / two for one, two in pairs)
    print(f"{title}: {own:.1f} s, {ratio:.2f} times {baseline} ({other:.1f} s)", flush=True)


def main(scratch: Path) -> None:
    def importing() -> float:
        return timed([sys.executable, "-c", "import great_expectations"]).seconds

    first_run(POPACCOUNTS, EXAMPLE)  # a machine's first run fills its caches
    country = simulate(scratch / "country", regions=24, people=5_000_000, years=15)
    rows = sum(len(file.read_bytes().splitlines()) for file in country.glob("*.csv"))
    for title, study in (("the demo", EXAMPLE), (f"{rows:,} rows in five-year ages", country)):
        pairs = [(first_run(POPACCOUNTS, study), importing()) for _ in range(RUNS)]
        show(title, pairs, "the import")
    pairs = [(timed([POPACCOUNTS, "check", EXAMPLE]).seconds, importing()) for _ in range(RUNS)]
    show("check on the demo", pairs, "the import")
    for checkout in sys.argv[1:]:
        greenland = Path(os.environ.get("POPACCOUNTS_SHARED", "../shared"), "studies/greenland")
        programs = POPACCOUNTS, Path(checkout, ".venv/bin/popaccounts")
        runs = [[first_run(program, greenland) for program in programs] for _ in range(RUNS)]
        show("Greenland", [(own, other) for own, other in runs], "the checkout's")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
