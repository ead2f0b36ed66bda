"""Sums of each source for the quality stages, taken before any fit can smooth a fault away.

They are by region alone, as the people of one state need not look like any population.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from popaccounts.assets.harmonise.place.reference import Reference
from popaccounts.assets.harmonise.rows import LOWER, Rows
from popaccounts.assets.storage.batches import spans
from popaccounts.assets.storage.database import BILLION, sql_file
from popaccounts.data_contracts.series import OTHER_CHANGES
from popaccounts.engine.arrays import Floats

# A flow between regions counts at both.
_ENDS = {"migration": {"in_migration": "destination", "out_migration": "home"}}
# Other changes follow no pattern, so they are judged only by what they add to the residual.
_UNTALLIED = ("migration", "change", "special_population", *OTHER_CHANGES)
# Of cells whose `people` are in billionths.
_TALLIES = """sum(people) / 1e9 AS count, sum((people <> 0)::INT)::INT AS cells,
    sum((people % 2000000000 <> 0)::INT)::INT AS odd,
    sum((people % 5000000000 <> 0)::INT)::INT AS unrounded"""


def save_as_given(rows: Rows, folder: Path) -> None:
    rows.db.save(
        sql_file(__file__, "as_given", tallies=_TALLIES, untallied=_UNTALLIED),
        folder / "as_given.parquet",
    )


def save_as_placed(rows: Rows, reference: Reference, folder: Path) -> None:
    """With the people of every date, by sex, region and age, which no death or move has shaped."""
    listed = []
    for number, (about, counts) in enumerate(_by_cohort(rows)):
        np.save(folder / f"as_placed_{number}.npy", counts)
        listed.append(about)
    (folder / "as_placed.json").write_text(json.dumps(listed), encoding="utf-8")
    dates = range(rows.frame.periods + 1)
    people = np.array([[reference.groups(d, sex) for sex in rows.sexes] for d in dates])
    by_state = people.reshape(*people.shape[:2], -1, len(rows.axes.states), people.shape[-1])
    np.save(folder / "people.npy", by_state.sum(axis=3))


def _by_cohort(rows: Rows) -> Iterator[tuple[dict[str, Any], Floats]]:
    """Counts by year, sex, region, age from `BORN` and triangle, with NaN where there is no row."""
    query = "SELECT source, series::VARCHAR, years, min(year), max(year), count(*) FROM rows"
    ages = rows.frame.open_group + 2
    for source, series, years, first, last, size in rows.db.records(
        f"{query} WHERE series <> 'change'::series GROUP BY source, series, years ORDER BY ALL"
    ):
        ends = _ENDS.get(series, {"net_other" if series in OTHER_CHANGES else series: "home"})
        sql = sql_file(
            __file__,
            "as_placed",
            series=series,
            sexes=len(rows.sexes),
            first_sex=rows.sexes[0],
            lower=LOWER,
            count="-count" if series == "other_loss" else "count",
            positions=", ".join(
                f"(slab + region_of({e})) * {2 * ages} + within AS {n}" for n, e in ends.items()
            ),
        )
        for start, end in spans(last - first + 1, size):
            found = rows.db.arrow(
                sql, source=source, years=years, first=first + start, last=first + end
            )
            shape = (end - start + 1, len(rows.sexes), len(rows.axes.geography), ages, 2)
            people = found["people"].to_numpy()
            for name in ends:
                position = found[name].to_numpy()
                sums = np.zeros(np.prod(shape), np.int64)
                np.add.at(sums, position, people)
                is_given = np.zeros(len(sums), bool)
                is_given[position] = True
                about = {"source": source, "series": name, "year": first + start, "years": years}
                yield about, np.where(is_given, sums / BILLION, np.nan).reshape(shape)
