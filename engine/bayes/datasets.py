"""Datasets, and the data models that tie each datum to the true count that it measures."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Self

import numpy as np
from scipy import sparse, special

from popaccounts.engine.arrays import Floats, Ints
from popaccounts.engine.bayes.account import LABELS
from popaccounts.engine.bayes.constants import LARGEST_SMALL, MODELS, TABULATED

# `a` and `b` are 1 - p^2 and a row of the tables, or sd^2 and cv^2. `extra` is the dispersion^2.
DATUM = np.dtype(
    [
        *((name, float) for name in ("observed", "coverage", "a", "b", "extra")),
        ("df", np.float32),
        ("model", np.int32),
    ]
)


@dataclass(frozen=True)
class Dataset:
    """`measures` maps the account's cells to the true counts, a row for each datum. A datum's mean
    is its `coverage` times that, and `dispersion` x the mean is a further standard deviation. For
    `normal` and `t`, the squared scale is sd^2 + (cv x the mean, or 1 if that is larger)^2. In a
    `coarse` one, some datum spans several periods, age groups, sexes or places."""

    name: str
    series: str
    model: str
    observed: Floats
    measures: sparse.csr_array
    coarse: bool = False
    p: float = 0.0
    coverage: Floats | float = 1.0
    sd: Floats | float = 0.0
    cv: Floats | float = 0.0
    df: float = 0.0
    dispersion: float = 0.0
    stocks: sparse.csr_array | None = None  # the same as `measures`, from `IntegerAccount.stocks`
    labels: np.ndarray = field(default_factory=lambda: np.zeros(0, LABELS))  # of each first cell
    oldest: Ints = field(default_factory=lambda: np.zeros(0, int))  # the age of each last one

    def given(self, data: np.ndarray) -> Self:
        """With the coverage and dispersion that its packed data have now."""
        return replace(self, coverage=data["coverage"], dispersion=np.sqrt(data["extra"][0]))

    def impossible(self, true: Ints) -> np.ndarray:
        """Which data have no probability, given these true counts."""
        if self.model in ("exact", "round3"):
            return np.abs(self.observed - true) > (2 if self.model == "round3" else 0)
        counted = self.model in ("poisson", "poisson-binomial")
        return counted & (true <= 0) & (self.observed > 0)

    def variance(self, true: np.ndarray) -> Floats:
        """Of a datum. For `t` it is the squared scale, and for `round3` the average."""
        if self.model in ("exact", "round3"):
            return np.full(len(true), 4 / 3 * (self.model == "round3"))
        mean = self.coverage * true
        if self.model in ("poisson", "poisson-binomial"):
            return mean * (1 - self.p**2 + self.dispersion**2 * mean)
        relative = np.square(self.cv) + self.dispersion**2
        return np.square(self.sd) + relative * np.maximum(np.abs(mean), 1) ** 2

    def replicate(self, true: Ints, random: np.random.Generator) -> Floats:
        """New data from the data model."""
        if self.model == "exact":
            return true.astype(float)
        if self.model == "round3":
            return true - true % 3 + 3.0 * (3 * random.random(len(true)) < true % 3)
        mean = self.coverage * true
        if self.model in ("poisson", "poisson-binomial"):
            if self.dispersion:
                mean = mean * random.gamma(self.dispersion**-2, self.dispersion**2, len(true))
            if self.model == "poisson":
                return random.poisson(mean).astype(float)
            return _poisson_binomial(mean, self.p, random)
        noise = random.standard_t(self.df, len(true)) if self.df else random.normal(size=len(true))
        return mean + np.sqrt(self.variance(true)) * noise

    def check(self, true: Ints, random: np.random.Generator | None) -> tuple[float, float, float]:
        """For one draw, the mean squared standardised error of the data and of a replicate, and
        the replicate's total. With no `random` there is no replicate."""
        mean = self.coverage * true
        variance = np.maximum(self.variance(true), 0.25)
        new = self.replicate(true, random) if random else np.nan
        found, again = (np.mean(np.square(data - mean) / variance) for data in (self.observed, new))
        return float(found), float(again), float(np.sum(new))


def _poisson_binomial(mean: Floats, p: float, random: np.random.Generator) -> Floats:
    """Large ones are normal, as they are in the likelihood."""
    drawn = np.rint(mean + np.sqrt(mean * (1 - p**2)) * random.standard_normal(len(mean)))
    small = np.flatnonzero(mean <= LARGEST_SMALL)
    whole = (mean[small] + random.random(len(small))).astype(np.int64)
    drawn[small] = random.binomial(whole, p) + random.poisson((1 - p) * whole)
    return np.asarray(np.maximum(drawn, 0))


def packed(datasets: Sequence[Dataset]) -> tuple[np.ndarray, Floats]:
    """All data as the kernels take them, and the tables of their small Poisson-binomials."""
    parts = [np.zeros(0, DATUM)]
    tables: list[Floats] = [np.zeros((0, TABULATED))]
    for dataset in datasets:
        data = np.zeros(len(dataset.observed), DATUM)
        data["observed"] = dataset.observed
        data["coverage"] = dataset.coverage
        data["extra"] = dataset.dispersion**2
        data["df"] = dataset.df
        data["model"] = MODELS.index(dataset.model)
        if dataset.model in ("poisson", "poisson-binomial"):
            data["a"] = 1 - dataset.p**2
        else:
            data["a"] = np.square(dataset.sd)
            data["b"] = np.square(dataset.cv)
        if dataset.model == "poisson-binomial":
            data["b"] = sum(map(len, tables)) + dataset.observed
            tables.append(poisson_binomial_table(dataset.p))
        parts.append(data)
    return np.concatenate(parts), np.concatenate(tables)


@cache
def poisson_binomial_table(p: float) -> Floats:
    """The log probability of each small datum (rows) given each true count (columns)."""
    datum, true, found = np.ogrid[: LARGEST_SMALL + 1, :TABULATED, : LARGEST_SMALL + 1]
    missed = np.maximum(true - found, 0)
    extra = np.maximum(datum - found, 0)
    choices = special.gammaln(true + 1) - special.gammaln(found + 1) - special.gammaln(missed + 1)
    binomial = choices + found * np.log(p) + missed * np.log1p(-p)
    poisson = special.xlogy(extra, (1 - p) * true) - (1 - p) * true - special.gammaln(extra + 1)
    terms = np.where((found <= true) & (found <= datum), binomial + poisson, -np.inf)
    return special.logsumexp(terms, axis=2)
