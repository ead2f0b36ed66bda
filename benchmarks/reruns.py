"""A rerun after one changed death, and with no change, beside the study's first run.

Usage: python benchmarks/reruns.py [STUDY]. The default is simulated, in Greenland's shape.
"""

import shutil
import sys
import tempfile
from pathlib import Path

from measuring import measure

from popaccounts.pipelines import simulate


def main(scratch: Path) -> None:
    study = scratch / "study"
    if sys.argv[1:]:
        shutil.copytree(sys.argv[1], study, copy_function=shutil.copyfile)
    else:
        simulate(
            study,
            regions=5,
            people=56_000,
            step=1,
            open_age=100,
            age_at="triangle",
            migration="totals",
        )
    first = measure(study, scratch / "out")
    header, row, *rest = (study / "deaths.csv").read_text().splitlines()
    labels, _, count = row.rpartition(",")
    (study / "deaths.csv").write_text("\n".join([header, f"{labels},{int(count) + 1}", *rest]))
    print(f"first run: {first.seconds:.1f} s")
    for case in ("one death changed", "nothing changed"):
        run = measure(study, scratch / "out")
        print(f"{case}: {run.seconds:.1f} s, {run.seconds / first.seconds:.2f} of the first run")
        print("  " + ", ".join(f"{stage} {seconds:.1f}" for stage, seconds in run.stages.items()))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
