"""`scenarios`, with a partition for each, and `projection`, which publishes them together."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from popaccounts.assets.assumptions.files import file_hashes, scenario_sources, scenarios_of
from popaccounts.assets.assumptions.timing import Timing
from popaccounts.assets.core.stage import Built, Stage, Workspace, gap_queries
from popaccounts.assets.core.store import WHOLE
from popaccounts.assets.projection.scenario import Projection
from popaccounts.assets.storage.database import Database
from popaccounts.assets.storage.writer import writing
from popaccounts.assets.tables.gaps import row_gaps
from popaccounts.data_contracts.axes.names import slug
from popaccounts.data_contracts.study.model import Study
from popaccounts.data_contracts.study.scenarios import Scenario
from popaccounts.data_contracts.suites import identities
from popaccounts.data_contracts.tables.projections import PROJECTED_COMPONENTS

SCENARIOS = "scenarios"
PROJECTION = "projection"
_GROUP = "projections"
# Names that other partitions have, or that Windows does not allow a folder.
_TAKEN = re.compile(r"all|(female|male|all)_(open|\d+)|con|prn|aux|nul|(com|lpt)\d|")


def scenario_keys(study: Study) -> list[str]:
    """A key for each scenario that is safe as a folder's name."""
    keys: list[str] = []
    for position, scenario in enumerate(scenarios_of(study), 1):
        key = slug(scenario.name)
        while key in keys or _TAKEN.fullmatch(key):
            key = f"{key}_scenario_{position}".strip("_")
        keys.append(key)
    return keys


def projection_stages(study: Study, upstream: Sequence[Stage]) -> list[Stage]:
    """With no scenario there is nothing to partition, so one stage does the work."""
    each = Stage(
        name=SCENARIOS,
        group=_GROUP,
        description="The projected stocks and components of change, by region, sex and age.",
        upstream=upstream,
        build=_build,
        suite=identities.PROJECTION,
        gaps=_gaps,
        applies=_applies,
        settings=_settings,
    )
    if not study.scenarios:
        return [replace(each, name=PROJECTION, published=True)]
    each = replace(each, keys=tuple(scenario_keys(study)))
    together = Stage(
        name=PROJECTION,
        group=_GROUP,
        description="The tables of every scenario together.",
        upstream=[each],
        build=_collect,
        suite=identities.COLLECTED,
        gaps=_collected_gaps,
        applies=_applies,
        settings=lambda workspace, _part: file_hashes(study, scenario_sources(workspace.study)),
        published=True,
    )
    return [each, together]


def _scenario(study: Study, part: str) -> Scenario:
    return scenarios_of(study)[scenario_keys(study).index(part) if study.scenarios else 0]


def _settings(workspace: Workspace, part: str) -> object:
    study = workspace.study
    scenario = _scenario(study, part)
    files = file_hashes(study, scenario.sources)
    series = [(source.series, source.part) for source in study.sources]
    return [scenario.model_dump(), study.kind, study.regions.groups, files, series]


def _build(workspace: Workspace, part: str, folder: Path) -> Built:
    return Projection(workspace, _scenario(workspace.study, part)).write(folder)


def _applies(workspace: Workspace, part: str) -> dict[str, bool]:
    asset = PROJECTION if part == WHOLE else SCENARIOS
    return {"net_flows": workspace.facts(asset, part)["has_gross"]}


def _gaps(workspace: Workspace, database: Database, parts: Sequence[str]) -> dict[str, str]:
    [part] = parts
    timing = Timing.of(workspace.frame, _scenario(workspace.study, part))
    database.view("population", workspace.file("population", "population"))
    database.constants({"start": timing.start, "horizon": timing.horizon})
    own = gap_queries(__file__, "base_kept", "projected_identity", "pool_closes")
    return row_gaps(PROJECTED_COMPONENTS) | own


def _collect(workspace: Workspace, _part: str, folder: Path) -> Built:
    study = workspace.study
    keys = scenario_keys(study)
    rows = 0
    for table in identities.COLLECTED.tables:
        texts = [field.name for field in table.schema if pa.types.is_string(field.type)]
        with writing(folder, table, workspace.axes) as collected:
            for key in keys:
                file = pq.ParquetFile(
                    workspace.file(SCENARIOS, table.name, key), read_dictionary=texts
                )
                for group in range(file.num_row_groups):
                    collected.file.write(file.read_row_group(group))
                rows += file.metadata.num_rows
    facts = {
        "files": file_hashes(study, scenario_sources(study)),
        "has_gross": any(workspace.facts(SCENARIOS, key)["has_gross"] for key in keys),
    }
    return Built(facts, {"rows": rows})


def _collected_gaps(workspace: Workspace, database: Database, _: Sequence[str]) -> dict[str, str]:
    for table in identities.COLLECTED.tables:
        files = [workspace.file(SCENARIOS, table.name, k) for k in scenario_keys(workspace.study)]
        database.view(f"each_{table.name}", files)
    return row_gaps(PROJECTED_COMPONENTS) | gap_queries(__file__, "scenarios_kept")
