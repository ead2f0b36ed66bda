"""`scenarios`, with a partition for each, and `projection`, which publishes them together."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from popaccounts.assets.database import Database, sql_file
from popaccounts.assets.projection.files import file_hashes, scenario_sources, scenarios_of
from popaccounts.assets.projection.scenario import Projection
from popaccounts.assets.projection.timing import Timing
from popaccounts.assets.rates.axes import Axes, writing
from popaccounts.assets.stage import Built, Stage, Workspace
from popaccounts.data_contracts import identities
from popaccounts.data_contracts.study import Study

SCENARIOS, PROJECTION, _GROUP = "scenarios", "projection", "projections"
# Names that other partitions have, or that Windows does not allow a folder.
_TAKEN = re.compile(r"all|(female|male|all)_(open|\d+)|con|prn|aux|nul|(com|lpt)\d|")


def scenario_keys(study: Study) -> list[str]:
    """A key for each scenario that is safe as a folder's name."""
    keys: list[str] = []
    for position, scenario in enumerate(scenarios_of(study), 1):
        plain = unicodedata.normalize("NFKD", scenario.name).encode("ascii", "ignore").decode()
        key = re.sub(r"[^a-z0-9]+", "_", plain.lower()).strip("_")[:60]
        while key in keys or _TAKEN.fullmatch(key):
            key = f"{key}_scenario_{position}".strip("_")
        keys.append(key)
    return keys


def projection_stages(study: Study, upstream: Sequence[Stage]) -> list[Stage]:
    """With no scenario there is nothing to partition, so one stage does the work."""
    common = _build, identities.PROJECTION, _evidence, _settings
    description = "The projected stocks and components of change, by region, sex and age."
    if not study.scenarios:
        return [Stage(PROJECTION, _GROUP, description, upstream, *common, published=True)]
    keys = tuple(scenario_keys(study))
    each = Stage(SCENARIOS, _GROUP, description, upstream, *common, keys=keys)
    collected = _collect, identities.COLLECTED, _collected_evidence, _settings
    description = "The tables of every scenario together."
    return [each, Stage(PROJECTION, _GROUP, description, [each], *collected, published=True)]


def _settings(workspace: Workspace) -> object:
    study = workspace.study
    scenarios = [scenario.model_dump() for scenario in study.scenarios]
    return [
        scenarios,
        study.kind,
        study.regions.groups,
        file_hashes(study, scenario_sources(study)),
    ]


def _build(workspace: Workspace, part: str, folder: Path) -> Built:
    study = workspace.study
    position = scenario_keys(study).index(part) if study.scenarios else 0
    return Projection(workspace, scenarios_of(study)[position]).write(folder)


def _evidence(workspace: Workspace, database: Database) -> str:
    Axes.of(workspace).describe(database)
    database.view("population", workspace.file("population", "population"))
    timings = [(s.name, Timing.of(workspace.frame, s).start) for s in scenarios_of(workspace.study)]
    database.register("starts", pd.DataFrame(timings, columns=["scenario", "year"]))
    return sql_file("projection/evidence")


def _collect(workspace: Workspace, _part: str, folder: Path) -> Built:
    study, rows = workspace.study, 0
    for table in identities.COLLECTED.tables:
        texts = [field.name for field in table.schema if pa.types.is_string(field.type)]
        with writing(folder, table) as collected:
            for key in scenario_keys(study):
                file = pq.ParquetFile(
                    workspace.file(SCENARIOS, table.name, key), read_dictionary=texts
                )
                for group in range(file.num_row_groups):
                    collected.batches.write(file.read_row_group(group))
                rows += file.metadata.num_rows
    return Built({"files": file_hashes(study, scenario_sources(study))}, {"rows": rows})


def _collected_evidence(workspace: Workspace, database: Database) -> str:
    for table in identities.COLLECTED.tables:
        files = [workspace.file(SCENARIOS, table.name, k) for k in scenario_keys(workspace.study)]
        database.view(f"each_{table.name}", files)
    return sql_file("projection/collected_evidence")
