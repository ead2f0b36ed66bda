"""One asset for each source: its rows as read, each with its file and line."""

import re
import tempfile
import unicodedata
from dataclasses import asdict
from pathlib import Path

import pyarrow.compute as pc
import pyarrow.parquet as pq

from popaccounts.assets.database import Database, sql_file
from popaccounts.assets.revisions.accepted import layers_of, read_accepted
from popaccounts.assets.sources.reading import read_source
from popaccounts.assets.stage import Built, Stage, Workspace
from popaccounts.data_contracts import identities
from popaccounts.data_contracts.study import Study


def asset_names(study: Study) -> list[str]:
    """A name for each source that is safe as an asset key and as a folder."""
    names: list[str] = []
    for position, source in enumerate(study.sources, 1):
        plain = unicodedata.normalize("NFKD", source.name).encode("ascii", "ignore").decode()
        name = "source_" + re.sub(r"[^a-z0-9]+", "_", plain.lower()).strip("_")[:60]
        while name in names or name == "source_":
            name = f"{name}_{position}"
        names.append(name)
    return names


def sexes_of(study: Study) -> tuple[str, ...]:
    """The sexes that the stocks tell apart. They decide the partitions, before anything runs."""
    found = set()
    for source in study.sources:
        if source.series == "population" and not source.control:
            with tempfile.TemporaryDirectory() as folder:
                read_source(study, source, Path(folder) / "rows.parquet")
                sexes = pq.ParquetFile(Path(folder) / "rows.parquet").read(["sex"])["sex"]
            found |= set(pc.unique(sexes).drop_null().to_pylist())
    return tuple(sorted(found)) or ("all",)


def source_stages(study: Study) -> list[Stage]:
    return [_stage(name, position) for position, name in enumerate(asset_names(study))]


def _stage(name: str, position: int) -> Stage:
    def settings(workspace: Workspace) -> object:
        source = workspace.study.sources[position]
        return [source.model_dump(), [asdict(layer) for layer in layers_of(workspace, source)]]

    def build(workspace: Workspace, _part: str, folder: Path) -> Built:
        return read_accepted(workspace, workspace.study.sources[position], folder / "rows.parquet")

    def evidence(workspace: Workspace, _database: Database) -> str:
        return sql_file("sources/evidence", net=workspace.study.sources[position].is_net)

    description = "The source's rows as read: one for each counted cell, with its file and line."
    return Stage(name, "sources", description, (), build, identities.SOURCE, evidence, settings)
