"""The schema of every stored table, declared once. The generic expectations come from these."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import pyarrow as pa

from popaccounts.data_contracts.source_rows import SOURCE_ROWS

FORMAT_VERSION = 1
INTEGER, TEXT, NUMBER = pa.int32(), pa.string(), pa.float64()


@dataclass(frozen=True)
class Table:
    """`keys` identify a row. `counts` are finite and not negative, `signed` only finite, and
    those of either that are `optional` may be empty."""

    name: str
    keys: Mapping[str, pa.DataType]
    counts: tuple[str, ...] = ()
    signed: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    order: tuple[str, ...] = ()
    labels: Mapping[str, pa.DataType] = field(default_factory=dict)
    may_be_empty: bool = False

    @property
    def schema(self) -> pa.Schema:
        numbers = dict.fromkeys(self.order or self.counts + self.signed, NUMBER)
        return pa.schema({**self.keys, **self.labels, **numbers})


# Working tables. Dates, periods, ages and regions are positions in the frame.
COHORT_KEYS = {"part": TEXT, "period": INTEGER, "sex": TEXT, "age": INTEGER, "mother_age": INTEGER}
PAIR_KEYS = {"origin": INTEGER, "destination": INTEGER}
NO_MOTHER = -9  # `mother_age` of those alive at the start, and of infants not told apart

SOURCE = Table(
    "rows",
    keys={},
    labels={column.name: column.type for column in SOURCE_ROWS if column.name != "count"},
    signed=("count",),
    optional=("count",),
)
STOCKS = Table(
    "stocks",
    {"part": TEXT, "date": INTEGER, "sex": TEXT, "age": INTEGER, "region": INTEGER},
    counts=("count",),
)
EVENTS = Table("events", {**COHORT_KEYS, "event": TEXT, **PAIR_KEYS}, ("count",), may_be_empty=True)

# Published tables.
_YEAR_COHORT = {"year": INTEGER, "sex": TEXT, "cohort": INTEGER, "age": TEXT}
_STOCK = {"year": INTEGER, "region": TEXT, "sex": TEXT, "age": TEXT}
_GROSS = ("in_migration", "out_migration", "immigration", "emigration")

ACCOUNTS = Table(
    "accounts",
    {**_YEAR_COHORT, "mother_age": TEXT, "origin": TEXT, "destination": TEXT, "outcome": TEXT},
    counts=("estimate", "balanced"),
    may_be_empty=True,
)
COMPONENTS = Table(
    "components",
    {**_YEAR_COHORT, "region": TEXT},
    counts=("opening", "births", "deaths", *_GROSS, "closing"),
    signed=("net_migration", "net_immigration", "unattributed", "residual"),
    optional=(*_GROSS, "residual"),
    order=(
        "opening",
        "births",
        "deaths",
        "in_migration",
        "out_migration",
        "net_migration",
        "immigration",
        "emigration",
        "net_immigration",
        "unattributed",
        "closing",
        "residual",
    ),
)
POPULATION = Table("population", _STOCK, ("count",))
SURVIVORSHIP = Table(
    "survivorship", {**_YEAR_COHORT, "origin": TEXT, "destination": TEXT}, ("proportion",)
)
PROJECTION = Table("projection", {"scenario": TEXT, **_STOCK}, ("count",))
PROJECTED_COMPONENTS = replace(
    COMPONENTS,
    name="projected_components",
    keys={"scenario": TEXT, **COMPONENTS.keys},
    signed=("net_migration", "net_immigration"),
    optional=_GROSS,
    order=tuple(name for name in COMPONENTS.order if name not in ("unattributed", "residual")),
)
BACKTEST = Table(
    "backtest",
    {"scenario": TEXT, "year": INTEGER, "region": TEXT, "method": TEXT},
    counts=("projected", "observed"),
    signed=("error", "percent_error"),
    optional=("percent_error",),
    may_be_empty=True,
)
_YEAR_AGE = {"year": INTEGER, "sex": TEXT, "age": TEXT}
_ENDS = {"origin": TEXT, "destination": TEXT}
RATES = Table(
    "rates",
    {**_YEAR_AGE, "region": TEXT, "destination": TEXT, "event": TEXT},
    counts=("exposure",),
    signed=("events", "rate"),
    order=("events", "exposure", "rate"),
    may_be_empty=True,
)
TOTAL_FERTILITY = Table(
    "total_fertility",
    {"year": INTEGER, "sex": TEXT, "region": TEXT},
    ("total_fertility",),
    may_be_empty=True,
)
MORTALITY_MEASURES = Table(
    "mortality_measures",
    {**_YEAR_COHORT, "region": TEXT},
    ("direct", "conventional", "pseudo_life_table"),
    may_be_empty=True,
)
SURVIVAL_PROBABILITIES = Table(
    "survival_probabilities", {**_YEAR_AGE, **_ENDS}, ("probability",), may_be_empty=True
)
LIFE_TABLE = Table(
    "life_table",
    {"method": TEXT, "basis": TEXT, **_YEAR_AGE, **_ENDS},
    ("survivors", "years_lived", "expectancy"),
    may_be_empty=True,
)
NOTES = Table(
    "notes",
    keys={},
    labels={"kind": TEXT, "source": TEXT, "step": TEXT, "people": NUMBER, "detail": TEXT},
)
CHECKS = Table(
    "checks",
    {"asset": TEXT, "rule": TEXT},
    labels={"meaning": TEXT, "passed": pa.bool_(), "largest_gap": NUMBER, "cell": TEXT},
)
