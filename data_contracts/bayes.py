"""The study file's keys for the Bayesian account."""

from typing import Literal

from pydantic import (
    Field,
)

from popaccounts.data_contracts.section import Section


class Bayes(Section):
    chains: int = Field(default=4, ge=1)
    seed: int = Field(default=0, ge=0)


class DataModel(Section):
    model: Literal["exact", "poisson", "poisson-binomial", "normal", "t", "round3"]
    p: float | None = Field(default=None, gt=0, lt=1)
    sd: float | None = Field(default=None, gt=0)
    cv: float | None = Field(default=None, gt=0)
