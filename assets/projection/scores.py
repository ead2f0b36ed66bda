"""`backtest_scores`: a back-test's errors by age and in total, and how often its intervals hold."""

import numpy as np

from popaccounts.assets.projection.backtest import later_counts
from popaccounts.assets.projection.baselines import baselines_by_age, baselines_of_totals
from popaccounts.assets.projection.scenario import Projection
from popaccounts.assets.storage.writer import Labelled, TableWriter
from popaccounts.data_contracts.tables.keys import ALL
from popaccounts.engine.arrays import Floats, ratio
from popaccounts.engine.forecast.baselines import band_starts
from popaccounts.engine.forecast.simulation import quantiles


class Scorer:
    def __init__(self, table: TableWriter, projection: Projection) -> None:
        self.table = table
        self.projection = projection
        timing = projection.timing
        frame = timing.frame
        self.counts = later_counts(projection.workspace, timing)
        self.bands = band_starts(frame.step, frame.open_age)
        starts = self.bands * frame.step
        self.ages = [*map("{}-{}".format, starts, starts[1:] - 1), f"{starts[-1]}+"]
        self.by_age = baselines_by_age(timing, projection.observed)
        self.totals = baselines_of_totals(timing, projection.base, projection.observed)

    def add(self, period: int, stock: Floats, paths: Floats | None) -> None:
        """Score a period's closing stock, if it was counted."""
        if period not in self.counts:
            return
        date = self.counts[period]
        truth = self._banded(self.projection.observed[date])
        if paths is not None:
            paths = self._banded(paths)
        by_age = {"projection": self._banded(stock)}
        by_age |= {method: found[period] for method, found in self.by_age.items()}
        for method, found in by_age.items():
            own = paths if method == "projection" else None
            self._add(date, method, self.ages, found, truth, own)
            own = None if own is None else _total(own)
            self._add(date, method, [ALL], _total(found), _total(truth), own)
        for method, found in self.totals.items():
            self._add(date, method, [ALL], found[period][None, None], _total(truth), None)

    def _banded(self, stock: Floats) -> Floats:
        return np.stack([band.sum(axis=1) for band in np.split(stock, self.bands[1:], axis=1)], 1)

    def _add(
        self,
        date: int,
        method: str,
        ages: list[str],
        found: Floats,
        truth: Floats,
        paths: Floats | None,
    ) -> None:
        """Arrays are by sex, age and region, and a row is of all the cells of one age."""
        errors = np.abs(found - truth)
        shares = np.ma.array(ratio(errors, truth), mask=truth <= 0)
        missed = errors.sum(axis=(0, 2))
        observed = truth.sum(axis=(0, 2))
        within = dict.fromkeys(("within_80", "within_95"))
        if paths is not None:
            ends = quantiles(paths)
            for level in (80, 95):
                held = (ends[f"lower_{level}"] <= truth) & (truth <= ends[f"upper_{level}"])
                within[f"within_{level}"] = 100 * held.mean(axis=(0, 2))
        timing = self.projection.timing
        row = {
            "scenario": self.projection.scenario.name,
            "start": timing.start,
            "year": timing.frame.year(date),
            "method": method,
            "age": Labelled(ages, np.arange(len(ages))),
            "observed": observed,
            "absolute_error": missed,
            "percent_error": 100 * ratio(missed, observed, np.nan),
            "median_percent_error": 100 * np.ma.median(shares, axis=(0, 2)).filled(np.nan),
        }
        self.table.add(row | within)


def _total(values: Floats) -> Floats:
    return values.sum(axis=(0, 1), keepdims=True)
