"""The study file's model: the frame, and how its tables fit together."""

import datetime
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PrivateAttr,
    field_validator,
    model_validator,
)

from popaccounts.data_contracts.study.bayes import Bayes
from popaccounts.data_contracts.study.quality import Quality, Waiver
from popaccounts.data_contracts.study.scenarios import LifeTable, Rates, Scenario
from popaccounts.data_contracts.study.schedule import RunSchedule
from popaccounts.data_contracts.study.section import Section, Text, Texts, as_text
from popaccounts.data_contracts.study.source import Source

HIGHEST_OPEN_AGE = 120


class Frame(Section):
    first_year: int = Field(ge=1, le=9999)
    last_year: int = Field(ge=1, le=9999)
    reference_date: str = "01-01"
    step: int = Field(ge=1, le=50)
    open_age: int = Field(ge=0, le=HIGHEST_OPEN_AGE)
    outside: Text | None = None
    sex_ratio_at_birth: float | None = Field(default=None, ge=0.5, le=2)  # boys for each girl

    @field_validator("reference_date")
    @classmethod
    def _is_a_day(cls, value: str) -> str:
        try:
            return f"{datetime.date.fromisoformat(f'2001-{value}'):%m-%d}"
        except ValueError:
            raise ValueError('must be a month and a day, such as "06-30"') from None

    @model_validator(mode="after")
    def _whole_steps(self) -> Self:
        if self.last_year < self.first_year:
            raise ValueError("last_year cannot be before first_year")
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

    def date(self, year: Any) -> Any:
        """The date on or before a year, or an array of them."""
        return (year - self.first_year) // self.step


class Accounts(Section):
    kind: Literal["transition", "movement"] | None = None
    equations: Annotated[Literal["1972", "1977"], BeforeValidator(as_text)] = "1977"
    shortfall_limit: float = Field(default=10.0, ge=0)
    pairs: bool = False


class Balancing(Section):
    absorb: list[Literal["immigration", "emigration", "net_immigration", "net_migration"]] = [
        "emigration"
    ]
    refit: bool = True
    method: Literal["factors", "weighted"] = "factors"

    @model_validator(mode="after")
    def _one_way_to_balance(self) -> Self:
        if self.method == "weighted" and "absorb" in self.model_fields_set:
            raise ValueError(
                'absorb has no effect with method = "weighted", where each source moves by its '
                "error; remove one of the two"
            )
        return self


class Regions(Section):
    lookup: str | None = None
    groups: dict[str, Texts] = {}


class Study(Section):
    title: str = ""
    frame: Frame
    accounts: Accounts = Accounts()
    balancing: Balancing = Balancing()
    regions: Regions = Regions()
    schedule: RunSchedule = RunSchedule()
    quality: Quality = Quality()
    waivers: list[Waiver] = Field(alias="waiver", default=[])
    bayes: Bayes | None = None
    rates: Rates = Rates()
    life_table: LifeTable = LifeTable()
    scenarios: list[Scenario] = Field(alias="scenario", default=[])
    sources: list[Source] = Field(alias="source", min_length=1)
    _folder: Path = PrivateAttr(default=Path())
    _written: "Study | None" = PrivateAttr(default=None)

    @model_validator(mode="after")
    def _sources_fit_together(self) -> Self:
        names = [source.name for source in self.sources]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f'two sources are named "{name}"; give each its own name')
        if not any(s.series == "population" and s.is_measurement for s in self.sources):
            raise ValueError('needs a source with series = "population"')
        return self

    @model_validator(mode="after")
    def _has_something_to_weigh(self) -> Self:
        errors = [source.error for source in self.sources if source.is_measurement]
        if self.balancing.method == "weighted" and all(not e or e.model == "exact" for e in errors):
            raise ValueError(
                'method = "weighted" moves only sources that have an error; give one, such as '
                'error = { model = "normal", cv = 0.2 }'
            )
        return self

    @model_validator(mode="after")
    def _has_something_to_project(self) -> Self:
        names = [scenario.name for scenario in self.scenarios]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f'two scenarios are named "{name}"; give each its own name')
        flows = any(source.series != "population" for source in self.sources)
        if not self.frame.periods and (flows or self.bayes or not self.scenarios):
            raise ValueError(
                "last_year must be after first_year, except in a projection with no history, "
                "which has only population sources and at least one [[scenario]]"
            )
        return self

    def amended(self, **sections: Any) -> "Study":
        """With other settings than its file has, to rebuild a release by earlier methods."""
        study = self.model_copy(update=sections)
        study._written = self.as_written
        return study

    @property
    def as_written(self) -> "Study":
        return self._written or self

    @property
    def folder(self) -> Path:
        """Where the study file is. The paths in it start here."""
        return self._folder

    @property
    def kind(self) -> Literal["transition", "movement"]:
        """As set, or else transition if any source counts migrants."""
        counted = {source.counts for source in self.sources if not (source.prior or source.compare)}
        return self.accounts.kind or ("transition" if "migrants" in counted else "movement")
