"""A sample as tables."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from popaccounts.assets.posterior.keys import cell_keys, parameter_keys, save, stratum_keys
from popaccounts.assets.posterior.sample import Sample
from popaccounts.assets.storage.threads import in_threads
from popaccounts.data_contracts.axes.axes import Axes
from popaccounts.data_contracts.tables import posterior
from popaccounts.data_contracts.tables.keys import ALL
from popaccounts.engine.arrays import Floats
from popaccounts.engine.bayes import projection
from popaccounts.engine.bayes.coverage import coverages
from popaccounts.engine.bayes.intervals import interval
from popaccounts.engine.bayes.model import JointModel

# These bound memory.
_VALUES_AT_ONCE = 4_000_000
_RATES_AT_ONCE = 2_000_000


class Tables:
    def __init__(self, axes: Axes, model: JointModel, sample: Sample, folder: Path) -> None:
        self.axes = axes
        self.frame = axes.frame
        self.folder = folder
        self.model = model
        self.sample = sample
        self.account = model.account

    def save_cells(self) -> Floats:
        """Writes the draws and their summary. Returns each cell's mean and standard deviation."""
        account = self.account
        keys = pa.concat_tables(
            cell_keys(self.axes, account, series, account.square_labels(series))
            for series in account.reported
        )
        count = len(self.sample)
        at_once = max(_VALUES_AT_ONCE // count, 1)
        schema = posterior.DRAWS.schema

        # A row group has one series and year, so that whoever reads those decodes no others.
        cuts = {0, len(keys), *(np.flatnonzero(np.diff(keys["year"].to_numpy())) + 1).tolist()}
        cuts |= {self.model.rows[series].start for series in account.reported}
        blocks = [
            slice(first, min(first + at_once, stop))
            for start, stop in pairwise(sorted(cuts))
            for first in range(start, stop, at_once)
        ]

        def block(rows: slice) -> tuple[pa.Table, dict[str, Floats]]:
            own = keys[rows]
            draws = self.sample.counts(rows)
            lists = pa.ListArray.from_arrays(np.arange(len(own) + 1) * count, draws.ravel())
            summary = interval(draws) | {"sd": draws.std(axis=1)}
            return own.append_column("draws", lists).cast(schema), summary

        summaries = []
        with pq.ParquetWriter(
            self.folder / f"{posterior.DRAWS.name}.parquet", schema, compression="zstd"
        ) as file:
            for rows, summary in in_threads(block, blocks):
                file.write_table(rows)
                summaries.append(summary)
        figures = {name: np.concatenate([own[name] for own in summaries]) for name in summaries[0]}
        rhat, ess = self.sample.cells
        columns = {name: keys[name] for name in keys.column_names} | figures
        agreement = {"rhat": pa.array(_finite(rhat), from_pandas=True), "ess": ess}
        save(self.folder, posterior.POSTERIOR, pa.table(columns | agreement))
        self._save_for_the_suite()
        return np.column_stack([figures["mean"], figures["sd"]])

    def _save_for_the_suite(self) -> None:
        """It needs more than the published squares."""
        rows = self.model.rows["accession"]
        size = (rows.stop - rows.start) // self.account.periods
        for period in range(self.account.periods):
            own = slice(rows.start + period * size, rows.start + (period + 1) * size)
            np.save(self.folder / f"accession-{period}.npy", self.sample.counts(own))
        measured = [(dataset.name, dataset.series) for dataset in self.model.datasets]
        exact = pd.DataFrame(measured, columns=list(posterior.CHECKS.keys))
        gaps = self.sample.draws["checks"][:, :, 0].max(axis=0)
        exact.assign(gap=gaps).to_parquet(self.folder / "exact_gaps.parquet")

    def parameters(self) -> pd.DataFrame:
        keys = pd.DataFrame(
            parameter_keys(self.axes, self.model), columns=list(posterior.PARAMETERS.keys)
        )
        draws = np.hstack([self.sample.draws["parameters"], self.sample.draws["sources"]])
        rhat, ess = self.sample.parameters
        return keys.assign(**interval(draws.T), rhat=_finite(rhat), ess=ess)

    def coverage(self) -> pd.DataFrame:
        tables = []
        drawn = self.model.by_source(self.sample.draws["sources"])
        for number, source in enumerate(self.model.sources):
            if source.unknowns.cv:
                level, by_stratum = coverages(source, drawn[number])
                keys = stratum_keys(self.axes, self.model, number)
                whole = keys[:1].assign(region=ALL, sex=ALL, age=ALL, **interval(level[None]))
                tables.append(whole.assign(year=pd.array([None], "Int32")))
                if len(keys) > 1:
                    tables.append(keys.assign(**interval(by_stratum)))
        return pd.concat(tables) if tables else posterior.COVERAGE.schema.empty_table().to_pandas()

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
        stocks = self._projected(periods, seed)
        axes = [list(self.axes.regions), list(self.axes.sexes), list(self.axes.ages)]
        summed = [axis for axis, labels in enumerate(axes) if ALL not in labels]
        index = pd.MultiIndex.from_product(
            [[*labels, ALL] if axis in summed else labels for axis, labels in enumerate(axes)],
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

    def _projected(self, periods: int, seed: int) -> np.ndarray:
        account = self.account
        draws = self.sample.draws
        weight = self.model.weight
        shape = account.regions, account.sexes, account.ages
        end = self.model.rows["population"].stop
        last = self.sample.counts(slice(end - int(np.prod(shape)), end)).reshape(*shape, -1)
        stocks = np.zeros((periods + 1, len(self.sample), *shape[1:], shape[0]), np.int64)
        stocks[0] = last.transpose(3, 1, 2, 0)
        names = parameter_keys(self.axes, self.model)
        column = {name[:2]: position for position, name in enumerate(names)}
        at_once = max(_RATES_AT_ONCE // (len(account.last_flows) + 1), 1)

        def project(first: int) -> None:
            own = slice(first, first + at_once)
            rates = projection.last_rates(account, draws["log_means"][own], weight)
            time, dispersion = (
                {series: draws["parameters"][own, column[series, name]] for series in rates}
                for name in ("time_sd", "dispersion")
            )
            scales = {series: (time[series], dispersion[series]) for series in rates}
            random = np.random.default_rng([seed, 2**32, first])
            later = projection.project(
                account, stocks[0, own], rates, scales, weight, periods, random
            )
            for period, stock in enumerate(later, 1):
                stocks[period, own] = stock

        list(in_threads(project, range(0, len(self.sample), at_once)))
        return stocks


def _finite(rhat: np.ndarray) -> np.ndarray:
    """Chains that each stand still, apart, have no finite R-hat."""
    return np.minimum(rhat, 1e6)
