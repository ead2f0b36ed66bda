"""Datasets, and the data models that tie each datum to the true count that it measures."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse, special

from popaccounts.engine.arrays import Floats, Ints
from popaccounts.engine.bayes.constants import LARGEST_SMALL, TABULATED


@dataclass(frozen=True)
class Dataset:
    """`measures` maps the account's cells to the true counts, a row for each datum. For `normal`
    and `t`, the squared scale is sd^2 + (cv x the true count, or 1 if that is larger)^2. In a
    `coarse` one, some datum spans several periods, age groups, sexes or places."""

    name: str
    series: str
    model: str
    observed: Floats
    measures: sparse.csr_array
    coarse: bool = False
    p: float = 0.0
    coverage: float = 1.0
    sd: Floats | float = 0.0
    cv: Floats | float = 0.0
    df: float = 0.0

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
        if self.model in ("poisson", "poisson-binomial"):
            return self.coverage * (1 - self.p**2) * true
        return np.square(self.sd) + np.square(self.cv * np.maximum(np.abs(true), 1))

    def replicate(self, true: Ints, random: np.random.Generator) -> Floats:
        """New data from the data model."""
        if self.model == "exact":
            return true.astype(float)
        if self.model == "round3":
            return true - true % 3 + 3.0 * (3 * random.random(len(true)) < true % 3)
        if self.model == "poisson":
            return random.poisson(self.coverage * true).astype(float)
        if self.model == "poisson-binomial":
            return (random.binomial(true, self.p) + random.poisson((1 - self.p) * true)).astype(
                float
            )
        noise = random.standard_t(self.df, len(true)) if self.df else random.normal(size=len(true))
        return true + np.sqrt(self.variance(true)) * noise

    def check(self, counts: Ints, random: np.random.Generator | None) -> tuple[float, float, float]:
        """For one draw, the mean squared standardised error of the data and of a replicate, and
        the replicate's total. With no `random` there is no replicate, and only exact data count."""
        if random is None and self.model != "exact":
            return np.nan, np.nan, np.nan
        true = self.measures @ counts
        mean = self.coverage * true
        variance = np.maximum(self.variance(true), 0.25)
        new = self.replicate(true, random) if random else np.nan
        found, again = (np.mean(np.square(data - mean) / variance) for data in (self.observed, new))
        return found, again, float(np.sum(new))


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
