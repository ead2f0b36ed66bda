"""A large study's tasks, shared between this process and helpers on the same machine.

A cohort's work is many short calls of numpy, so threads would spend their time waiting for
Python's lock. The standard library's pools would import a user's script again, and so run it.
"""

import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from queue import SimpleQueue
from typing import Any

from popaccounts.assets.core.measuring import Batch, Measures
from popaccounts.assets.core.stage import Stage, Workspace
from popaccounts.assets.core.store import Stamp
from popaccounts.assets.core.workers import OpenWorkspace, Workers
from popaccounts.assets.storage import memory
from popaccounts.assets.storage.threads import all_cores, keep_to
from popaccounts.pipelines.planning.spreading import Spreading
from popaccounts.pipelines.tuning import tune_process

_MOST_PROCESSES = 8
_BYTES_WORTH_HELP = 8e6  # of the sources as they are stored once read
_BYTES_A_SOURCES_BYTE = 40  # that a helper may come to hold
_BYTES_A_HELPER = 0.5e9
Task = Callable[[], Any]


@contextmanager
def helped() -> Iterator[Workers]:
    helpers = Helpers()
    try:
        yield helpers
    finally:
        helpers.stop()


class Helpers(Spreading):
    """They start once the sources have been read and are found large, and take tasks as soon as
    they are ready. Under a limit on memory there are none."""

    def __init__(self) -> None:
        self._processes: list[subprocess.Popen[bytes]] = []
        self._free = SimpleQueue[subprocess.Popen[bytes] | None]()  # None is this process
        self._free.put(None)
        self._starting = threading.Lock()

    def threads(self) -> int:
        return len(self._processes) + 1

    def build(
        self, open_workspace: OpenWorkspace, stage: Stage, parts: Sequence[str]
    ) -> Iterator[tuple[Stamp, bool]]:
        has_tasks = (stage.spreads or len(parts) > 1) and stage.group != "bayes"
        if has_tasks and self._start(open_workspace()):
            return super().build(open_workspace, stage, parts)
        return Workers.build(self, open_workspace, stage, parts)

    def measure(
        self, workspace: Workspace, stage: Stage, batches: Sequence[Batch]
    ) -> Iterator[tuple[Batch, Measures]]:
        if self._processes and len(batches) > 1:
            return super().measure(workspace, stage, batches)
        return Workers.measure(self, workspace, stage, batches)

    def map(self, function: Callable[..., Any], *arguments: Iterable[Any]) -> Iterator[Any]:
        tasks = [partial(function, *call) for call in zip(*arguments, strict=False)]
        cores = max(all_cores() // min(self.threads(), len(tasks) or 1), 1)
        threads = ThreadPoolExecutor(self.threads())
        try:
            yield from threads.map(partial(self._run, cores), tasks)
        finally:
            threads.shutdown(cancel_futures=True)

    def stop(self) -> None:
        for process in self._processes:
            process.kill()
            with suppress(OSError, ValueError):
                process.communicate()

    def _start(self, workspace: Workspace) -> bool:
        with self._starting:
            for _ in range(_wanted(workspace)) if not self._processes else ():
                command = [sys.executable, "-P", "-m", __name__]
                process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
                self._processes.append(process)
                threading.Thread(target=self._free_when_ready, args=[process], daemon=True).start()
        return bool(self._processes)

    def _free_when_ready(self, process: "subprocess.Popen[bytes]") -> None:
        with suppress(OSError, ValueError):
            if process.stdout and process.stdout.read(1):
                self._free.put(process)

    def _run(self, cores: int, task: Task) -> Any:
        process = self._free.get()
        if process is None:
            try:
                return _within(cores, task)
            finally:
                self._free.put(None)
        assert process.stdin and process.stdout
        try:
            process.stdin.write(pickle.dumps(partial(_within, cores, task)))
            process.stdin.flush()
            answer = pickle.load(process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            return self._run(cores, task)  # it has died, and the others take its work
        self._free.put(process)
        # A fault is met again here, where it has its own traceback.
        return answer[0] if answer else _within(cores, task)


def _wanted(workspace: Workspace) -> int:
    size = sum(file.stat().st_size for file in workspace.store.root.glob("source_*/*/rows.parquet"))
    if memory.limit() or size < _BYTES_WORTH_HELP:
        return 0
    each = _BYTES_A_HELPER + _BYTES_A_SOURCES_BYTE * size
    return min(all_cores(), _MOST_PROCESSES, memory.at_once(each)) - 1


def _within(cores: int, task: Task) -> Any:
    with keep_to(cores):
        return task()


def _serve() -> None:
    """Until the run's process has gone, however it went."""
    tune_process()
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    run = os.getppid()
    threading.Thread(target=_end_with, args=[run], daemon=True).start()
    with suppress(EOFError, BrokenPipeError, KeyboardInterrupt):
        answers.write(b"!")
        while True:
            answers.flush()
            task = pickle.load(sys.stdin.buffer)
            answer = pickle.dumps([])
            with suppress(Exception):
                answer = pickle.dumps([task()])
            answers.write(answer)


def _end_with(run: int) -> None:
    """The next run may have the output folder by the time that a task is done."""
    while os.getppid() == run:
        time.sleep(0.1)
    os._exit(1)


if __name__ == "__main__":
    _serve()
