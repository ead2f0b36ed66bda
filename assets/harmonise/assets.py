"""`cohort_inputs`: all sources on the frame, with the lineage of every figure."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from popaccounts.assets.core.source_names import asset_names
from popaccounts.assets.core.stage import Built, Stage, Workspace, gap_queries
from popaccounts.assets.edition.archive import digests
from popaccounts.assets.freeze.release import frozen_release
from popaccounts.assets.harmonise.fit.stock_controls import meet_stock_controls
from popaccounts.assets.harmonise.fit.trust import move_by_trust
from popaccounts.assets.harmonise.joining import join_stretches
from popaccounts.assets.harmonise.rows import Rows
from popaccounts.assets.harmonise.saving import (
    save,
    save_events,
    save_ledger,
    save_parts,
    save_stocks,
)
from popaccounts.assets.harmonise.steps import harmonise
from popaccounts.assets.reading.files import source_files
from popaccounts.assets.storage.database import Database, sql_file
from popaccounts.assets.storage.hashes import digest_of
from popaccounts.assets.storage.keys import Columns
from popaccounts.assets.storage.scanning import Sums
from popaccounts.data_contracts.series import MOVES, OTHER_CHANGES
from popaccounts.data_contracts.study.coverage import coverage_files
from popaccounts.data_contracts.suites import identities
from popaccounts.data_contracts.tables.working import COHORT_INPUTS, WEIGHTED


def cohort_inputs(sources: Sequence[Stage]) -> Stage:
    return Stage(
        name=COHORT_INPUTS,
        group="harmonisation",
        description="Stocks by date, sex, age and region, and events by period, sex, cohort and "
        "region: every source harmonised to the frame.",
        upstream=sources,
        build=_build,
        suite=identities.COHORT_INPUTS,
        gaps=_gaps,
        sums=_sums,
        settings=_settings,
        spreads=True,
    )


def _settings(workspace: Workspace, _part: str) -> object:
    study = workspace.study
    sources = [source.model_dump() for source in study.sources]
    return [
        study.kind,
        study.accounts.model_dump() if any(s.control for s in study.sources) else None,
        study.accounts.pairs,
        study.balancing.model_dump(),
        sources,
        setting_files(workspace),
    ]


def setting_files(workspace: Workspace) -> dict[str, str]:
    """The lookup, and the files of coverage."""
    study = workspace.study
    lookup = study.folder / (study.regions.lookup or "")
    files = [file for source in coverage_files(study) for file in source_files(study, source)]
    return digests(study.folder, sorted({*files, *[lookup] * lookup.is_file()}))


def _build(workspace: Workspace, part: str, folder: Path) -> Built:
    names = asset_names(workspace.study)
    files = [workspace.file(name, "rows") for name in names]
    roles = [workspace.facts(name)["roles"] for name in names]
    with workspace.store.aside() as scratch:
        with workspace.database() as database:
            rows = Rows(workspace.study, database, workspace.sexes, files, roles)
            layout, reference, stretches = harmonise(
                rows, folder, scratch, frozen_release(workspace)
            )
            meet_stock_controls(workspace, rows, layout, folder)
            save(rows, layout, folder)
            prefixes = [""]
            if workspace.study.balancing.method == "weighted":
                move_by_trust(rows, reference, layout.split_open)
                save_stocks(rows, layout, folder, WEIGHTED)
                save_events(rows, layout, folder, WEIGHTED)
                save_parts(rows, layout, folder, WEIGHTED)
                prefixes.append(WEIGHTED)
        if stretches:
            settings = [cohort_inputs(()).code_version, _settings(workspace, part)]
            join_stretches(workspace, rows, layout, stretches, settings, folder)
    save_ledger(rows, folder)
    count = sum(pq.read_metadata(folder / f"{t}.parquet").num_rows for t in ("stocks", "events"))
    with workspace.database() as database:
        for table in ("stocks", "events"):
            database.view(f"saved_{table}", [folder / f"{p}{table}.parquet" for p in prefixes])
        by_part = dict(database.records(sql_file(__file__, "slices")))
    facts = asdict(layout) | {"regions": rows.axes.geography, "attributes": rows.axes.states.values}
    slices = {key: digest_of([facts, by_part.get(key)]) for key in workspace.partitions}
    figures: dict[str, float] = {"rows": count, "regions": len(rows.axes.geography)}
    return Built(facts | {"files": setting_files(workspace)}, figures, rows.notes, slices)


def _gaps(workspace: Workspace, database: Database, _parts: Sequence[str]) -> dict[str, str]:
    database.view("ledger", workspace.file(COHORT_INPUTS, "ledger"))
    totals = []
    for number, name in enumerate(asset_names(workspace.study)):
        database.view(f"read_{number}", workspace.file(name, "rows"))
        totals.append(f"SELECT {number} AS source, count FROM read_{number}")
    database.run(f"CREATE VIEW file_totals AS {' UNION ALL '.join(totals)}")
    names = [source.name for source in workspace.study.sources]
    database.register("sources", pd.DataFrame({"name": names}).reset_index(names="source"))
    database.run(sql_file(__file__, "gaps/setup"))
    return gap_queries(
        __file__,
        "step_keeps_totals",
        "source_totals",
        "cohort_totals",
        "in_frame",
        moves=MOVES,
        other=OTHER_CHANGES,
    )


def _sums(_workspace: Workspace) -> dict[str, dict[str, Sums]]:
    def pieces(rows: Columns) -> Columns:
        return {"count": rows["count"], "pieces": np.ones(len(rows["count"]), np.int64)}

    count = ("count",)
    return {
        "lineage": {
            "leaving": Sums(("source", "series", "period", "origin", "sex", "age"), count, pieces),
            "arriving": Sums(("source", "period", "sex", "age", "destination"), count),
        },
        "events": {
            "departed": Sums(("period", "sex", "age", "event", "origin"), count),
            "reached": Sums(("period", "sex", "age", "destination"), count),
        },
    }
