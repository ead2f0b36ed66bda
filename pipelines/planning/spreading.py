"""Stages, their pieces and their checks as tasks for other processes that share the storage."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

from popaccounts.assets.core.measuring import Batch, Measures, measure
from popaccounts.assets.core.stage import Stage, Workspace
from popaccounts.assets.core.store import Stamp
from popaccounts.assets.core.workers import OpenWorkspace, Workers
from popaccounts.pipelines.planning.stages import stages_of

_TASKS_A_THREAD = 8


class Spreading(Workers, ABC):
    @abstractmethod
    def map(self, function: Callable[..., Any], *arguments: Iterable[Any]) -> Iterator[Any]:
        """Results in order."""

    @abstractmethod
    def threads(self) -> int:
        """How many tasks are worked on at once."""

    def build(
        self, open_workspace: OpenWorkspace, stage: Stage, parts: Sequence[str]
    ) -> Iterator[tuple[Stamp, bool]]:
        if not stage.spreads:
            size = -(-len(parts) // (_TASKS_A_THREAD * self.threads())) or 1
            yield from self.in_shares(open_workspace, stage, parts, size)
            return
        workspace = open_workspace()
        workspace.spread = self.map
        yield from (workspace.ensure(stage, part) for part in parts)

    def in_shares(
        self, open_workspace: OpenWorkspace, stage: Stage, parts: Sequence[str], size: int
    ) -> Iterator[tuple[Stamp, bool]]:
        """A task opens a workspace and reads stamps, so it takes several parts."""
        shares = [parts[start : start + size] for start in range(0, len(parts), size)]
        for built in self.map(partial(_build_parts, open_workspace, stage.name), shares):
            yield from built

    def measure(
        self, workspace: Workspace, stage: Stage, batches: Sequence[Batch]
    ) -> Iterator[tuple[Batch, Measures]]:
        opening = partial(
            Workspace,
            workspace.study,
            workspace.out,
            workspace.sexes,
            workspace.accepted,
            known=workspace.known,
        )
        return self.map(partial(_measure_batch, opening, stage.name), batches)


def _opened(open_workspace: OpenWorkspace, name: str) -> tuple[Workspace, Stage]:
    workspace = open_workspace()
    return workspace, next(stage for stage in stages_of(workspace.study) if stage.name == name)


def _build_parts(
    open_workspace: OpenWorkspace, name: str, parts: Sequence[str]
) -> list[tuple[Stamp, bool]]:
    workspace, stage = _opened(open_workspace, name)
    return [workspace.ensure(stage, part) for part in parts]


def _measure_batch(
    open_workspace: OpenWorkspace, name: str, batch: Batch
) -> tuple[Batch, Measures]:
    return measure(*_opened(open_workspace, name), batch)
