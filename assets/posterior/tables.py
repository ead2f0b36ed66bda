"""A sample as tables."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.posterior.inputs import SamplerInputs
from popaccounts.assets.posterior.sampling import Sample
from popaccounts.data_contracts.tables import posterior
from popaccounts.data_contracts.tables.table import Table
from popaccounts.engine.bayes import projection
from popaccounts.engine.bayes.intervals import interval

# These bound memory.
_ROWS_AT_ONCE = 4096
_RATES_AT_ONCE = 2_000_000
_ALL = "all"


class Tables:
    def __init__(
        self, workspace: Workspace, inputs: SamplerInputs, sample: Sample, folder: Path
    ) -> None:
        self.frame = workspace.frame
        self.sexes = workspace.sexes
        self.folder = folder
        self.model = inputs.model
        self.regions = workspace.axes.regions
        self.sample = sample
        self.account = inputs.model.account
        self.ages = workspace.axes.ages

    def save(self, table: Table, rows: pd.DataFrame) -> None:
        arrow = pa.Table.from_pandas(rows, table.schema, preserve_index=False)
        pq.write_table(arrow.replace_schema_metadata(), self.folder / f"{table.name}.parquet")

    def cells(self) -> pd.DataFrame:
        """Writes the draws, and returns their summary."""
        keys = pd.concat(map(self._keys, self.account.reported), ignore_index=True)
        counts = self.sample.draws["counts"]
        summaries = []
        schema = posterior.DRAWS.schema
        with pq.ParquetWriter(
            self.folder / f"{posterior.DRAWS.name}.parquet", schema, compression="zstd"
        ) as file:
            for first in range(0, len(keys), _ROWS_AT_ONCE):
                own = keys[first : first + _ROWS_AT_ONCE]
                draws = np.ascontiguousarray(counts[:, first : first + len(own)].T)
                summaries.append(pd.DataFrame(interval(draws)))
                lists = pa.ListArray.from_arrays(
                    np.arange(len(own) + 1) * len(counts), draws.ravel()
                )
                columns = {name: pa.array(own[name], from_pandas=True) for name in own}
                file.write_table(pa.table(columns | {"draws": lists}).cast(schema))
        # For the suite, which needs more than the published squares.
        np.save(self.folder / "accession.npy", counts[:, self.model.rows["accession"]])
        measured = [(dataset.name, dataset.series) for dataset in self.model.datasets]
        exact = pd.DataFrame(measured, columns=list(posterior.CHECKS.keys))
        gaps = self.sample.draws["checks"][:, :, 0].max(axis=0)
        exact.assign(gap=gaps).to_parquet(self.folder / "exact_gaps.parquet")
        rhat, ess = self.sample.cells
        return keys.join(pd.concat(summaries, ignore_index=True)).assign(
            rhat=_finite(rhat), ess=ess
        )

    def _keys(self, series: str) -> pd.DataFrame:
        labels = self.account.squares(series)[0]
        regions = np.array([*self.regions, None])
        has_age = series != "births" or bool(self.account.mothers) or self.account.ages == 1
        return pd.DataFrame(
            {
                "series": series,
                "year": self.frame.first_year + labels["period"] * self.frame.step,
                "region": regions[labels["region"]],
                "destination": regions[np.maximum(labels["destination"], -1)],
                "sex": np.array(self.sexes)[labels["sex"]],
                "age": np.array(self.ages)[labels["age"]] if has_age else _ALL,
            }
        )

    def parameters(self) -> pd.DataFrame:
        keys = pd.DataFrame(self._parameter_names(), columns=list(posterior.PARAMETERS.keys))
        rhat, ess = self.sample.parameters
        return keys.assign(
            **interval(self.sample.draws["parameters"].T), rhat=_finite(rhat), ess=ess
        )

    def _parameter_names(self) -> Iterator[tuple[str, str, str | None]]:
        years = [str(self.frame.year(date)) for date in range(self.frame.periods + 1)]
        levels: dict[str, Any] = {
            "intercept": [None],
            "age": self.ages,
            "sex": self.ages,
            "time": years,
        }
        for system in self.model.systems:
            for term, level in system.effects:
                yield system.series, term, levels.get(term, self.regions)[level]
            for term in system.scales:
                yield system.series, term if term == "dispersion" else f"{term}_sd", None

    def checks(self) -> pd.DataFrame:
        checks = self.sample.draws["checks"]
        found, replicated, totals = checks[~np.isnan(checks[:, 0, 1])].T
        datasets = self.model.datasets
        return pd.DataFrame(
            {
                "source": [dataset.name for dataset in datasets],
                "series": [dataset.series for dataset in datasets],
                "model": [dataset.model for dataset in datasets],
                "cells": [len(dataset.observed) for dataset in datasets],
                "observed": [dataset.observed.sum() for dataset in datasets],
                **interval(totals),
                "discrepancy": found.mean(axis=1),
                "expected_discrepancy": replicated.mean(axis=1),
                "p_value": (replicated >= found).mean(axis=1),
            }
        )

    def projection(self, periods: int, seed: int) -> pd.DataFrame:
        """From the last stock on, with totals over regions, sexes and ages as `all`."""
        stocks = self._projected(periods, np.random.default_rng([seed, 2**32]))
        axes = [list(self.regions), list(self.sexes), list(self.ages)]
        summed = [axis for axis, labels in enumerate(axes) if _ALL not in labels]
        index = pd.MultiIndex.from_product(
            [[*labels, _ALL] if axis in summed else labels for axis, labels in enumerate(axes)],
            names=["region", "sex", "age"],
        )
        tables = []
        for period in range(periods + 1):
            draws = stocks[period].transpose(3, 1, 2, 0).astype(np.int64)
            for axis in summed:
                draws = np.concatenate([draws, draws.sum(axis=axis, keepdims=True)], axis=axis)
            table = pd.DataFrame(interval(draws.reshape(len(index), -1)), index).reset_index()
            tables.append(table.assign(year=self.frame.last_year + period * self.frame.step))
        return pd.concat(tables)

    def _projected(self, periods: int, random: np.random.Generator) -> np.ndarray:
        account = self.account
        draws = self.sample.draws
        weight = self.model.plan.weight
        shape = (-1, account.periods + 1, account.regions, account.sexes, account.ages)
        last = draws["counts"][:, self.model.rows["population"]].reshape(shape)[:, -1]
        stocks = np.zeros((periods + 1, len(last), *shape[3:], account.regions), np.int64)
        stocks[0] = last.transpose(0, 2, 3, 1)
        column = {name[:2]: position for position, name in enumerate(self._parameter_names())}
        at_once = max(_RATES_AT_ONCE // (len(account.last_flows) + 1), 1)
        for first in range(0, len(last), at_once):
            own = slice(first, first + at_once)
            rates = projection.last_rates(account, draws["log_means"][own], weight)
            time, dispersion = (
                {series: draws["parameters"][own, column[series, name]] for series in rates}
                for name in ("time_sd", "dispersion")
            )
            scales = {series: (time[series], dispersion[series]) for series in rates}
            later = projection.project(
                account, stocks[0, own], rates, scales, weight, periods, random
            )
            for period, stock in enumerate(later, 1):
                stocks[period, own] = stock
        return stocks


def _finite(rhat: np.ndarray) -> np.ndarray:
    """Chains that each stand still, apart, have no finite R-hat."""
    return np.minimum(rhat, 1e6)
