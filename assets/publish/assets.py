"""`published`: the last asset, which alone changes what readers see."""

from collections.abc import Sequence
from typing import Any

import dagster as dg

from popaccounts.assets.core.checking import pass_gates
from popaccounts.assets.core.progress import at_work_on
from popaccounts.assets.core.stage import Stage, progress
from popaccounts.assets.core.workers import OpenWorkspace
from popaccounts.assets.publish.publishing import publish, published_stages


def published_asset(stages: Sequence[Stage]) -> dg.AssetsDefinition:
    @dg.asset(group_name="outputs", deps=[stage.name for stage in published_stages(stages)])
    def published(open_workspace: dg.ResourceParam[OpenWorkspace]) -> dg.MaterializeResult[Any]:
        """The checked tables, put in the output folder together with their manifest."""
        progress.info("publishing")
        workspace = open_workspace()
        workspace.forget()  # an input or a working file may have changed meanwhile
        pass_gates(workspace, stages)
        with at_work_on("publishing"):
            manifest = publish(workspace, stages)
        rows = {f"{name} rows": table["rows"] for name, table in manifest["tables"].items()}
        return dg.MaterializeResult(
            metadata={"folder": dg.MetadataValue.path(workspace.out), **rows},
            data_version=dg.DataVersion(manifest["edition"]),
        )

    return published
