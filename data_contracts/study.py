"""The study file's model: every table and key of `study.toml`."""

import datetime
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    field_validator,
    model_validator,
)

Series = Literal[
    "population",
    "births",
    "deaths",
    "migration",
    "in_migration",
    "out_migration",
    "net_migration",
    "immigration",
    "emigration",
    "net_immigration",
]
Role = Literal[
    "year",
    "region",
    "origin",
    "destination",
    "sex",
    "age",
    "mother_age",
    "triangle",
    "cohort",
    "count",
]
NET_SERIES = ("net_migration", "net_immigration")
HIGHEST_OPEN_AGE = 120


def _as_text(value: Any) -> Any:
    return str(value) if type(value) in (int, float) else value


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


Text = Annotated[str, BeforeValidator(_as_text)]
Texts = Annotated[list[Text], BeforeValidator(_as_list), Field(min_length=1)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Frame(Section):
    first_year: int = Field(ge=1, le=9999)
    last_year: int = Field(ge=1, le=9999)
    reference_date: str = "01-01"
    step: int = Field(ge=1, le=50)
    open_age: int = Field(ge=0, le=HIGHEST_OPEN_AGE)
    outside: Text | None = None

    @field_validator("reference_date")
    @classmethod
    def _is_a_day(cls, value: str) -> str:
        try:
            return f"{datetime.date.fromisoformat(f'2001-{value}'):%m-%d}"
        except ValueError:
            raise ValueError('must be a month and a day, such as "06-30"') from None

    @model_validator(mode="after")
    def _whole_steps(self) -> Self:
        if self.last_year <= self.first_year:
            raise ValueError("last_year must be after first_year")
        if (self.last_year - self.first_year) % self.step:
            raise ValueError(f"last_year must be whole steps of {self.step} after first_year")
        if self.open_age % self.step:
            raise ValueError(f"open_age must be a multiple of the step, {self.step}")
        return self

    @property
    def periods(self) -> int:
        return (self.last_year - self.first_year) // self.step

    @property
    def open_group(self) -> int:
        """The position of the open age group, counting from 0."""
        return self.open_age // self.step

    def year(self, date: int) -> int:
        return self.first_year + date * self.step


class Accounts(Section):
    kind: Literal["transition", "movement"] | None = None
    equations: Annotated[Literal["1972", "1977"], BeforeValidator(_as_text)] = "1977"
    shortfall_limit: float = Field(default=10.0, ge=0)
    pairs: bool = False


class Balancing(Section):
    absorb: list[Literal["immigration", "emigration", "net_immigration"]] = ["emigration"]


class Regions(Section):
    lookup: str | None = None
    groups: dict[str, Texts] = {}


class Bayes(Section):
    chains: int = Field(default=4, ge=1)
    seed: int = Field(default=0, ge=0)


class DataModel(Section):
    model: Literal["exact", "poisson", "poisson-binomial", "normal", "t", "round3"]
    p: float | None = Field(default=None, gt=0, lt=1)
    sd: float | None = Field(default=None, gt=0)
    cv: float | None = Field(default=None, gt=0)


class Source(Section):
    name: str = Field(min_length=1)
    series: Series
    file: Texts
    counts: Literal["moves", "migrants"] | None = None
    age_at: Literal["event", "start", "end"] | None = None
    columns: dict[Role, Texts] = {}
    constants: dict[Role, Text] = {}
    where: dict[str, Texts] = {}
    drop: dict[str, Texts] = {}
    recode: dict[str, dict[str, Text]] = {}
    encoding: str | None = None
    interval: int | None = Field(default=None, ge=1, le=100)
    year_offset: int = Field(default=0, ge=-3000, le=3000)
    absent: Literal["zero", "missing"] = "zero"
    control: bool = False
    prior: bool = False
    conversion_ratio: float | None = Field(default=None, gt=0)
    error: DataModel | None = None

    @model_validator(mode="before")
    @classmethod
    def _named_for_its_series(cls, keys: Any) -> Any:
        return {"name": str(keys.get("series")), **keys} if isinstance(keys, dict) else keys

    @model_validator(mode="after")
    def _says_what_it_counts(self) -> Self:
        if self.is_migration and self.counts is None:
            raise ValueError('needs counts = "moves" (a register) or "migrants" (a census)')
        if not self.is_migration and self.counts is not None:
            raise ValueError(f"counts is for migration, not for {self.series}")
        if self.counts == "migrants" and self.age_at not in ("start", "end"):
            raise ValueError('counts migrants, so it needs age_at = "start" or "end"')
        if self.series == "population" and self.age_at is not None:
            raise ValueError("age_at is for flows; a stock's ages are those on its date")
        if self.prior and (self.series != "migration" or self.control):
            raise ValueError('prior is for series = "migration", and not with control')
        if self.conversion_ratio is not None and self.counts != "migrants":
            raise ValueError('conversion_ratio is for counts = "migrants"')
        return self

    @property
    def is_migration(self) -> bool:
        return self.series not in ("population", "births", "deaths")

    @property
    def is_net(self) -> bool:
        return self.series in NET_SERIES


class Study(Section):
    title: str = ""
    frame: Frame
    accounts: Accounts = Accounts()
    balancing: Balancing = Balancing()
    regions: Regions = Regions()
    bayes: Bayes | None = None
    sources: list[Source] = Field(alias="source", min_length=1)
    _folder: Path = PrivateAttr(default=Path())

    @model_validator(mode="after")
    def _sources_fit_together(self) -> Self:
        names = [source.name for source in self.sources]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f'two sources are named "{name}"; give each its own name')
        if not any(s.series == "population" and not s.control for s in self.sources):
            raise ValueError('needs a source with series = "population"')
        return self

    @property
    def folder(self) -> Path:
        """Where the study file is. The paths in it start here."""
        return self._folder

    @property
    def kind(self) -> Literal["transition", "movement"]:
        """As set, or else transition if any source counts migrants."""
        counted = {source.counts for source in self.sources if not source.prior}
        return self.accounts.kind or ("transition" if "migrants" in counted else "movement")
