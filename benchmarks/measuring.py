"""Timing one command in a process of its own: wall time, CPU time, stages and peak memory."""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import psutil

POPACCOUNTS = Path(sys.executable).with_name("popaccounts")
_BEGUN = re.compile(r"^\[ *(\d+) s\] (\w+)$", re.M)


@dataclass(frozen=True)
class Measured:
    """Stages that run side by side count under the one that began last."""

    seconds: float
    cpu_seconds: float
    gigabytes: float
    stages: dict[str, float]


def measure(study: Path, out: Path, *options: str) -> Measured:
    return timed([POPACCOUNTS, "run", study, "--out", out, *options])


def timed(command: Sequence[str | Path]) -> Measured:
    """Memory is the largest sum over the command's processes, sampled ten times a second."""
    before = os.times()
    started = time.monotonic()
    peak = 0
    with tempfile.TemporaryFile("w+") as said:
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=said)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
                process.wait(0.1)
        seconds = time.monotonic() - started
        said.seek(0)
        text = said.read()
    if process.returncode:
        raise SystemExit(text)
    after = os.times()
    cpu = sum(after[2:4]) - sum(before[2:4])
    marks = [(0, "starting"), *_BEGUN.findall(text), (seconds, "")]
    stages: dict[str, float] = {}
    for (begun, name), (ended, _) in pairwise(marks):
        stage = "sources" if name.startswith("source_") and name != "source_quality" else name
        stages[stage] = stages.get(stage, 0.0) + float(ended) - float(begun)
    return Measured(seconds, cpu, peak / 1e9, stages)
