"""The share of a run's CPU time that is spent on the workers of a Dask cluster on this machine.

Usage: python benchmarks/cluster.py STUDY. A second argument is the seconds after which one worker
is killed.
"""

import os
import sys
import tempfile
import threading
import time
from pathlib import Path

import distributed
import psutil
from measuring import measure
from national import contents


def main(study: Path, out: Path, kill_after: float | None) -> None:
    local = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": 0}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        cluster.get_client() as client,
    ):
        before = sum(client.run(time.process_time).values())
        if kill_after:
            victim = psutil.Process(next(iter(client.run(os.getpid).values())))
            threading.Timer(kill_after, victim.kill).start()
        run = measure(study, out, "--cluster", cluster.scheduler_address)
        on_workers = sum(client.run(time.process_time).values()) - before
    print(f"{run.seconds:.0f} s: {contents(out)}")
    if not kill_after:  # a dead worker's time would count as the run's own
        share = on_workers / (on_workers + run.cpu_seconds)
        print(f"{on_workers:.0f} CPU s on workers and {run.cpu_seconds:.0f} here: {share:.0%}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(sys.argv[1]), Path(folder), float(sys.argv[2]) if sys.argv[2:] else None)
