"""A source's rows under a freeze: the release's for frozen years, and today's for the rest."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from popaccounts.assets.core.stage import Built, Workspace
from popaccounts.assets.edition.edition import Edition
from popaccounts.assets.freeze.release import REBASE, frozen_release, frozen_version
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.study.model import Study
from popaccounts.data_contracts.study.source import Source


def frozen_until(study: Study, source: Source) -> int | None:
    """Rows that end by this year are frozen. A prior, of whatever year, shapes later flows."""
    return None if study.freeze is None or source.prior else study.freeze.through


def with_frozen_rows(workspace: Workspace, source: Source, target: Path, built: Built) -> Built:
    """The release's rows go last, so a row's number still tells which layer it is from."""
    through = frozen_until(workspace.study, source)
    release = frozen_release(workspace)
    if through is None or release is None:
        return built
    today = pq.ParquetFile(target).read()
    is_later = _ends(today) > through
    start = 0
    layers: list[dict[str, Any]] = []
    for layer in built.facts["layers"]:
        end = start + layer["rows"]
        layers.append(layer | {"rows": int(is_later[start:end].sum())})
        start = end
    parts = [today.filter(is_later)]
    if released := _released(release, source):
        parts.append(released.filter(_ends(released) <= through))
    rows = pa.concat_tables(parts, promote_options="default")
    if not len(rows):
        problem = f'the source "{source.name}" is new, and all its rows are of frozen years'
        remedy = f"Leave it out for now, or {REBASE}."
        raise InputError(problem, remedy, min(built.facts["files"]))
    pq.write_table(rows.select(today.column_names), target, store_schema=False)
    facts = built.facts | {"layers": layers, "freeze": frozen_version(workspace)}
    return Built(facts, {"rows": len(rows)}, built.notes)


def _released(release: Edition, source: Source) -> pa.Table | None:
    for entry in release.manifest["sources"]:
        if entry["name"] == source.name:
            return pq.ParquetFile(release.lineage(entry["asset"])).read()
    return None


def _ends(rows: pa.Table) -> np.ndarray:
    return np.asarray(rows["year"].to_numpy() + rows["years"].to_numpy())
