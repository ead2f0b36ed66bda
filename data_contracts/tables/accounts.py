"""The published tables of the accounts."""

from popaccounts.data_contracts.series import (
    CLOSING_TERMS,
    GROSS,
    NET_OF,
    OTHER,
    REGIONAL_FLOWS,
    SERIES,
    signed_sum,
)
from popaccounts.data_contracts.tables import keys
from popaccounts.data_contracts.tables.table import TEXT, Column, Table, count, key, of, signed
from popaccounts.data_contracts.tables.working import BALANCED, COHORT_INPUTS, ESTIMATES, RESIDUAL

OUTCOMES = ("moved", "survived", "died")
_MIGRANTS = ("migrants", "non_surviving")
_ENTRIES = ("surviving_stayers", "non_surviving_stayers", *_MIGRANTS)

ACCOUNTS = Table(
    name="accounts",
    title="Accounts by origin, destination and outcome",
    grain="period, sex, cohort, origin, destination and outcome",
    columns=(
        *keys.OF_COHORT,
        keys.AGE.but(
            name="mother_age",
            meaning="The mother's age group when the period starts, where a source gives it for "
            "infants' deaths or migration",
            optional=True,
        ),
        keys.ORIGIN,
        keys.DESTINATION,
        key(
            "outcome",
            TEXT,
            "`survived` or `died` in transition accounts; `moved` or `died` in movement accounts",
        ),
        count("estimate", "Before balancing", origin=of(ESTIMATES, "deaths", *_ENTRIES)),
        count(
            "balanced",
            "After balancing. With no closing stock it equals `estimate`",
            origin=of(BALANCED, "deaths", *_ENTRIES),
        ),
    ),
    remarks=("Pairs with no flow have no row. Of a pair's outcomes, `died` comes last.",),
    notes=keys.COHORT_NOTES,
    sorted_by=("year", "sex", "age", "mother_age", "origin", "destination", "outcome"),
    additive=True,
    may_be_empty=True,
)


def _flow(name: str) -> Column:
    series = SERIES[name]
    origin = of(BALANCED, *_MIGRANTS) if series.is_migration else of(BALANCED, name)
    figure = signed if name in NET_OF else count
    return figure(name, series.meaning, optional=name in GROSS, origin=origin)


OPENING = count("opening", "The cohort when the period starts", origin=of(BALANCED, "opening"))
CLOSING = count("closing", "The cohort when the period ends", origin=of(BALANCED, "closing"))
OTHER_CHANGE = signed(
    OTHER,
    "Gains less losses that are no birth, death or migration: other changes, changes of state, "
    "the special population and controls",
    origin=of(BALANCED, "gained", "lost"),
)
CHANGES = tuple(map(_flow, REGIONAL_FLOWS))

COMPONENTS = Table(
    name="components",
    title="Components of population change",
    grain="period, sex, cohort and region",
    columns=(
        *keys.OF_COHORT,
        keys.REGION,
        OPENING,
        *CHANGES,
        signed(
            "unattributed",
            "The part of the residual that no flow could take, and any people who left or died "
            "without having been there",
            origin=of(BALANCED, "unattributed"),
        ),
        CLOSING,
        RESIDUAL,
        OTHER_CHANGE,
    ),
    remarks=(
        f"In every row, `closing = {signed_sum(CLOSING_TERMS)}`.",
        "Flows are the balanced ones. In transition accounts they include migrants who died.",
        "Gross flows are empty where only the net flow is counted. A net part beside gross ones is "
        "in the net flow alone.",
        "`residual` is empty after the last count. Between two counts it is that period's share of "
        "the error.",
        "All-age movement accounts have the one age `0+`.",
        "With `--groups`, migration between a group's members is taken out. Its gross internal "
        "flows are empty where migration goes through the pool.",
    ),
    notes=(*keys.COHORT_NOTES, f"Closing = {signed_sum(CLOSING_TERMS).replace('_', ' ')}."),
    sorted_by=("year", "sex", "age", "region"),
    additive=True,
    regional=True,
)
PARTS = Table(
    name="parts",
    title="Parts of the components",
    grain="period, sex, cohort, region, series and part",
    columns=(
        *keys.OF_COHORT,
        keys.REGION,
        key("series", TEXT, "The series. Flows between regions are arrivals and departures"),
        key("part", TEXT, "The part's name, or else the series'"),
        signed("estimate", "Before balancing", origin=of(COHORT_INPUTS, "count")),
        signed(
            "balanced",
            "After balancing",
            origin=of(BALANCED, "births", "deaths", *_MIGRANTS, "gained", "lost"),
        ),
    ),
    remarks=(
        "Only in a study that has [parts or other changes](own-components.md).",
        "The parts add up to the columns of `components`, with `other_loss` taken away.",
        "`change` and `special_population` are the cohort's net gain.",
    ),
    notes=keys.COHORT_NOTES,
    sorted_by=("year", "sex", "age", "region"),
    regional=True,
    may_be_empty=True,
)
POPULATION = Table(
    name="population",
    title="Population",
    grain="date of the frame, region, sex and age group",
    columns=(
        *keys.OF_STOCK,
        count("count", "The stock", origin=of(BALANCED, "opening", "closing")),
    ),
    notes=keys.STOCK_NOTES,
    sorted_by=("year", "region", "sex", "age"),
    additive=True,
    regional=True,
)
CORRECTIONS = Table(
    name="corrections",
    title="Corrections to stocks, births and deaths",
    grain="series, year, region, sex and age group that weighted balancing changed",
    columns=(
        key("series", TEXT, "`population`, `births` or `deaths`"),
        keys.DATE.but(meaning="A stock's date, or the start of a flow's period"),
        keys.REGION,
        keys.SEX,
        keys.AGE.but(meaning="The age group on that date, or `born`"),
        count("counted", "As harmonised", origin=of(COHORT_INPUTS, "count")),
        count("corrected", "As the accounts have it", origin=of(COHORT_INPUTS, "count")),
        signed("correction", "Corrected less counted", origin=of(COHORT_INPUTS, "count")),
    ),
    remarks=(
        'Only with `method = "weighted"`. The changes to migration are in [`accounts`](#accounts).',
    ),
    sorted_by=("series", "year", "region", "sex", "age"),
    may_be_empty=True,
)
SURVIVORSHIP = Table(
    name="survivorship",
    title="Survivorship proportions",
    grain="period, sex, cohort, origin and destination",
    columns=(
        *keys.OF_COHORT,
        keys.ORIGIN,
        keys.DESTINATION,
        count(
            "proportion",
            "The share of the origin's starters who are alive in the destination at the end",
            "share",
            origin=of(BALANCED, "opening", "births", *_ENTRIES),
            decimals=6,
        ),
    ),
    notes=keys.COHORT_NOTES,
    sorted_by=("year", "sex", "age", "origin", "destination"),
)
