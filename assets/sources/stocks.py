"""What the stocks tell of a study's axes, before any stage has run."""

import json
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from popaccounts.assets.core.versions import version_of
from popaccounts.assets.reading.source import read_source
from popaccounts.assets.sources.accepted import todays_files
from popaccounts.assets.storage.hashes import digest_of
from popaccounts.data_contracts.axes.axes import BOTH_SEXES, SEXES, Axes
from popaccounts.data_contracts.axes.lookup import read_lookup
from popaccounts.data_contracts.axes.names import WHOLE_COUNTRY, regions_among, spellings
from popaccounts.data_contracts.study.model import Study
from popaccounts.data_contracts.study.source import Source
from popaccounts.data_contracts.tables.source_rows import state_field


def sexes_of(study: Study, out: Path | None = None) -> tuple[str, ...]:
    """The sexes that the stocks tell apart. They decide the partitions.

    In an output folder they are remembered, until the stocks or the way they are read change.
    """
    if out is None:
        found = {row["sex"] for row in _distinct(study, "sex")}
        return tuple(sex for sex in SEXES if sex in found) or (SEXES[BOTH_SEXES],)
    sources = [
        [source.model_dump(), sorted(source.model_fields_set), todays_files(study, source)]
        for source in _stocks(study)
    ]
    key = digest_of([version_of("popaccounts.assets.sources"), study.frame.model_dump(), sources])
    file = out / "work" / "sexes.json"
    with suppress(OSError, ValueError, LookupError, TypeError):
        return tuple(json.loads(file.read_bytes())[key])
    sexes = sexes_of(study)
    with suppress(OSError):  # no run has made the folder yet
        file.write_text(json.dumps({key: sexes}), encoding="utf-8")
    return sexes


def axes_of(study: Study) -> Axes:
    """Its places, without its sexes."""
    values = {}
    for position, name in enumerate(study.frame.attributes):
        field = state_field(position, "region")
        rows = _distinct(study, field, "year")
        years = range(study.frame.first_year, study.frame.last_year + 1)
        values[name] = spellings(row[field] for row in rows if row["year"] in years)
    return Axes.of_study(study, (), regions_of(study), values)


def regions_of(study: Study) -> list[str]:
    lookup = read_lookup(study)
    names = (
        name
        for row in _distinct(study, "region", "year")
        if study.frame.first_year <= row["year"] <= study.frame.last_year
        for name in lookup.today(row["region"], row["year"])
    )
    return regions_among(names, study.frame) or [WHOLE_COUNTRY]


def _stocks(study: Study) -> list[Source]:
    return [s for s in study.sources if s.series == "population" and s.is_measurement]


def _distinct(study: Study, *columns: str) -> Iterator[dict[str, Any]]:
    for source in _stocks(study):
        with tempfile.TemporaryDirectory() as folder:
            read_source(study, source, Path(folder) / "rows.parquet")
            rows = pq.ParquetFile(Path(folder) / "rows.parquet").read(list(columns))
        if rows.num_columns == len(columns):
            yield from rows.group_by(list(columns)).aggregate([]).drop_null().to_pylist()
