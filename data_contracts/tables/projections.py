"""The published projections."""

from popaccounts.data_contracts.tables import keys
from popaccounts.data_contracts.tables.accounts import CHANGES, CLOSING, OPENING
from popaccounts.data_contracts.tables.table import TEXT, Table, count, key, signed

_METHODS = "[Projections](projections.md) gives the method."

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
        *(column.but(origin=()) for column in (OPENING, *CHANGES, CLOSING)),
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
        key("method", TEXT, "`projection`, `no_change`, `extrapolation` or `no_migration`"),
        count("projected", "The region's total by that method"),
        count("observed", "The region's counted total"),
        signed("error", "Projected less observed"),
        signed("percent_error", "The error over the observed total", "%", optional=True),
    ),
    remarks=(_METHODS,),
    sorted_by=("scenario", "year", "region"),
    may_be_empty=True,
)
