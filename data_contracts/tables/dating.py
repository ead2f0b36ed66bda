"""The last date that a row rests on, which decides whether it is frozen or provisional."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from popaccounts.data_contracts.tables.keys import PERIOD
from popaccounts.data_contracts.tables.table import Table


def is_dated(table: Table) -> bool:
    return "year" in table.keys


def end_years(table: Table, rows: pa.Table, step: int) -> NDArray[np.int64]:
    """A stock's own year, or that in which a period or a span ends."""
    years = rows["year"].to_numpy().astype(np.int64)
    if "years" in table.keys:
        return np.asarray(years + rows["years"].to_numpy())
    if "series" in table.keys:
        return np.asarray(years + step * pc.not_equal(rows["series"], "population").to_numpy())
    return years + step * (table.by_name["year"].meaning == PERIOD.meaning)
