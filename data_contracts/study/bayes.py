"""The study file's keys for the Bayesian account."""

from typing import Any, Literal, Self

from pydantic import Field, PositiveFloat, TypeAdapter, field_validator, model_validator

from popaccounts.data_contracts.series import REGIONAL_FLOWS
from popaccounts.data_contracts.study.section import Section

_UNKNOWN = {"coverage", "dispersion"}
_KEYS = {
    "exact": set[str](),
    "round3": _UNKNOWN,
    "poisson": _UNKNOWN,
    "poisson-binomial": {"p", *_UNKNOWN},
    "normal": {"sd", "cv", *_UNKNOWN},
    "t": {"sd", "cv", "df", *_UNKNOWN},
}
_OF_THE_SAMPLER = ("chains", "warm_up", "max_sweeps", "moves", "stock_prior")
_ESTIMABLE = ("population", "migration", *REGIONAL_FLOWS)
_WIDEST_PRIOR = 1.0  # the sd of a coverage over its mean, and a dispersion


class Bayes(Section):
    """`draws`, `warm_up` and `max_sweeps` are for each chain. The series in `estimate` may have
    gaps or no source, so there is then no deterministic account."""

    method: Literal["sampler", "approximate"] = "sampler"
    estimate: list[str] = []
    chains: int = Field(default=4, ge=1, le=256)
    seed: int = Field(default=0, ge=0)
    draws: int = Field(default=250, ge=50, le=100_000)
    warm_up: int = Field(default=200, ge=20)
    max_sweeps: int = Field(default=20_000, ge=1)
    moves: Literal["all", "paper"] = "all"
    stock_prior: Literal["first", "every"] = "first"
    horizon: int | None = Field(default=None, le=9999)

    @field_validator("estimate")
    @classmethod
    def _are_series(cls, names: list[str]) -> list[str]:
        for name in names:
            if name not in _ESTIMABLE:
                raise ValueError(
                    f'"{name}" cannot be estimated; name any of {", ".join(_ESTIMABLE)}'
                )
        return names

    @model_validator(mode="after")
    def _suit_the_method(self) -> Self:
        if self.method == "approximate":
            fields = Bayes.model_fields
            if idle := [
                key for key in _OF_THE_SAMPLER if getattr(self, key) != fields[key].default
            ]:
                raise ValueError(f'{idle[0]} is for method = "sampler"; remove one of the two')
        elif self.max_sweeps < self.warm_up + self.draws:
            raise ValueError(
                f"max_sweeps must be at least warm_up + draws, {self.warm_up + self.draws}"
            )
        return self


class Coverage(Section):
    """The prior of a source's overall coverage. `mean` defaults to its plain `coverage`, or 1."""

    mean: float | None = Field(default=None, gt=0)
    sd: float = Field(gt=0)
    by: list[Literal["age", "sex", "region", "year"]] = []

    @model_validator(mode="after")
    def _is_a_share(self) -> Self:
        if self.sd > _WIDEST_PRIOR * (self.mean or 1):
            raise ValueError("sd is above the mean; both are shares, as in mean = 0.96, sd = 0.02")
        return self


class Dispersion(Section):
    """The prior mean of a further error in each count, as a share of it."""

    mean: float = Field(gt=0, le=_WIDEST_PRIOR)


class DataModel(Section):
    model: Literal["exact", "poisson", "poisson-binomial", "normal", "t", "round3"]
    p: float | None = Field(default=None, gt=0, lt=1)
    sd: float | None = Field(default=None, gt=0)
    cv: float | None = Field(default=None, gt=0)
    coverage: float | Coverage = 1.0
    dispersion: Dispersion | None = None
    df: float = Field(default=4.0, gt=0)

    @field_validator("coverage", mode="wrap")
    @classmethod
    def _a_number_or_a_prior(cls, value: Any, _union: Any) -> float | Coverage:
        """One or the other, so that an error names the user's key and no member of a union."""
        if isinstance(value, dict | Coverage):
            return Coverage.model_validate(value)
        return TypeAdapter(PositiveFloat, config={"allow_inf_nan": False}).validate_python(
            value, strict=True
        )

    @property
    def stated_coverage(self) -> float | None:
        """The number, or the prior's mean, if either is given."""
        if isinstance(self.coverage, Coverage):
            return self.coverage.mean
        return None if self.coverage == 1 else self.coverage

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
