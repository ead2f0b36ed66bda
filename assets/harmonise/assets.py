"""`cohort_inputs`: all sources on the frame, with the lineage of every figure."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from popaccounts.assets.database import Database, sql_file
from popaccounts.assets.harmonise.rows import Rows
from popaccounts.assets.harmonise.saving import save
from popaccounts.assets.harmonise.steps import Harmonised, harmonise
from popaccounts.assets.layout import COHORT_INPUTS, Layout, describe_frame
from popaccounts.assets.revisions.archive import digests
from popaccounts.assets.sources.assets import asset_names
from popaccounts.assets.stage import Built, Stage, Workspace
from popaccounts.assets.store import digest_of
from popaccounts.data_contracts import identities


def cohort_inputs(sources: Sequence[Stage]) -> Stage:
    description = (
        "Stocks by date, sex, age and region, and events by period, sex, cohort and region: "
        "every source harmonised to the frame."
    )
    suite = identities.COHORT_INPUTS
    return Stage(
        COHORT_INPUTS, "harmonisation", description, sources, _build, suite, _evidence, _settings
    )


def _settings(workspace: Workspace) -> object:
    study = workspace.study
    sources = [source.model_dump() for source in study.sources]
    return [study.kind, study.accounts.pairs, sources, _lookup_file(workspace)]


def _lookup_file(workspace: Workspace) -> dict[str, str]:
    folder = workspace.study.folder
    file = folder / (workspace.study.regions.lookup or "")
    return digests(folder, [file] if file.is_file() else [])


def _build(workspace: Workspace, _part: str, folder: Path) -> Built:
    names = asset_names(workspace.study)
    files = [workspace.file(name, "rows") for name in names]
    roles = [workspace.facts(name)["roles"] for name in names]
    with workspace.database() as database:
        rows = Rows(workspace.study, database, workspace.sexes, files, roles)
        layout = _layout(rows, harmonise(rows))
        describe_frame(workspace, database, layout)
        count = save(workspace, rows, layout, folder)
        for table in ("stocks", "events"):
            database.view(f"saved_{table}", folder / f"{table}.parquet")
        by_part = dict(database.records(sql_file("harmonise/slices")))
    facts = asdict(layout)
    slices = {key: digest_of([facts, by_part.get(key)]) for key in workspace.partitions}
    figures: dict[str, float] = {"rows": count, "regions": len(rows.regions)}
    return Built(facts | {"files": _lookup_file(workspace)}, figures, rows.notes, slices)


def _layout(rows: Rows, harmonised: Harmonised) -> Layout:
    divided = rows.db.records(sql_file("harmonise/split_open"))
    return Layout(
        regions=rows.regions,
        counted=[int(date) for date in harmonised.counted],
        split_open=[date for (date,) in divided],
        net_migration=harmonised.net_periods["net_migration"],
        net_immigration=harmonised.net_periods["net_immigration"],
        by_mother=harmonised.by_mother,
    )


def _evidence(workspace: Workspace, database: Database) -> str:
    describe_frame(workspace, database)
    for table in ("lineage", "ledger"):
        database.view(table, workspace.file(COHORT_INPUTS, table))
    totals = []
    for number, name in enumerate(asset_names(workspace.study)):
        database.view(f"read_{number}", workspace.file(name, "rows"))
        totals.append(f"SELECT {number} AS source, count FROM read_{number}")
    database.run(f"CREATE VIEW file_totals AS {' UNION ALL '.join(totals)}")
    names = [source.name for source in workspace.study.sources]
    database.register("sources", pd.DataFrame({"name": names}).reset_index(names="source"))
    return sql_file("harmonise/evidence")
