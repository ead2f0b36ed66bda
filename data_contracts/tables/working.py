"""The tables that stages hand on. Their dates, periods, ages and places are codes of `Axes`."""

from dataclasses import replace

from popaccounts.data_contracts.series import GROSS, SERIES
from popaccounts.data_contracts.tables.keys import SEX
from popaccounts.data_contracts.tables.source_rows import SOURCE_ROWS
from popaccounts.data_contracts.tables.table import (
    INTEGER,
    TEXT,
    Column,
    Table,
    count,
    key,
    label,
    of,
    signed,
)

COHORT_INPUTS = "cohort_inputs"
ESTIMATES = "account_estimates"
BALANCED = "balanced_accounts"

WEIGHTED = "weighted_"  # before `stocks` and `events`: those tables once balanced by trust
# What is `gained` or `lost` is no birth, death or move, and no balancing scales it.
EVENT_KINDS = ("births", "deaths", "migration", "gained", "lost")

_PART = key("part", TEXT, "The partition")
_AGE = key("age", INTEGER, "The age group at the date, or when the period starts")
_REGION = key("region", INTEGER, "The region")
_COHORT = (
    _PART,
    key("period", INTEGER, "The period"),
    SEX,
    _AGE,
    key("mother_age", INTEGER, "The mother's age group, where infants are told apart by it"),
)
_PAIR = (
    key("origin", INTEGER, "The place left, or the region of a birth or death"),
    key("destination", INTEGER, "The place reached"),
)

SOURCE = Table(
    name="rows",
    title="A source as read",
    grain="counted cell of a file",
    columns=(
        *(label(c.name, c.type, "As in `SOURCE_ROWS`") for c in SOURCE_ROWS if c.name != "count"),
        signed("count", "The cell's figure", optional=True),
    ),
    working=True,
    extensible=True,
)
STOCKS = Table(
    name="stocks",
    title="Harmonised stocks",
    grain="counted date, sex, age group and region",
    columns=(_PART, key("date", INTEGER, "The date"), SEX, _AGE, _REGION, count("count", "People")),
    working=True,
)
EVENTS = Table(
    name="events",
    title="Harmonised events",
    grain="period, cohort, kind of event and pair of places",
    columns=(
        *_COHORT,
        key("event", TEXT, "One of `EVENT_KINDS`"),
        *_PAIR,
        count("count", "Events"),
    ),
    working=True,
    may_be_empty=True,
)


def _estimated(*columns: Column) -> tuple[Column, ...]:
    return tuple(column.but(origin=of(COHORT_INPUTS, "count")) for column in columns)


_STAYERS = _estimated(
    count("surviving_stayers", "Starters who are alive in the region at the end"),
    count("non_surviving_stayers", "Starters who died in the region"),
)
_MIGRANTS = _estimated(
    count("migrants", "Moves, or migrants who survived"),
    count("non_surviving", "Migrants who died"),
)
CELLS = Table(
    name="cells",
    title="Accounts by region",
    grain="period, cohort and region",
    columns=(
        *_COHORT,
        _REGION,
        *_estimated(
            count("opening", "The stock at the start"),
            count("births", "Births"),
            count("deaths", "Deaths"),
            count("gained", "Other gains, which join the cohort as it starts"),
            count("lost", "Other losses, which leave it as it ends"),
            *_STAYERS,
            count("shortfall", "People who left or died without having been there"),
            count("closing", "The stock at the end"),
            count("target", "The closing stock to be met", optional=True),
            *(count(name, f"{SERIES[name].meaning}, alive or dead") for name in GROSS),
            count("changed_in", "Those of the arrivals who only changed their state"),
            count("changed_out", "Those of the departures who only changed their state"),
            signed("from_pool", "Arrivals from the pool less departures to it"),
            count("died_on_arrival", "Arrivals who died"),
            signed("unattributed", "Change that no flow explains"),
        ),
    ),
    working=True,
)
FLOWS = Table(
    name="flows",
    title="Accounts by pair",
    grain="period, cohort and pair of places",
    columns=(*_COHORT, *_PAIR, *_MIGRANTS),
    working=True,
    may_be_empty=True,
)


def _balanced(table: Table, repeated: tuple[Column, ...], *more: Column) -> Table:
    """It repeats the estimates that it came from, so that nothing has to join the two."""
    own = (
        column.but(origin=of(ESTIMATES, column.name, "target")) if column.origin else column
        for column in table.columns
    )
    before = (c.but(name=f"estimated_{c.name}", origin=of(ESTIMATES, c.name)) for c in repeated)
    return replace(table, columns=(*own, *before, *more))


RESIDUAL = signed(
    "residual",
    "The closing stock less the one that the sources imply before balancing",
    optional=True,
    origin=of(ESTIMATES, "target", "closing", "shortfall"),
)
_REPEATED = (CELLS.by_name[name] for name in ("deaths", "gained", "lost"))
BALANCED_CELLS = _balanced(CELLS, (*_STAYERS, *_REPEATED), RESIDUAL)
BALANCED_FLOWS = _balanced(FLOWS, _MIGRANTS)
PROPORTIONS = replace(
    FLOWS,
    name="proportions",
    title="Survivorship by pair",
    columns=(*_COHORT, *_PAIR, count("proportion", "The origin's share alive there", "share")),
)
