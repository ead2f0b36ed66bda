"""A table in wider age groups."""

from collections.abc import Iterable

import pandas as pd
import pyarrow as pa

from popaccounts.assets.storage.database import Database, sql_file
from popaccounts.data_contracts.axes.axes import Axes
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.tables import PUBLISHED
from popaccounts.data_contracts.tables.rates import RATES

Ages = int | str | Iterable[int]


def regrouped(name: str, table: pa.Table, axes: Axes, ages: Ages) -> pa.Table:
    """Counts are summed, and rates made again from events and exposure."""
    possible = [
        t.name for t in PUBLISHED.values() if t is RATES or (t.additive and "age" in t.keys)
    ]
    if name not in possible:
        raise InputError(f"{name} cannot be summed over ages", f"Ask for {', '.join(possible)}.")
    declared = PUBLISHED[name]
    with Database() as database:
        database.register("groups", _groups(axes, lower_bounds(axes, ages)))
        database.register("given", table.append_column("row", pa.array(range(len(table)))))
        if declared is RATES:
            return database.arrow(sql_file(__file__, "regrouped_rates")).cast(table.schema)
        columns = ", ".join(_column(column, declared.figures) for column in table.column_names)
        # Each group stands where its first age did.
        query = (
            f"SELECT {columns}, min(row) AS first FROM given JOIN groups USING (age) GROUP BY ALL"
        )
        found = database.arrow(f"SELECT * EXCLUDE (first) FROM ({query}) ORDER BY first")
    return found.cast(pa.schema(column.with_nullable(True) for column in table.schema))


def _column(name: str, figures: Iterable[str]) -> str:
    if name in figures:
        return f"total({name}) AS {name}"
    return {"age": "label AS age", "cohort": "year - upper AS cohort"}.get(name, name)


def lower_bounds(axes: Axes, ages: Ages) -> list[int]:
    """From a width, or from a list of the bounds themselves."""
    frame = axes.frame
    given = ages.split(",") if isinstance(ages, str) else ages
    numbers = [str(n).strip() for n in (given if isinstance(given, Iterable) else [given])]
    remedy = (
        f"Give a width, or rising lower bounds from 0 such as 0,15,65: multiples of {frame.step}, "
        f"up to {frame.open_age}."
    )
    bounds = [int(n) for n in numbers if n.isdecimal()]
    if len(numbers) == 1 and bounds and bounds[0] and not bounds[0] % frame.step:
        return list(range(0, frame.open_age + 1, bounds[0]))
    wanted = sorted({0, *(n for n in bounds if n <= frame.open_age and not n % frame.step)})
    if len(bounds) < len(numbers) or bounds != wanted:
        raise InputError(f"--ages cannot be {','.join(numbers)}", remedy)
    return bounds


def _groups(axes: Axes, bounds: list[int]) -> pd.DataFrame:
    """For each age of the frame, its group's label and the age at which that ends."""
    step = axes.frame.step
    rows: list[tuple[str, str, int | None]] = [(axes.cohorts[0], axes.cohorts[0], 0)]
    for code, age in enumerate(axes.ages):
        lower = max(bound for bound in bounds if bound <= code * step)
        upper = min((bound for bound in bounds if bound > lower), default=None)
        closed = f"{lower}-{upper - 1}" if upper and upper > lower + 1 else str(lower)
        rows.append((age, closed if upper else f"{lower}+", upper))
    return pd.DataFrame(rows, columns=["age", "label", "upper"]).astype({"upper": "Int32"})
