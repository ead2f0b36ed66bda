"""The sampler's speed as a ratio to an earlier version's, in one run.

    python benchmarks/bayes_speed.py CHECKOUT

CHECKOUT has that version's benchmarks, and its code as the package `popaccounts`.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

from bayes_studies import SHARED

MEASURES = {
    "seconds to converge, 4 regions, with any compiling": ("convergence", "noisy-4-regions"),
    "seconds to converge, 16 regions": ("convergence", "noisy-16-regions"),
    "effective draws of population a CPU second": ("mixing", "--sweeps=1500"),
}
FIGURES = {"convergence": r"sweeps, (\d+) s", "mixing": r"\npopulation +([\d.]+)"}


def figure(checkout: Path, script: str, argument: str) -> float:
    settings = {"PYTHONPATH": str(checkout), "POPACCOUNTS_SHARED": str(SHARED)}
    run = subprocess.run(
        [sys.executable, checkout / "benchmarks" / f"bayes_{script}.py", argument],
        env=os.environ | settings | {"OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    if run.returncode:
        raise SystemExit(run.stderr)
    return float(re.findall(FIGURES[script], run.stdout)[0])


def main() -> None:
    checkouts = Path(sys.argv[1]).resolve(), Path(__file__).resolve().parents[1]
    for name, measure in MEASURES.items():
        earlier, now = (figure(checkout, *measure) for checkout in checkouts)
        print(f"{name}: {now:.0f}, against {earlier:.0f}; ratio {now / earlier:.2f}", flush=True)


if __name__ == "__main__":
    main()
