"""Who builds a stage's partitions: this process, unless a cluster takes its place."""

from collections.abc import Callable, Iterator, Sequence

from popaccounts.assets.core.stage import Stage, Workspace
from popaccounts.assets.core.store import Stamp
from popaccounts.assets.storage.threads import in_threads

OpenWorkspace = Callable[[], Workspace]
# With fewer, the work is mostly Python's own, and threads only get in each other's way.
_REGIONS_WORTH_THREADS = 50


class Workers:
    def build(
        self, open_workspace: OpenWorkspace, stage: Stage, parts: Sequence[str]
    ) -> Iterator[tuple[Stamp, bool]]:
        """Each part's stamp, and whether it was built now."""
        workspace = open_workspace()
        if not stage.partitioned or len(workspace.axes.regions) < _REGIONS_WORTH_THREADS:
            yield from (workspace.ensure(stage, part) for part in parts)
            return
        yield from in_threads(lambda part: workspace.ensure(stage, part), parts, len(parts))
