"""The published projections."""

from popaccounts.data_contracts.tables import keys
from popaccounts.data_contracts.tables.accounts import CHANGES, CLOSING, OPENING, OTHER_CHANGE
from popaccounts.data_contracts.tables.table import INTEGER, TEXT, Table, count, key, signed

_METHODS = "[Projections](projections.md) gives the method."
_FORECASTS = "[Forecasts](forecasts.md) gives the method."
_METHOD = key("method", TEXT, "`projection`, or a [baseline](back-tests.md#baselines)")

PROJECTION = Table(
    name="projection",
    title="Projected population",
    grain="scenario, date, region, sex and age group",
    columns=(keys.SCENARIO, *keys.OF_STOCK, count("count", "The projected stock")),
    remarks=("The year that a scenario starts from is included.", _METHODS),
    notes=keys.STOCK_NOTES,
    sorted_by=("scenario", "year", "region", "sex", "age"),
    additive=True,
    regional=True,
)
PROJECTED_COMPONENTS = Table(
    name="projected_components",
    title="Projected components",
    grain="scenario, period, sex, cohort and region",
    columns=(
        keys.SCENARIO,
        *keys.OF_COHORT,
        keys.REGION,
        *(column.but(origin=()) for column in (OPENING, *CHANGES, CLOSING, OTHER_CHANGE)),
    ),
    remarks=("Gross flows are empty where only the net flow is assumed.",),
    sorted_by=("scenario", "year", "sex", "age", "region"),
    regional=True,
)
BACKTEST = Table(
    name="backtest",
    title="Backtest",
    grain="scenario, later count, region and method",
    columns=(
        keys.SCENARIO,
        keys.DATE,
        keys.REGION,
        _METHOD,
        count("projected", "The region's total by that method"),
        count("observed", "The region's counted total"),
        signed("error", "Projected less observed"),
        signed("percent_error", "The error over the observed total", "%", optional=True),
    ),
    remarks=(_METHODS,),
    sorted_by=("scenario", "year", "region"),
    may_be_empty=True,
)
PROJECTION_INTERVALS = Table(
    name="projection_intervals",
    title="Forecast intervals",
    grain="scenario, date, area, sex and age group",
    columns=(
        keys.SCENARIO,
        keys.DATE,
        keys.AREA,
        keys.ANY_SEX,
        key("age", TEXT, "The age group, or `all`"),
        count("median", "Of the simulated stocks"),
        count("lower_80", "A tenth of them are below this"),
        count("upper_80", "A tenth are above this"),
        count("lower_95", "One in 40 is below this"),
        count("upper_95", "One in 40 is above this"),
    ),
    remarks=("Quantiles do not add up, so totals have rows of their own.", _FORECASTS),
    notes=keys.STOCK_NOTES,
    may_be_empty=True,
)
BACKTEST_SCORES = Table(
    name="backtest_scores",
    title="Backtest scores",
    grain="scenario, start, later count, method and band of ages",
    columns=(
        keys.SCENARIO,
        key("start", INTEGER, "The year of the stock that was projected"),
        keys.DATE,
        _METHOD,
        key("age", TEXT, "A band, scored by region and sex, or `all` for the regions' totals"),
        count("observed", "The counted people"),
        count("absolute_error", "The sum of the cells' absolute errors"),
        count("percent_error", "That over the counted people", "%", optional=True, decimals=2),
        count("median_percent_error", "Of the cells with people", "%", optional=True, decimals=2),
        count("within_80", "The cells whose 80% interval holds the count", "%", optional=True),
        count("within_95", "The cells whose 95% interval holds the count", "%", optional=True),
    ),
    remarks=("[Back-tests](back-tests.md) gives the methods.",),
    may_be_empty=True,
)
