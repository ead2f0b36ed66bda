"""The study file's keys for rates, life tables and projection scenarios."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from popaccounts.data_contracts.series import OTHER_CHANGES, SERIES, STOCKS
from popaccounts.data_contracts.study.section import Section, Text, as_list
from popaccounts.data_contracts.study.source import Source

DEFAULT_PERIODS = 5
ADJUSTED = ("fertility", "mortality", "migration", "immigration", "emigration", "net_immigration")
_HIGHEST_TARGET = {"fertility": 15.0, "mortality": 120.0}
_FEWEST_PATHS = 40  # so that one lies beyond each end of a 95% interval
_COUNTS_ONLY = (*STOCKS, *OTHER_CHANGES, "in_migration", "net_migration")


Years = Annotated[list[int], BeforeValidator(as_list)]
Names = Annotated[list[Text], BeforeValidator(as_list)]
DeathRates = Literal["model", "observed"]


class Supplied(Source):
    """A file of assumptions, read as a source is. Its `count` column holds the `measure`."""

    measure: Literal["rate", "probability", "count"]

    @model_validator(mode="after")
    def _says_what_it_counts(self) -> Self:
        idle = {"counts", "absent", "control", "prior", "compare", "conversion_ratio", "error"}
        idle |= {"part", "coverage", "roll"}
        if given := sorted(idle & self.model_fields_set):
            raise ValueError(f"{given[0]} is for the sources of the accounts; remove it")
        if self.series in _COUNTS_ONLY and self.measure != "count":
            raise ValueError(f'{self.series} can only have measure = "count"')
        if self.kind == "stock" and self.age_at is not None:
            raise ValueError("age_at is for flows; a stock's ages are those on its date")
        if self.series == "births" and self.measure == "probability":
            raise ValueError('births have measure = "rate" or "count"')
        return self


class Adjustment(Section):
    """A change to one component: a factor, a yearly rate of change, or a level to reach."""

    scale: float | None = Field(default=None, ge=0, le=100)
    trend: float | None = Field(default=None, gt=-0.5, lt=0.5)
    target: float | None = None
    by: int | None = None
    regions: Names = []
    sex: Literal["female", "male"] | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(value is not None for value in (self.scale, self.trend, self.target)) != 1:
            raise ValueError("needs exactly one of scale, trend and target")
        return self


Adjustments = Annotated[list[Adjustment], BeforeValidator(as_list)]


class Children(Section):
    """The share of births to mothers in one state that belong to another."""

    mother: Text
    child: Text
    share: float = Field(ge=0, le=1)


class Scenario(Section):
    name: Text = Field(min_length=1)
    assumptions: Literal["constant", "forecast"] = "constant"
    start: int | None = None
    horizon: int | None = Field(default=None, le=9999)
    base_years: Years = []
    method: Literal["survivorship", "accounts", "life_table"] | None = None
    smoothing: float = Field(default=10.0, ge=0)
    death_rates: DeathRates = "model"
    flows: Literal["balanced", "counted"] = "balanced"
    immigration_as: Literal["count", "rate"] = "count"
    fertility: Adjustments = []
    mortality: Adjustments = []
    migration: Adjustments = []
    immigration: Adjustments = []
    emigration: Adjustments = []
    net_immigration: Adjustments = []
    children: list[Children] = []
    other: bool | Names = False
    paths: int = Field(default=1000, ge=0, le=100_000)
    seed: int = Field(default=0, ge=0)
    backtest_from: Years = []
    backtest_years: int | None = Field(default=None, ge=1)
    sources: list[Supplied] = Field(alias="source", default=[])

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        for component, change in self.adjustments:
            if change.sex and component in ("fertility", "net_immigration"):
                raise ValueError(f"{component} cannot be set by sex")
            if change.target is not None and component != "net_immigration":
                if component not in _HIGHEST_TARGET:
                    raise ValueError(f"{component} takes no target; give one to net_immigration")
                if not 0 < change.target <= _HIGHEST_TARGET[component]:
                    most = _HIGHEST_TARGET[component]
                    raise ValueError(f"the {component} target must be above 0 and at most {most:g}")
        net = self.net_immigration
        if len(net) > 1 or any(change.target is None or change.regions for change in net):
            raise ValueError("net_immigration takes one target, for all regions together")
        if len({s.measure for s in self.sources if SERIES[s.series].is_paired}) > 1:
            raise ValueError("its sources of migration and change must all have the same measure")
        return self

    @model_validator(mode="after")
    def _keys_have_a_use(self) -> Self:
        if not self.is_forecast and (idle := sorted({"paths", "seed"} & self.model_fields_set)):
            raise ValueError(f'{idle[0]} is for a forecast; add assumptions = "forecast"')
        if 0 < self.paths < _FEWEST_PATHS:
            raise ValueError(f"paths must be 0, for no intervals, or at least {_FEWEST_PATHS}")
        if self.backtest_years and not self.backtest_from:
            raise ValueError("backtest_years needs the years to start from, in backtest_from")
        if self.backtest_from and self.base_years:
            raise ValueError("each back-test has base years of its own; remove base_years")
        return self

    @property
    def is_forecast(self) -> bool:
        return self.assumptions == "forecast"

    def back_tests(self, last_year: int) -> list[Self]:
        """The same method from each earlier start. Changes and files speak of the scenario's own
        years, so they are left out."""
        plain: dict[str, Any] = {name: [] for name in (*ADJUSTED, "sources", "backtest_from")}
        reach = self.backtest_years or last_year
        return [
            self.model_copy(update=plain | {"start": year, "horizon": min(year + reach, last_year)})
            for year in sorted(set(self.backtest_from) - {self.start})
        ]

    @property
    def adjustments(self) -> list[tuple[str, Adjustment]]:
        return [(name, change) for name in ADJUSTED for change in getattr(self, name)]


class Rates(Section):
    pairs: bool = False


class BirthplaceRates(Supplied):
    """Origin-destination rates of the people who were born in one region."""

    born_in: Text
    series: Literal["migration"] = "migration"
    measure: Literal["rate"] = "rate"
    age_at: Literal["event"] = "event"

    @model_validator(mode="before")
    @classmethod
    def _named_for_its_series(cls, keys: Any) -> Any:
        return {"name": "migration", **keys} if isinstance(keys, dict) else keys


class LifeTable(Section):
    years: Years = []
    origins: Names = []
    outside: bool = False
    pool: int = Field(default=1, ge=1)
    death_rates: DeathRates = "model"
    formulas: Literal["graduated", "linear"] | None = None
    sources: list[BirthplaceRates] = Field(alias="source", default=[])
