"""The keys of one `[[source]]` in the study file."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PositiveInt,
    ValidationInfo,
    field_validator,
    model_validator,
)

from popaccounts.data_contracts.errors import did_you_mean
from popaccounts.data_contracts.series import COUNTED, SERIES
from popaccounts.data_contracts.study.bayes import DataModel
from popaccounts.data_contracts.study.roles import ROLES, Role, attribute_roles
from popaccounts.data_contracts.study.section import Section, Text, Texts

if TYPE_CHECKING:
    SeriesName = str
else:
    SeriesName = Literal[COUNTED]


def _known_role(role: str, info: ValidationInfo) -> str:
    known = [*ROLES, *attribute_roles((info.context or {}).get("attributes", []))]
    if role not in known:
        hint = did_you_mean(role, known)
        raise ValueError(
            f'"{role}" is no role. {hint}The roles are {", ".join(known)}, and the attributes '
            "that [frame] names"
        )
    return role


RoleName = Annotated[Role | str, AfterValidator(_known_role)]
Lines = Annotated[
    list[PositiveInt],
    BeforeValidator(lambda lines: lines if isinstance(lines, list) else [lines]),
    Field(min_length=1),
]
MOST_COVERAGE = 2.0  # more is a percentage


class Source(Section):
    name: str = Field(min_length=1)
    series: SeriesName
    file: Texts
    counts: Literal["moves", "migrants"] | None = None
    age_at: Literal["event", "start", "end"] | None = None
    columns: dict[RoleName, Texts] = {}
    constants: dict[RoleName, Text] = {}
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
    part: Text | None = Field(default=None, min_length=1)
    coverage: float | str | None = None
    roll: bool = False

    @field_validator("coverage", mode="plain")
    @classmethod
    def _a_share_or_a_file(cls, value: Any) -> float | str | None:
        if value is None or (isinstance(value, str) and value):
            return value
        if type(value) not in (int, float) or not 0 < value <= MOST_COVERAGE:
            raise ValueError(
                f"{value!r} is no coverage; give the share that is counted, such as 0.96, which "
                f"is above 0 and at most {MOST_COVERAGE:g}, or the name of a file"
            )
        return float(value)

    @model_validator(mode="before")
    @classmethod
    def _named_for_its_series(cls, keys: Any) -> Any:
        return {"name": str(keys.get("series")), **keys} if isinstance(keys, dict) else keys

    @model_validator(mode="after")
    def _says_what_it_counts(self) -> Self:
        if self.is_migration and self.counts is None:
            raise ValueError('needs counts = "moves" (a register) or "migrants" (a census)')
        if self.counts is not None and self.kind in ("stock", "birth", "death"):
            raise ValueError(f"counts is for migration, not for {self.series}")
        if self.counts == "migrants" and self.age_at not in ("start", "end"):
            raise ValueError('counts migrants, so it needs age_at = "start" or "end"')
        if self.kind == "stock" and self.age_at is not None:
            raise ValueError("age_at is for flows; a stock's ages are those on its date")
        if self.prior and (self.series != "migration" or self.control):
            raise ValueError('prior is for series = "migration", and not with control')
        if self.compare and (self.control or self.prior):
            raise ValueError("a source with compare is never used, so it is no control or prior")
        if self.conversion_ratio is not None and not self.counts_migrants:
            raise ValueError('conversion_ratio is for migration with counts = "migrants"')
        return self

    @model_validator(mode="after")
    def _keys_suit_the_series(self) -> Self:
        if self.roll and (self.series != "population" or not self.is_measurement):
            raise ValueError('roll is for the counts of series = "population"')
        if self.part is not None and self.series == "population":
            raise ValueError(
                "a stock has no parts; tell its people apart with attributes in [frame], or give "
                'series = "special_population"'
            )
        if self.part is not None and self.prior:
            raise ValueError("a prior is only a pattern, so it is no part; remove part")
        if self.series == "special_population" and not self.is_measurement:
            raise ValueError("a special population is no control, and is compared with nothing")
        if self.compare and (self.part or self.kind in ("change", "other")):
            raise ValueError(
                "only a whole series of stocks, births, deaths or migration is compared"
            )
        return self

    @property
    def kind(self) -> str:
        return SERIES[self.series].kind

    @property
    def counts_migrants(self) -> bool:
        """Whether it counts those who are elsewhere, or in another state, after an interval."""
        return self.counts == "migrants" and SERIES[self.series].is_move

    @property
    def is_measurement(self) -> bool:
        """Whether the account is made from its counts."""
        return not (self.control or self.prior or self.compare)

    @property
    def is_migration(self) -> bool:
        return SERIES[self.series].is_migration

    @property
    def required_places(self) -> tuple[str, ...]:
        return ("origin", "destination") if self.series == "migration" else ()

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
        return SERIES[self.series].is_signed
