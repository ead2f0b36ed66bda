"""The labels of the posterior's rows."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from popaccounts.data_contracts.axes.axes import Axes
from popaccounts.data_contracts.tables.keys import ALL
from popaccounts.data_contracts.tables.table import Table
from popaccounts.engine.bayes.account import NONE, IntegerAccount
from popaccounts.engine.bayes.coverage import AXES
from popaccounts.engine.bayes.model import JointModel

_SOURCE_TERMS = {"period": "year", "level": ""}


def cell_keys(axes: Axes, account: IntegerAccount, series: str, labels: np.ndarray) -> pa.Table:
    def named(names: Sequence[str], codes: np.ndarray) -> pa.Array:
        return pa.array(names, pa.string()).take(pa.array(codes, mask=codes == NONE))

    has_age = series != "births" or bool(account.mothers) or account.ages == 1
    return pa.table(
        {
            "series": pa.repeat(series, len(labels)),
            "year": axes.frame.first_year + labels["period"] * axes.frame.step,
            "region": named(axes.regions, labels["region"]),
            "destination": named(axes.regions, labels["destination"]),
            "sex": named(axes.sexes, labels["sex"]),
            "age": named(axes.ages if has_age else [ALL], labels["age"]),
        }
    )


def stratum_keys(axes: Axes, model: JointModel, number: int) -> pd.DataFrame:
    """Of one source's coverage. Its age groups may be wider than the frame's."""
    source = model.sources[number]
    period, region, sex, age = (source.strata[:, AXES.index(axis)] for axis in AXES)
    own = [dataset for dataset in model.datasets if dataset.name == source.unknowns.source]
    oldest = np.zeros(len(age), int)
    np.maximum.at(oldest, source.stratum, np.concatenate([dataset.oldest for dataset in own]))
    firsts = np.unique(age)
    following = np.append(firsts[1:], len(axes.ages))[np.searchsorted(firsts, age)]
    step = axes.frame.step

    def ages(first: int, last: int) -> str:
        if first == NONE:
            return ALL
        if last == axes.frame.open_group:
            return f"{first * step}+"
        return axes.ages[first] if first == last else f"{first * step}-{(last + 1) * step - 1}"

    return pd.DataFrame(
        {
            "source": source.unknowns.source,
            "year": pd.array([None if p == NONE else axes.frame.year(p) for p in period], "Int32"),
            "region": [ALL if code == NONE else axes.regions[code] for code in region],
            "sex": [ALL if code == NONE else axes.sexes[code] for code in sex],
            "age": list(map(ages, age, np.minimum(oldest, following - 1))),
        }
    )


def parameter_keys(axes: Axes, model: JointModel) -> Iterator[tuple[str, str, str | None]]:
    """The system models' parameters, and then the sources'."""
    years = [str(axes.frame.year(date)) for date in range(axes.frame.periods + 1)]
    levels: dict[str, Sequence[str | None]] = {
        "intercept": [None],
        "age": axes.ages,
        "sex": axes.ages,
        "time": years,
    }
    for system in model.systems:
        for term, level in system.effects:
            yield system.series, term, levels.get(term, axes.regions)[level]
        for term in system.scales:
            yield system.series, term if term == "dispersion" else f"{term}_sd", None
    for number, source in enumerate(model.sources):
        name = source.unknowns.source
        series = next(dataset.series for dataset in model.datasets if dataset.name == name)
        strata = stratum_keys(axes, model, number)
        for term, stratum in source.effects:
            word = _SOURCE_TERMS.get(term, term)
            where = [str(strata[axis].iloc[stratum]) for axis in word.split("_by_") if axis]
            yield series, f"coverage_{word}".rstrip("_"), ", ".join([name, *where])
        for term in source.scales:
            word = _SOURCE_TERMS.get(term, term)
            yield (
                series,
                "source_dispersion" if term == "dispersion" else f"coverage_{word}_sd",
                name,
            )


def save(folder: Path, table: Table, rows: pd.DataFrame | pa.Table) -> None:
    if isinstance(rows, pd.DataFrame):
        rows = pa.Table.from_pandas(rows, table.schema, preserve_index=False)
    rows = rows.select(table.schema.names).cast(table.schema).replace_schema_metadata()
    pq.write_table(rows, folder / f"{table.name}.parquet")
