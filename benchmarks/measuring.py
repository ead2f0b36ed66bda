"""Timing one run of a study in a process of its own: wall time, stages and peak memory."""

import json
import logging
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import psutil


@dataclass(frozen=True)
class Measured:
    seconds: float
    gigabytes: float
    stages: dict[str, float]


def measure(study: Path, out: Path) -> Measured:
    """Memory is the largest sum over the run's processes, sampled ten times a second."""
    started = time.monotonic()
    peak = 0
    process = psutil.Popen([sys.executable, __file__, study, out], stdout=subprocess.PIPE)
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.1)
    ended = time.monotonic()
    if process.returncode:
        raise SystemExit(f"{study} failed")
    marks = [
        ("start-up", started),
        *json.loads(process.stdout.read().splitlines()[-1]),
        ("", ended),
    ]
    stages: dict[str, float] = {}
    for (message, begun), (_, finished) in pairwise(marks):
        stage = _stage(message)
        stages[stage] = stages.get(stage, 0.0) + finished - begun
    return Measured(ended - started, peak / 1e9, stages)


def _stage(message: str) -> str:
    if message.startswith("part: "):
        return message.removeprefix("part: ")
    if message.startswith("checking"):
        return "checks"
    if message.startswith("source_") and not message.startswith("source_quality"):
        return "sources"
    return "start-up" if message == "starting" else message.partition(":")[0]


class _Marks(logging.Handler):
    marks: list[tuple[str, float]] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.marks.append((record.getMessage(), time.monotonic()))


def _mark(module: object, function: str, part: str) -> None:
    """Time a step of harmonisation apart from the rest."""
    work = getattr(module, function)

    def marked(*arguments: object) -> None:
        _Marks.marks.append((f"part: {part}", time.monotonic()))
        work(*arguments)
        _Marks.marks.append(("cohort_inputs", time.monotonic()))

    setattr(module, function, marked)


if __name__ == "__main__":
    from popaccounts.assets.harmonise import steps, tallies
    from popaccounts.pipelines.cli import main

    _mark(steps, "refit_shares", "refit")
    _mark(tallies, "save_as_given", "tallies")
    _mark(tallies, "save_as_placed", "tallies")
    logging.getLogger("popaccounts").setLevel(logging.DEBUG)
    logging.getLogger("popaccounts").addHandler(_Marks())
    status = main(["run", sys.argv[1], "--out", sys.argv[2]], standalone_mode=False)
    print(json.dumps(_Marks.marks))
    sys.exit(status)
