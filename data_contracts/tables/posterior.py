"""The published tables of the Bayesian account."""

import pyarrow as pa

from popaccounts.data_contracts.tables import keys
from popaccounts.data_contracts.tables.table import INTEGER, TEXT, Table, key, label, signed

_METHODS = "[The Bayesian account](bayes.md) gives the model."
_SERIES = key("series", TEXT, "The series")
_CELL = (
    _SERIES,
    keys.DATE.but(meaning="A stock's date, or the start of a flow's period"),
    keys.REGION,
    keys.DESTINATION.but(meaning="The region reached, or a child's region", optional=True),
    keys.SEX,
    keys.AGE.but(meaning="The age group at the event. For births, the mother's, or `all`"),
)
_INTERVAL = (
    signed("mean", "The posterior mean"),
    signed("lower", "The 2.5% quantile"),
    signed("upper", "The 97.5% quantile"),
)
_AGREEMENT = (
    signed(
        "rhat",
        "R-hat: near 1 where the chains agree. The approximation has none",
        "",
        decimals=3,
        optional=True,
    ),
    signed("ess", "The effective sample size", "draws"),
)

POSTERIOR = Table(
    name="posterior",
    title="Posterior",
    grain="series, year, region, sex and age group",
    columns=(*_CELL, *_INTERVAL, *_AGREEMENT),
    remarks=(_METHODS,),
)
DRAWS = Table(
    name="posterior_draws",
    title="Posterior draws",
    grain="cell of `posterior`",
    columns=(
        *_CELL,
        label("draws", pa.list_(pa.int64()), "Its draws, chain after chain", unit="persons"),
    ),
)
PARAMETERS = Table(
    name="posterior_parameters",
    title="Posterior parameters",
    grain="parameter of a series' model, or of a source's",
    columns=(
        _SERIES,
        key("parameter", TEXT, "The effect, its standard deviation, or the dispersion"),
        key("level", TEXT, "The age, year or region of an effect, after any source", optional=True),
        *(column.but(unit="") for column in _INTERVAL),
        *_AGREEMENT,
    ),
)
CHECKS = Table(
    name="posterior_checks",
    title="Posterior checks",
    grain="source and series",
    columns=(
        key("source", TEXT, "The source's name"),
        _SERIES,
        label("model", TEXT, "Its data model"),
        label("cells", INTEGER, "The number of its data"),
        signed("observed", "Their total"),
        *(c.but(meaning=f"{c.meaning} of the total of replicated data") for c in _INTERVAL),
        signed("discrepancy", "The data's squared errors, on the scale of their model", ""),
        signed("expected_discrepancy", "The same, for replicated data", ""),
        signed("p_value", "The share of replicates that fit no better", "share", decimals=3),
    ),
)
COVERAGE = Table(
    name="posterior_coverage",
    title="Posterior coverage",
    grain="source, and whichever of year, region, sex and age group its coverage is `by`",
    columns=(
        key("source", TEXT, "The source's name"),
        keys.DATE.but(meaning="A stock's date or a period's start. Empty for all", optional=True),
        key("region", TEXT, "The region, which for a move is its origin, or `all`"),
        key("sex", TEXT, "`female`, `male` or `all`"),
        key("age", TEXT, "The source's age group, or `all`"),
        *(column.but(role="count", unit="share", decimals=3) for column in _INTERVAL),
    ),
    remarks=(
        "Coverage is the count that a source is expected to give, over the true count. Each "
        "source's first row is its overall level.",
    ),
    may_be_empty=True,
)
EXPOSURE = Table(
    name="posterior_exposure",
    title="Posterior exposure and accession",
    grain="measure, period, region, sex and age group",
    columns=(
        key("series", TEXT, "`exposure`: years lived in the age group. `accession`: its entrants"),
        keys.PERIOD,
        keys.REGION,
        keys.SEX,
        keys.AGE,
        *(column.but(role="count", unit="person-years, or persons") for column in _INTERVAL),
    ),
)
RATES = Table(
    name="posterior_rates",
    title="Posterior rates",
    grain="series that has exposure, period, region, sex and age group",
    columns=(
        _SERIES,
        keys.PERIOD,
        *_CELL[2:],
        *(column.but(role="count", unit="a person-year", decimals=6) for column in _INTERVAL),
    ),
    remarks=(
        "These are the risks behind the counts, so they are uncertain even where a count is exact. "
        "Births are by the child's sex, for each year lived by women.",
    ),
    may_be_empty=True,
)
INDICATORS = Table(
    name="posterior_indicators",
    title="Posterior indicators",
    grain="indicator, period, area and sex",
    columns=(
        key("indicator", TEXT, "`life_expectancy` at birth, or `total_fertility`"),
        keys.PERIOD,
        keys.AREA.but(meaning="A region, or `all` for the whole"),
        keys.SEX,
        *(column.but(role="count", unit="years, or children", decimals=3) for column in _INTERVAL),
    ),
    may_be_empty=True,
)
PROJECTION = Table(
    name="posterior_projection",
    title="Posterior projection",
    grain="date, region, sex and age group",
    columns=(*keys.OF_STOCK, *(column.but(role="count") for column in _INTERVAL)),
    remarks=("`all` marks totals over regions, sexes or ages, since intervals do not add up.",),
    sorted_by=("year",),
)

TABLES = (POSTERIOR, DRAWS, PARAMETERS, CHECKS, COVERAGE, EXPOSURE, RATES, INDICATORS, PROJECTION)
