"""Building and checking a phase's stages without waiting for Dagster, which follows."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future

from popaccounts.assets.core.checking import check
from popaccounts.assets.core.stage import Stage
from popaccounts.assets.core.workers import Ensured, OpenWorkspace, Workers
from popaccounts.assets.publish.publishing import sync_early
from popaccounts.assets.storage import memory
from popaccounts.assets.storage.threads import in_threads
from popaccounts.pipelines.planning.phases import Phase

_ALONE = ("bayes", "quality")  # groups


class Ahead(Workers):
    """To Dagster's assets it gives what has been done, or what went wrong, once that is known."""

    def __init__(self, workers: Workers) -> None:
        self._workers = workers
        self._done: dict[str, Future[Ensured | None]] = {}

    def expect(self, phase: Phase) -> None:
        self._done |= {name: Future() for name in phase.stale}

    def ensure(self, open_workspace: OpenWorkspace, stage: Stage, parts: Sequence[str]) -> Ensured:
        done = self._done[stage.name].result() if stage.name in self._done else None
        if done is None:
            return self._workers.ensure(open_workspace, stage, parts)
        workspace = open_workspace()
        return {part: done.get(part) or workspace.ensure(stage, part) for part in parts}

    def work(self, open_workspace: OpenWorkspace, phase: Phase, go_on: Callable[[], bool]) -> bool:
        """Whether every stage passed. What is left after a fault is Dagster's to do or to skip."""

        def one(stage: Stage) -> bool:
            try:
                found = self._workers.ensure(open_workspace, stage, phase.stale[stage.name])
                verdicts = check(open_workspace(), stage, False, self._workers.measure)
            except Exception as error:
                self._done[stage.name].set_exception(error)
                return False
            self._done[stage.name].set_result(found)
            threading.Thread(target=sync_early, args=[open_workspace(), stage]).start()
            return all(verdict.passed for verdict in verdicts)

        for wave in _waves([stage for stage in phase.stages if stage.name in phase.stale]):
            most = 1 if memory.limit() else len(wave)
            if not (go_on() and all(list(in_threads(one, wave, len(wave), most)))):
                for future in self._pending():
                    future.set_result(None)
                return False
        return True

    def stop(self) -> None:
        """After an interruption, Dagster must not wait for what will never be built."""
        for future in self._pending():
            future.set_exception(InterruptedError("the run was stopped"))

    def _pending(self) -> list[Future[Ensured | None]]:
        return [future for future in self._done.values() if not future.done()]


def _waves(stages: Sequence[Stage]) -> Iterator[list[Stage]]:
    """Neighbours that do not depend on each other. The longest work stays on the main thread,
    where it can be interrupted."""
    wave: list[Stage] = []
    for stage in stages:
        needed = {upstream.name for upstream in stage.upstream}
        if any(own.name in needed or {own.group, stage.group} & {*_ALONE} for own in wave):
            yield wave
            wave = []
        wave.append(stage)
    yield from [wave] if wave else []
