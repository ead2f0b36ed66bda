"""Each source's files as an asset that is observed, so that Dagster sees them change."""

from collections.abc import Iterator
from typing import Any

import dagster as dg

from popaccounts.assets.core.source_names import asset_names
from popaccounts.assets.sources.accepted import todays_files
from popaccounts.assets.storage.hashes import digest_of
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.study.model import Study
from popaccounts.data_contracts.study.source import Source

_VERSION = "dagster/data_version"


def observed_files(study: Study) -> dict[str, dg.SourceAsset]:
    """By the name of the asset that reads them."""

    def asset(name: str, source: Source) -> dg.SourceAsset:
        about = "The source's files, as they are on the disk."

        @dg.observable_source_asset(name=_name(name), group_name="files", description=about)
        def files() -> dg.ObserveResult:
            version, metadata = _look(study, source)
            return dg.ObserveResult(data_version=dg.DataVersion(version), metadata=metadata)

        return files

    return {n: asset(n, s) for n, s in zip(asset_names(study), study.sources, strict=True)}


def observations(instance: dg.DagsterInstance, study: Study) -> Iterator[dg.AssetObservation]:
    """Of the files that have changed since they were last observed. They need no run."""
    for name, source in zip(asset_names(study), study.sources, strict=True):
        key = dg.AssetKey(_name(name))
        version, metadata = _look(study, source)
        last = [record.asset_observation for record in instance.fetch_observations(key, 1).records]
        if not any(seen and seen.tags.get(_VERSION) == version for seen in last):
            tags = {_VERSION: version, f"{_VERSION}_is_user_provided": "true"}
            yield dg.AssetObservation(key, metadata=metadata, tags=tags)


def _name(asset: str) -> str:
    return f"files_{asset.removeprefix('source_')}"


def _look(study: Study, source: Source) -> tuple[str, dict[str, Any]]:
    try:
        files = todays_files(study, source)
    except (InputError, OSError) as error:
        files = {"cannot be read": str(error)}
    return digest_of(files)[:16], {"sha256": dg.MetadataValue.json(files)}
