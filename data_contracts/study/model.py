"""The study file's model: the frame, and how its tables fit together."""

import datetime
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    BeforeValidator,
    Field,
    PrivateAttr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from popaccounts.data_contracts.errors import did_you_mean
from popaccounts.data_contracts.study.bayes import Bayes
from popaccounts.data_contracts.study.freeze import Freeze
from popaccounts.data_contracts.study.quality import Quality, Waiver
from popaccounts.data_contracts.study.roles import check_attribute_names
from popaccounts.data_contracts.study.scenarios import LifeTable, Rates, Scenario
from popaccounts.data_contracts.study.schedule import RunSchedule
from popaccounts.data_contracts.study.section import Section, Text, Texts, as_list, as_text
from popaccounts.data_contracts.study.source import Source

HIGHEST_OPEN_AGE = 120
LATEST = "latest"
_LAST_YEAR = 9999
Absorbing = Literal["immigration", "emigration", "net_immigration", "net_migration"]
ABSORBING: tuple[str, ...] = get_args(Absorbing)
_ABSORBING_PARTS = ("immigration", "emigration", "net_immigration", "net_other")


class Frame(Section):
    first_year: int = Field(ge=1, le=_LAST_YEAR)
    last_year: int = Field(ge=1, le=_LAST_YEAR)
    reference_date: str = "01-01"
    step: int = Field(ge=1, le=50)
    open_age: int = Field(ge=0, le=HIGHEST_OPEN_AGE)
    outside: Text | None = None
    sex_ratio_at_birth: float | None = Field(default=None, ge=0.5, le=2)  # boys for each girl
    attributes: Annotated[list[str], BeforeValidator(as_list)] = []
    provisional_from: int | None = Field(default=None, ge=1, le=_LAST_YEAR)

    @model_validator(mode="before")
    @classmethod
    def _open_ended(cls, keys: Any) -> Any:
        """Until the sources are read, "latest" is a date so late that no run could use it."""
        if not isinstance(keys, dict) or keys.get("last_year") != LATEST:
            return keys
        first = keys.get("first_year")
        step = keys.get("step")
        odd = (_LAST_YEAR - first) % step if type(first) is type(step) is int and step else 0
        return keys | {"last_year": _LAST_YEAR - odd}

    @field_validator("attributes")
    @classmethod
    def _can_name_columns(cls, names: list[str]) -> list[str]:
        check_attribute_names(names)
        return names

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
    migrant_deaths: Literal["exponential", "linear"] = "exponential"
    shortfall_limit: float = Field(default=10.0, ge=0)
    pairs: bool = False


class Balancing(Section):
    absorb: list[Absorbing | str] = ["emigration"]  # or parts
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
    freeze: Freeze | None = None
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
    _is_open_ended: bool = PrivateAttr(default=False)
    _awaited: str = PrivateAttr(default="")

    @field_validator("freeze")
    @classmethod
    def _freezes_a_date(cls, freeze: Freeze, found: ValidationInfo) -> Freeze:
        frame = found.data.get("frame")
        if frame is None:
            return freeze
        through = freeze.through
        if through not in range(frame.year(1), frame.last_year + 1, frame.step):
            raise ValueError(
                f"through = {through} must be a date of the frame after its first, such as "
                f"{frame.year(1)}, and not after last_year"
            )
        if frame.provisional_from is not None and frame.provisional_from <= through:
            raise ValueError(
                f"figures through {through} cannot be both frozen and provisional; set "
                f"provisional_from = {through + frame.step}, or remove it"
            )
        return freeze

    @model_validator(mode="after")
    def _sources_fit_together(self) -> Self:
        names = [source.name for source in self.sources]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f'two sources are named "{name}"; give each its own name')
        if not any(s.series == "population" and s.is_measurement for s in self.sources):
            raise ValueError('needs a source with series = "population"')
        supplied = [source for scenario in self.scenarios for source in scenario.sources]
        if not self.frame.attributes and any(s.kind == "change" for s in self.sources + supplied):
            raise ValueError('series = "change" needs the attribute that changes, in [frame]')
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
        flows = any(source.kind != "stock" or source.roll for source in self.sources)
        if not self.frame.periods and (flows or self.bayes or not self.scenarios):
            raise ValueError(
                "last_year must be after first_year, except in a projection with no history, "
                "which has only population sources and at least one [[scenario]]"
            )
        return self

    @property
    def has_accounts(self) -> bool:
        """Whether deterministic accounts are made. They need a history, with no gaps."""
        return bool(self.frame.periods) and not (self.bayes and self.bayes.estimate)

    @property
    def shortfall_limit(self) -> float:
        """With `[bayes]` counts are known to be noisy, so a shortfall is no contradiction."""
        is_lifted = self.bayes and "shortfall_limit" not in self.accounts.model_fields_set
        return float("inf") if is_lifted else self.accounts.shortfall_limit

    def absorb_fault(self) -> tuple[str, str] | None:
        """What is wrong with `absorb`, and the remedy."""
        names = self.balancing.absorb
        known = [*ABSORBING, *dict.fromkeys(s.part for s in self.sources if s.part)]
        for name in names:
            if name not in known:
                remedy = f"{did_you_mean(name, known)}It can name {', '.join(known)}."
                return f"balancing.absorb cannot be {name!r}", remedy
        for source in self.absorbing_parts:
            if source.series not in _ABSORBING_PARTS:
                problem = f'absorb names "{source.part}", which is a part of {source.series}'
                return problem, f"Name a part of {', '.join(_ABSORBING_PARTS)}."
            if source.is_net and (len(set(names)) > 1 or len(self.absorbing_series) > 1):
                problem = f'the net part "{source.part}" takes the whole residual'
                return problem, "Name it alone in absorb, and give no other series that part."
        return None

    @property
    def has_parts(self) -> bool:
        """Whether some column of `components` is made of several things."""
        kinds = (
            s.part or s.kind == "other" or s.series == "special_population" for s in self.sources
        )
        return bool(self.frame.attributes) or any(kinds)

    @property
    def absorbing_parts(self) -> list[Source]:
        named = set(self.balancing.absorb) - set(ABSORBING)
        return [s for s in self.sources if s.is_measurement and s.part in named]

    @property
    def absorbing_series(self) -> list[str]:
        """Those that `absorb` names, and those whose parts it names."""
        named = [name for name in self.balancing.absorb if name in ABSORBING]
        return list(dict.fromkeys([*named, *(part.series for part in self.absorbing_parts)]))

    @property
    def residual_part(self) -> Source | None:
        """A net part that `absorb` names. It takes the whole residual, and no flow is scaled."""
        return next((source for source in self.absorbing_parts if source.is_net), None)

    def amended(self, **sections: Any) -> "Study":
        """With other settings than its file has, to rebuild a release by earlier methods."""
        study = self.model_copy(update=sections)
        study._written = self.as_written
        return study

    def until(self, last_year: int, awaited: str = "") -> "Study":
        """With this last year, in place of "latest". `awaited` says what holds it back."""
        study = self.amended(frame=self.frame.model_copy(update={"last_year": last_year}))
        study._is_open_ended = False
        study._awaited = awaited
        return study

    @property
    def is_open_ended(self) -> bool:
        """Whether `last_year` is still "latest"."""
        return self._is_open_ended

    @property
    def awaited(self) -> str:
        return self._awaited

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
        migrants = any(s.counts_migrants and not (s.prior or s.compare) for s in self.sources)
        return self.accounts.kind or ("transition" if migrants else "movement")
