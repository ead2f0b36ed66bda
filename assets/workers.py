"""Who builds a stage's partitions: this process, unless a cluster takes its place."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

from popaccounts.assets.layout import Layout
from popaccounts.assets.stage import Stage, Workspace
from popaccounts.assets.store import Stamp

OpenWorkspace = Callable[[], Workspace]
# With fewer, the work is mostly Python's own, and threads only get in each other's way.
_REGIONS_WORTH_THREADS = 50
_MOST_THREADS = 8


class Workers:
    def build(
        self, open_workspace: OpenWorkspace, stage: Stage, parts: Sequence[str]
    ) -> Iterator[tuple[Stamp, bool]]:
        """Each part's stamp, and whether it was built now."""
        workspace = open_workspace()
        if not stage.partitioned or len(Layout.of(workspace).regions) < _REGIONS_WORTH_THREADS:
            yield from (workspace.ensure(stage, part) for part in parts)
            return
        threads = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS))
        try:
            yield from threads.map(lambda part: workspace.ensure(stage, part), parts)
        finally:
            threads.shutdown(cancel_futures=True)
