"""The published rates, probabilities and life tables."""

from popaccounts.data_contracts.series import REGIONAL_FLOWS
from popaccounts.data_contracts.tables import keys
from popaccounts.data_contracts.tables.table import INTEGER, TEXT, Table, count, key, of, signed

_METHODS = "[Rates and life tables](life-tables.md) gives the method."
_EXACT_AGE = keys.AGE.but(meaning="The age group, whose start is the exact age")
_ENDS = (
    keys.ORIGIN.but(meaning="The region or group whose people are followed"),
    keys.DESTINATION.but(meaning="Where they are alive: a region, or the rest of the world"),
)

RATES = Table(
    name="rates",
    title="Events, exposure and rates",
    grain="period, sex, age group, region and kind of event",
    columns=(
        keys.PERIOD,
        keys.SEX,
        keys.AGE.but(meaning="The age group at the event. For births, the mother's"),
        keys.REGION,
        keys.DESTINATION.but(
            meaning="The region reached, for `migration` and `change`", optional=True
        ),
        key("event", TEXT, "The series of the events"),
        signed(
            "events", "Events in the period", "events", origin=of("components", *REGIONAL_FLOWS)
        ),
        count(
            "exposure",
            "Time lived in the cell",
            "person-years",
            origin=of("components", "opening", "births", "closing"),
        ),
        signed("rate", "Events over exposure", "a person-year", decimals=6),
    ),
    remarks=("A cell with no person-years has no row.", _METHODS),
    sorted_by=("year", "sex", "age", "region", "destination"),
    regional=True,
    may_be_empty=True,
)
TOTAL_FERTILITY = Table(
    name="total_fertility",
    title="Total fertility",
    grain="period and region",
    columns=(
        keys.PERIOD,
        keys.SEX.but(meaning="The sex of those at risk: `female`, or else the stocks' only one"),
        keys.REGION,
        count("total_fertility", "The step times the sum of birth rates", "children", decimals=3),
    ),
    remarks=(_METHODS,),
    sorted_by=("year", "region"),
    may_be_empty=True,
)
MORTALITY_MEASURES = Table(
    name="mortality_measures",
    title="Mortality measures",
    grain="period, sex, cohort and region",
    columns=(
        *keys.OF_COHORT,
        keys.REGION,
        count("direct", "The share of the region's starters who die anywhere", "share"),
        count("conventional", "The region's deaths over its mean stock", "a period"),
        count("pseudo_life_table", "The probability of dying that this rate implies", "share"),
    ),
    remarks=("These are equations 3-5 of Rees 1978.",),
    sorted_by=("year", "sex", "age", "region"),
    may_be_empty=True,
)
SURVIVAL_PROBABILITIES = Table(
    name="survival_probabilities",
    title="Survival probabilities",
    grain="period, sex, exact age, origin and destination",
    columns=(
        keys.PERIOD,
        keys.SEX,
        _EXACT_AGE,
        *_ENDS,
        count("probability", "Of being alive there at the next exact age", "share", decimals=6),
    ),
    remarks=(_METHODS,),
    sorted_by=("year", "sex", "age"),
    may_be_empty=True,
)
LIFE_TABLE = Table(
    name="life_table",
    title="Life tables",
    grain="method, basis, period, sex, age group, origin and destination",
    columns=(
        key("method", TEXT, "`rates` or `survivorship`: what the table is made from"),
        key("basis", TEXT, "`single` for no migration; `birth` or `residence` for multiregional"),
        keys.PERIOD,
        keys.SEX,
        _EXACT_AGE,
        *_ENDS,
        count("survivors", "Alive there at the exact age", "per 100,000", decimals=6),
        count("years_lived", "Lived there in the age group", "years per 100,000", decimals=6),
        count("expectancy", "Still to be lived there from the exact age", "years", decimals=3),
    ),
    remarks=(_METHODS,),
    sorted_by=("method", "basis", "year", "sex", "age"),
    may_be_empty=True,
)
INDICATORS = Table(
    name="indicators",
    title="Indicators",
    grain="span of years, area, sex and indicator",
    columns=(
        key("year", INTEGER, "The year in which the span starts, or that of the stock"),
        key("years", INTEGER, "The length of the span, or 0 for an indicator of a stock"),
        keys.AREA,
        keys.ANY_SEX,
        key(
            "indicator",
            TEXT,
            "`e0`, `e65`, `infant_mortality`, `total_fertility`, `mean_age_of_mothers`, "
            "`median_age` or `old_age_dependency`",
        ),
        *(
            count(name, meaning, "as the indicator", decimals=3)
            for name, meaning in (
                ("value", "The estimate"),
                ("lower", "The lower end of its 95% interval"),
                ("upper", "The upper end of its 95% interval"),
            )
        ),
    ),
    remarks=("[Indicators](indicators.md) gives the units and the methods.",),
    may_be_empty=True,
)
