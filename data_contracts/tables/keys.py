"""The keys that published tables share, so that each has one name and one meaning."""

from popaccounts.data_contracts.tables.table import INTEGER, TEXT, key

ALL = "all"  # the label of a total, in a table whose figures do not add up

DATE = key("year", INTEGER, "The year of the reference date")
PERIOD = key("year", INTEGER, "The year in which the period starts")
SEX = key("sex", TEXT, "`female`, `male` or, where the stocks have none, `all`", axis="sex")
AGE = key("age", TEXT, "The age group, such as `0`, `20-24` or `90+`", axis="age")
START_AGE = AGE.but(meaning="The age group when the period starts, or `born` if born in it")
COHORT = key("cohort", INTEGER, "The first birth year. Empty for the open group", optional=True)
REGION = key("region", TEXT, "The region, as the stocks spell it", axis="place")
ORIGIN = key("origin", TEXT, "The region left, the rest of the world, or `pool`", axis="place")
DESTINATION = ORIGIN.but(
    name="destination", meaning="The region reached, the rest of the world, or `pool`"
)
AREA = key("region", TEXT, "A region, a group of regions, or `all` for the whole")
ANY_SEX = SEX.but(meaning="`female`, `male`, or `all` for both")
SCENARIO = key("scenario", TEXT, "The scenario's name, or `constant` if the study has none")

OF_STOCK = (DATE, REGION, SEX, AGE)
OF_COHORT = (PERIOD, SEX, COHORT, START_AGE)

STOCK_NOTES = ("Persons on {day} of the year.",)
COHORT_NOTES = (
    "Year is the start of a {step}-year period, on {day}.",
    "Migration counts {counted}.",
    'Age is at the start of the period, or "born" for those born in it. Cohort is the first '
    "year of birth, and is empty for the open age group.",
)
