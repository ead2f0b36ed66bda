"""Sums of each source for the quality stages, taken before any fit can smooth a fault away."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from popaccounts.assets.harmonise.place.reference import Reference
from popaccounts.assets.harmonise.rows import LOWER, Rows
from popaccounts.assets.storage.batches import spans
from popaccounts.assets.storage.database import BILLION, sql_file
from popaccounts.assets.storage.parquet import write_batches

# A flow between regions counts at both.
_ENDS = {"migration": {"in_migration": "destination", "out_migration": "home"}}


def save_as_given(rows: Rows, folder: Path) -> None:
    rows.db.save(sql_file(__file__, "as_given"), folder / "as_given.parquet")


def save_as_placed(rows: Rows, reference: Reference, folder: Path) -> None:
    """With the people of every date, by sex, region and age, which no death or move has shaped."""
    write_batches(folder / "as_placed.parquet", _by_cohort(rows))
    dates = range(rows.frame.periods + 1)
    np.save(
        folder / "people.npy", [[reference.groups(d, sex) for sex in rows.sexes] for d in dates]
    )


def _by_cohort(rows: Rows) -> Iterator[pa.Table]:
    """Summed in arrays, which takes half the time of grouping and sorting."""
    query = "SELECT source, series::VARCHAR, years, min(year), max(year), count(*) FROM rows"
    ages = rows.frame.open_group + 2
    for source, series, years, first, last, size in rows.db.records(
        f"{query} GROUP BY source, series, years ORDER BY ALL"
    ):
        ends = _ENDS.get(series, {series: "home"})
        sql = sql_file(
            __file__,
            "as_placed",
            series=series,
            sexes=len(rows.sexes),
            first_sex=rows.sexes[0],
            lower=LOWER,
            positions=", ".join(
                f"(slab + {e}) * {2 * ages} + within AS {n}" for n, e in ends.items()
            ),
        )
        for start, end in spans(last - first + 1, size):
            found = rows.db.arrow(
                sql, source=source, years=years, first=first + start, last=first + end
            )
            shape = (end - start + 1, len(rows.sexes), len(rows.regions), ages, 2)
            people = found["people"].to_numpy()
            for name in ends:
                position = found[name].to_numpy()
                sums = np.zeros(np.prod(shape), np.int64)
                np.add.at(sums, position, people)
                is_given = np.zeros(len(sums), bool)
                is_given[position] = True
                year, sex, region, age, is_lower = np.nonzero(is_given.reshape(shape))
                columns = {
                    "source": np.full(len(year), source, np.int16),
                    "series": pa.DictionaryArray.from_arrays(np.zeros(len(year), np.int8), [name]),
                    "year": (year + first + start).astype(np.int16),
                    "years": np.full(len(year), years, np.int16),
                    "sex": (sex + rows.sexes[0]).astype(np.int16),
                    "region": region.astype(np.int32),
                    "age": (age - 1).astype(np.int16),
                    "is_lower": is_lower.astype(bool),
                    "count": sums[is_given] / BILLION,
                }
                yield pa.table(columns)
