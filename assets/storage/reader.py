"""The way from a regional table back to arrays."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from popaccounts.data_contracts.axes.axes import Axes
from popaccounts.data_contracts.axes.positions import Positions
from popaccounts.engine.arrays import Floats

_LABELS = ["sex", "age", "region"]


def read_columns(file: Path, *names: str) -> dict[str, Any]:
    rows = pq.ParquetFile(file).read(names, use_threads=False)
    return {name: rows[name].to_numpy() for name in names}


def read_arrays(
    file: Path, axes: Axes, columns: list[str], dates: Sequence[int]
) -> dict[str, Floats]:
    """Each column by these dates, sex, cohort and region, whatever the order of the rows."""
    rows = pq.ParquetFile(file, read_dictionary=_LABELS).read(["year", *_LABELS, *columns])
    return dict(Positions(rows, axes).arrays(columns, dates))


def read_stocks(file: Path, axes: Axes) -> Floats:
    """By date, sex, age group and region."""
    return read_arrays(file, axes, ["count"], range(axes.frame.periods + 1))["count"][:, :, 1:]
