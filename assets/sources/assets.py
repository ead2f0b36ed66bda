"""One asset for each source: its rows as read, each with its file and line."""

from dataclasses import asdict
from pathlib import Path

from popaccounts.assets.core.source_names import asset_names
from popaccounts.assets.core.stage import Built, Stage, Workspace, gap_queries
from popaccounts.assets.freeze.release import frozen_version
from popaccounts.assets.freeze.rows import with_frozen_rows
from popaccounts.assets.sources.accepted import layers_of, read_accepted
from popaccounts.data_contracts.study.model import Study
from popaccounts.data_contracts.suites import identities


def source_stages(study: Study) -> list[Stage]:
    return [_stage(name, position) for position, name in enumerate(asset_names(study))]


def _stage(name: str, position: int) -> Stage:
    def settings(workspace: Workspace, _part: str) -> object:
        source = workspace.study.sources[position]
        layers = [asdict(layer) for layer in layers_of(workspace, source)]
        # scale = 1 overrules a title's thousands, so a default that is given is a change too.
        keys = [source.model_dump(), sorted(source.model_fields_set)]
        return [*keys, layers, *frozen_version(workspace)]

    def build(workspace: Workspace, _part: str, folder: Path) -> Built:
        source = workspace.study.sources[position]
        file = folder / "rows.parquet"
        return with_frozen_rows(workspace, source, file, read_accepted(workspace, source, file))

    def applies(workspace: Workspace, _part: str) -> dict[str, bool]:
        return {"gross_counts": not workspace.study.sources[position].is_net}

    return Stage(
        name=name,
        group="sources",
        description="The source's rows as read: one for each counted cell, with its file and line.",
        upstream=(),
        build=build,
        suite=identities.SOURCE,
        gaps=lambda *_: gap_queries(__file__, "traceable", "gross_counts"),
        applies=applies,
        settings=settings,
    )
