"""Who builds and measures a stage's parts: this process, unless a cluster takes its place."""

from collections.abc import Callable, Iterator, Sequence

from popaccounts.assets.core.judging import measure_here
from popaccounts.assets.core.measuring import Batch, Measures
from popaccounts.assets.core.progress import at_work_on, reporting
from popaccounts.assets.core.stage import Stage, Workspace, progress
from popaccounts.assets.core.store import Stamp

OpenWorkspace = Callable[[], Workspace]
Ensured = dict[str, tuple[Stamp, bool]]  # each part's stamp, and whether it was built now


class Workers:
    def ensure(self, open_workspace: OpenWorkspace, stage: Stage, parts: Sequence[str]) -> Ensured:
        """Build those that are not current, and tell the user."""
        progress.info("%s", stage.name)
        results = reporting(stage.name, self.build(open_workspace, stage, parts), len(parts))
        with at_work_on(stage.name):
            found = dict(zip(parts, results, strict=True))
        if stage.partitioned or stage.keys:
            built = sum(is_new for _, is_new in found.values())
            every = len(open_workspace().parts(stage))
            progress.info("%s: %d of %d partitions recomputed", stage.name, built, every)
        return found

    def build(
        self, open_workspace: OpenWorkspace, stage: Stage, parts: Sequence[str]
    ) -> Iterator[tuple[Stamp, bool]]:
        workspace = open_workspace()
        yield from (workspace.ensure(stage, part) for part in parts)

    def measure(
        self, workspace: Workspace, stage: Stage, batches: Sequence[Batch]
    ) -> Iterator[tuple[Batch, Measures]]:
        return measure_here(workspace, stage, batches)
