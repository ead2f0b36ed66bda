"""The sampler's speed as a ratio to an earlier version's, in one run.

    python benchmarks/bayes_speed.py CHECKOUT [--repeats 3]

CHECKOUT has that version, after `make setup`. The two versions take turns, so that they meet the
same machine, and the medians are compared. Nothing is written into CHECKOUT.
"""

import argparse
import os
import re
import subprocess
from pathlib import Path
from statistics import median

from bayes_studies import SHARED

HERE = Path(__file__).resolve().parents[1]
CACHE = HERE / "build" / "benchmarks" / "kernels"
# By script and argument, each figure and where the script prints it.
MEASURES = {
    ("convergence", "noisy-16-regions"): {
        "seconds to converge on 16 regions": r"sweeps, (\d+) s",
        "CPU seconds": r"(\d+) CPU s",
        "sweeps": r"(?m)^(\d+) sweeps",
    },
    ("mixing", "--sweeps=1000"): {
        "effective draws of population a CPU second on 4 regions": r"\npopulation +([\d.]+)"
    },
}


def output(checkout: Path, script: str, argument: str) -> str:
    settings = {
        "POPACCOUNTS_SHARED": str(SHARED),
        "OPENBLAS_NUM_THREADS": "1",
        "PYTHONPATH": "",
        "PYTHONPYCACHEPREFIX": str(CACHE),
        "NUMBA_CACHE_DIR": str(CACHE),
    }
    python = checkout / ".venv" / "bin" / "python"
    run = subprocess.run(
        [python, checkout / "benchmarks" / f"bayes_{script}.py", argument],
        env=os.environ | settings,
        capture_output=True,
        text=True,
    )
    if run.returncode:
        raise SystemExit(run.stderr)
    return run.stdout


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    checkouts = options.checkout.resolve(), HERE
    # Compiling is not timed. Only the study of 16 regions needs every kernel of this version.
    output(checkouts[0], "convergence", "noisy-4-regions")
    output(HERE, "convergence", "noisy-16-regions")
    for measure, figures in MEASURES.items():
        turns = [[output(own, *measure) for own in checkouts] for _ in range(options.repeats)]
        for name, pattern in figures.items():
            earlier, now = (
                median(float(re.findall(pattern, text)[0]) for text in texts)
                for texts in zip(*turns, strict=True)
            )
            print(f"{name}: {now:.0f} against {earlier:.0f}, ratio {now / earlier:.2f}", flush=True)


if __name__ == "__main__":
    main()
