"""The study file's keys for the Bayesian account."""

from typing import Literal, Self

from pydantic import Field, model_validator

from popaccounts.data_contracts.study.section import Section

_KEYS = {
    "exact": set[str](),
    "round3": set[str](),
    "poisson": {"coverage"},
    "poisson-binomial": {"p"},
    "normal": {"sd", "cv"},
    "t": {"sd", "cv", "df"},
}


class Bayes(Section):
    """`draws`, `warm_up` and `max_sweeps` are for each chain."""

    chains: int = Field(default=4, ge=1, le=256)
    seed: int = Field(default=0, ge=0)
    draws: int = Field(default=250, ge=50, le=100_000)
    warm_up: int = Field(default=200, ge=20)
    max_sweeps: int = Field(default=20_000, ge=1)
    moves: Literal["all", "paper"] = "all"
    stock_prior: Literal["first", "every"] = "first"
    horizon: int | None = Field(default=None, le=9999)

    @model_validator(mode="after")
    def _room_for_the_draws(self) -> Self:
        if self.max_sweeps < self.warm_up + self.draws:
            raise ValueError(
                f"max_sweeps must be at least warm_up + draws, {self.warm_up + self.draws}"
            )
        return self


class DataModel(Section):
    model: Literal["exact", "poisson", "poisson-binomial", "normal", "t", "round3"]
    p: float | None = Field(default=None, gt=0, lt=1)
    sd: float | None = Field(default=None, gt=0)
    cv: float | None = Field(default=None, gt=0)
    coverage: float = Field(default=1.0, gt=0)
    df: float = Field(default=4.0, gt=0)

    @model_validator(mode="after")
    def _has_its_own_keys(self) -> Self:
        given = {
            key
            for key, field in DataModel.model_fields.items()
            if getattr(self, key) != field.default
        }
        if idle := sorted(given - _KEYS[self.model] - {"model"}):
            raise ValueError(f'{idle[0]} is not a key of the model "{self.model}"; remove it')
        if self.model == "poisson-binomial" and self.p is None:
            raise ValueError("needs p, the chance that a person is counted, such as p = 0.95")
        if self.model in ("normal", "t") and (self.sd is None) == (self.cv is None):
            raise ValueError("needs either sd, in persons, or cv, as a share of the count")
        return self
