"""The suite of each stage. The query that measures a rule is beside the stage, under its name."""

from popaccounts.data_contracts import tables
from popaccounts.data_contracts.suites import Suite

SOURCE = Suite(
    [tables.SOURCE],
    {
        "traceable": "Every row has its file, line and year",
        "gross_counts": "Only net series have counts below zero",
    },
)
COHORT_INPUTS = Suite(
    [tables.STOCKS, tables.EVENTS],
    {
        "step_keeps_totals": "Each step keeps each source's total, but for what it declares",
        "source_totals": "Each source's total is accounted for, from its file to the cohorts",
        "cohort_totals": "The cohorts hold every harmonised row",
        "in_frame": "Every row has a period, sex, age and region of the frame",
    },
)
CLOSING_IDENTITY = "Closing = opening + births - deaths + net flows + unattributed"
ACCOUNTS = Suite(
    [tables.ACCOUNTS],
    {
        "deaths_column": "Those who died in a region add up to its deaths",
        "closing_column": "The table implies each region's closing stock",
    },
)
COMPONENTS = Suite(
    [tables.COMPONENTS],
    {
        "closing_identity": CLOSING_IDENTITY,
        "net_flows": "Net flows are arrivals less departures",
        "periods_join": "Each period opens with the stock that closed the one before",
    },
)
POPULATION = Suite(
    [tables.POPULATION],
    {
        "complete": "Every date has every region, sex and age",
        "counts_kept": "Counted stocks appear as counted",
    },
)
SURVIVORSHIP = Suite(
    [tables.SURVIVORSHIP], {"rows_at_most_one": "No origin's proportions add up to more than 1"}
)
BASE_POPULATION = Suite([tables.POPULATION], {"counts_kept": POPULATION.identities["counts_kept"]})
LIFE_TABLE = Suite(
    [tables.LIFE_TABLE],
    {
        "survivors_fall": "No cohort of a life table grows with age",
        "years_add_up": "Expectancy at birth is the years lived at all ages",
    },
)
RATES = Suite(
    [
        tables.RATES,
        tables.LIFE_TABLE,
        tables.TOTAL_FERTILITY,
        tables.MORTALITY_MEASURES,
        tables.SURVIVAL_PROBABILITIES,
    ],
    {
        "events_kept": "Rates times exposure give back the accounts' events",
        "probabilities": "No probability of dying or of surviving is above 1",
        **LIFE_TABLE.identities,
    },
)
PROJECTION = Suite(
    [tables.PROJECTION, tables.PROJECTED_COMPONENTS, tables.BACKTEST],
    {
        "base_kept": "The projection starts from the stock of its first year",
        "closing_identity": "Closing = opening + births - deaths + net flows",
        "net_flows": COMPONENTS.identities["net_flows"],
        "projected_identity": "Each period opens and closes with the projected stocks",
        "pool_closes": "Migration between regions nets to zero in every period and cohort",
    },
)
COLLECTED = Suite(
    PROJECTION.tables, {"scenarios_kept": "The published tables hold every scenario's people"}
)
