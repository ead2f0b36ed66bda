"""Datasets, and the data models that tie each datum to the true count that it measures."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse, special

from popaccounts.engine.flows import Floats, Ints

MODELS = ("exact", "round3", "poisson", "poisson-binomial", "normal", "t")
LARGEST_SMALL = 50  # above this datum, the Poisson-binomial is taken to be normal
TABULATED = 256  # true counts for which a small datum's probability is tabulated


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

    def mean(self, true: Floats) -> Floats:
        return self.coverage * true

    def variance(self, true: Floats) -> Floats:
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
            return (random.binomial(true, self.p) + random.poisson((1 - self.p) * true)).astype(float)
        noise = random.standard_t(self.df, len(true)) if self.df else random.normal(size=len(true))
        return true + np.sqrt(self.variance(true)) * noise

    def check(self, counts: Ints, random: np.random.Generator) -> tuple[float, float, float]:
        """For one draw: the mean squared standardised error of the data and of a replicate, and
        the replicate's total."""
        true = self.measures @ counts
        new, mean = self.replicate(true, random), self.mean(true)
        weight = 1 / (np.maximum(self.variance(true), 0.25) * len(true))
        errors = (float(np.sum(weight * np.square(data - mean))) for data in (self.observed, new))
        return next(errors), next(errors), float(new.sum())


@cache
def poisson_binomial_table(p: float) -> Floats:
    """The log probability of each small datum (rows) given each true count (columns)."""
    datum, true, found = np.ogrid[: LARGEST_SMALL + 1, :TABULATED, : LARGEST_SMALL + 1]
    missed, extra = np.maximum(true - found, 0), np.maximum(datum - found, 0)
    choices = special.gammaln(true + 1) - special.gammaln(found + 1) - special.gammaln(missed + 1)
    binomial = choices + found * np.log(p) + missed * np.log1p(-p)
    poisson = special.xlogy(extra, (1 - p) * true) - (1 - p) * true - special.gammaln(extra + 1)
    terms = np.where((found <= true) & (found <= datum), binomial + poisson, -np.inf)
    return special.logsumexp(terms, axis=2)
