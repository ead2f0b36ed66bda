"""The keys of one `[[source]]` in the study file."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PositiveInt,
    model_validator,
)

from popaccounts.data_contracts.series import NET_OF, SERIES
from popaccounts.data_contracts.study.bayes import DataModel
from popaccounts.data_contracts.study.section import Section, Text, Texts

if TYPE_CHECKING:
    SeriesName = str
else:
    SeriesName = Literal[tuple(SERIES)]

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
Lines = Annotated[
    list[PositiveInt],
    BeforeValidator(lambda lines: lines if isinstance(lines, list) else [lines]),
    Field(min_length=1),
]


class Source(Section):
    name: str = Field(min_length=1)
    series: SeriesName
    file: Texts
    counts: Literal["moves", "migrants"] | None = None
    age_at: Literal["event", "start", "end"] | None = None
    columns: dict[Role, Texts] = {}
    constants: dict[Role, Text] = {}
    where: dict[str, Texts] = {}
    drop: dict[str, Texts] = {}
    recode: dict[str, dict[str, Text]] = {}
    sum_over: Texts | None = None
    encoding: str | None = None
    sheet: Texts | None = None
    header_rows: Lines | None = None
    stub_columns: int | None = Field(default=None, ge=1)
    decimal: Literal[".", ","] | None = None
    scale: float = Field(default=1.0, gt=0, le=1e6)
    find_totals: bool = True
    interval: int | None = Field(default=None, ge=1, le=100)
    year_offset: int = Field(default=0, ge=-3000, le=3000)
    absent: Literal["zero", "missing"] = "zero"
    control: bool = False
    prior: bool = False
    compare: bool = False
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
        if self.compare and (self.control or self.prior):
            raise ValueError("a source with compare is never used, so it is no control or prior")
        if self.conversion_ratio is not None and self.counts != "migrants":
            raise ValueError('conversion_ratio is for counts = "migrants"')
        return self

    @property
    def is_measurement(self) -> bool:
        """Whether the account is made from its counts."""
        return not (self.control or self.prior or self.compare)

    @property
    def is_migration(self) -> bool:
        return SERIES[self.series].is_migration

    @property
    def has_mothers_region(self) -> bool:
        """Only when asked for: a column headed "origin" may as well be the mother's descent."""
        return self.series == "births" and "origin" in self.columns

    @property
    def counts_people(self) -> bool:
        """A file of assumptions may hold rates instead."""
        return bool(getattr(self, "measure", "count") == "count")

    @property
    def is_net(self) -> bool:
        return self.series in NET_OF
