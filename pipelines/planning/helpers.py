"""A run's tasks, shared between this process and helpers on the same machine.

A cohort's work is many short calls of numpy, and Dagster's is all Python. In threads of one process
they would spend their time waiting for Python's lock.
"""

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from queue import PriorityQueue
from typing import Any

from popaccounts.assets.core.measuring import Batch, Measures
from popaccounts.assets.core.source_names import asset_names
from popaccounts.assets.core.stage import Stage, Workspace
from popaccounts.assets.core.store import Stamp
from popaccounts.assets.core.workers import OpenWorkspace, Workers
from popaccounts.assets.storage import memory
from popaccounts.assets.storage.threads import all_cores, keep_to
from popaccounts.pipelines.planning import processes
from popaccounts.pipelines.planning.processes import MOST_HELPERS, Gone, Helper
from popaccounts.pipelines.planning.spreading import Spreading

_ROWS_WORTH_HELP = 2_000_000
_COHORTS_WORTH_HELP = 1_500  # in all periods
_BYTES_A_ROW = 100  # of the sources, that a helper may come to hold
_BYTES_A_HELPER = 0.5e9
_PARTS_WORTH_A_TASK = 16
# Sources are read before their size is known, the sampler must hear an interruption, and an
# office's suites are put to this process's Great Expectations.
_GROUPS_KEPT_HERE = ("sources", "bayes", "quality")
_HERE = MOST_HELPERS  # as a number among the helpers', it is chosen last


@contextmanager
def helped() -> Iterator[Workers]:
    if memory.limit():
        yield Workers()
        return
    helpers = Helpers()
    try:
        yield helpers
    finally:
        helpers.stop()


class Helpers(Spreading):
    """A small study has one helper if that costs nothing. A large one has as many as there is room
    for, and they take tasks as soon as they are ready."""

    def __init__(self) -> None:
        self._helpers: list[Helper] = []
        self._is_large = False
        self._free = PriorityQueue[int]()
        self._free.put(_HERE)
        self._starting = threading.Lock()

    def threads(self) -> int:
        return len(self._helpers) + 1

    def build(
        self, open_workspace: OpenWorkspace, stage: Stage, parts: Sequence[str]
    ) -> Iterator[tuple[Stamp, bool]]:
        self._engage(open_workspace())
        if not self._helpers or stage.group in _GROUPS_KEPT_HERE:
            return Workers.build(self, open_workspace, stage, parts)
        if self._is_large:
            return super().build(open_workspace, stage, parts)
        return self.in_shares(open_workspace, stage, parts, _PARTS_WORTH_A_TASK)

    def measure(
        self, workspace: Workspace, stage: Stage, batches: Sequence[Batch]
    ) -> Iterator[tuple[Batch, Measures]]:
        if self._helpers:
            return super().measure(workspace, stage, batches)
        return Workers.measure(self, workspace, stage, batches)

    def map(self, function: Callable[..., Any], *arguments: Iterable[Any]) -> Iterator[Any]:
        tasks = [partial(function, *call) for call in zip(*arguments, strict=False)]
        cores = max(all_cores() // min(self.threads(), len(tasks) or 1), 1)
        threads = ThreadPoolExecutor(self.threads())
        try:
            yield from threads.map(self._run, (partial(_within, cores, task) for task in tasks))
        finally:
            threads.shutdown(cancel_futures=True)

    def stop(self) -> None:
        for helper in self._helpers:
            helper.stop()

    def _engage(self, workspace: Workspace) -> None:
        stamps = (workspace.store.stamp(name) for name in asset_names(workspace.study))
        rows = sum(stamp.figures["rows"] for stamp in stamps if stamp)
        cohorts = len(workspace.partitions) * workspace.frame.periods * workspace.study.has_accounts
        with self._starting:
            self._is_large |= rows >= _ROWS_WORTH_HELP
            wanted = min(len(processes.forked), 1)
            if self._is_large or cohorts >= _COHORTS_WORTH_HELP:
                room = memory.at_once(_BYTES_A_HELPER + _BYTES_A_ROW * rows)
                wanted = min(all_cores() - 1, room - 1, MOST_HELPERS)
            for number in range(len(self._helpers), wanted):
                self._helpers.append(
                    processes.forked.pop() if processes.forked else processes.started()
                )
                threading.Thread(target=self._free_when_ready, args=[number], daemon=True).start()

    def _free_when_ready(self, number: int) -> None:
        if self._helpers[number].is_ready():
            self._free.put(number)

    def _run(self, task: Callable[[], Any]) -> Any:
        number = self._free.get()
        if number == _HERE:
            try:
                return task()
            finally:
                self._free.put(_HERE)
        try:
            answer = self._helpers[number].answer(task)
        except Gone:
            return self._run(task)
        self._free.put(number)
        return answer[0] if answer else task()  # a fault is met again here, with its traceback


def _within(cores: int, task: Callable[[], Any]) -> Any:
    with keep_to(cores):
        return task()
