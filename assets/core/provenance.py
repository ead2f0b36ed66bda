"""Each partition's own version and metadata, as Dagster records them.

A run of a range gives all its partitions one version, and Dagster takes every partition outside it
for out of date. So each partition gets an event of its own, with its stamp's version.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import dagster as dg

from popaccounts.assets.core.stage import Stage
from popaccounts.assets.core.store import Stamp

_MOST_NOTES = 100
_VERSION = "dagster/data_version"


def version_of(stamp: Stamp) -> str:
    return stamp.digest[:16]


def part_metadata(stamp: Stamp, is_new: bool) -> dict[str, Any]:
    metadata: dict[str, Any] = {**stamp.figures, "parts_recomputed": int(is_new)}
    if stamp.notes:
        metadata["notes"] = as_table(stamp.notes[:_MOST_NOTES])
    return metadata | {"version": version_of(stamp)}


def own_events(
    instance: dg.DagsterInstance, stage: Stage, parts: Mapping[str, tuple[Stamp, bool]]
) -> Iterator[dg.AssetMaterialization]:
    """`parts` has current ones, each with whether it was built now."""
    tags = {"dagster/code_version": stage.code_version[:12], f"{_VERSION}_is_user_provided": "true"}
    for upstream in stage.upstream:
        for record in instance.fetch_materializations(dg.AssetKey(upstream.name), 1).records:
            assert record.asset_materialization
            version = (record.asset_materialization.tags or {}).get(_VERSION, "")
            tags[f"dagster/input_data_version/{upstream.name}"] = version
            tags[f"dagster/input_event_pointer/{upstream.name}"] = str(record.storage_id)
    for part, (stamp, is_new) in parts.items():
        yield dg.AssetMaterialization(
            stage.name,
            description="Recomputed." if is_new else "No revision reached it.",
            metadata=part_metadata(stamp, is_new),
            partition=part,
            tags=tags | {_VERSION: version_of(stamp)},
        )


def as_table(records: Sequence[Mapping[str, Any]]) -> dg.MetadataValue[Any]:
    def shown(value: Any) -> Any:
        return (
            f"{value:,.6g}" if isinstance(value, float) else str(value if value is not None else "")
        )

    rows = [dg.TableRecord({key: shown(value) for key, value in r.items()}) for r in records]
    return dg.MetadataValue.table(rows, dg.TableSchema([dg.TableColumn(k) for k in records[0]]))
