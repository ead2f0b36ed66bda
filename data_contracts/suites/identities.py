"""The suite of each stage. The query that measures a rule is beside the stage, under its name."""

from dataclasses import replace

from popaccounts.data_contracts.suites.rules import Rule, Suite
from popaccounts.data_contracts.tables import (
    accounts,
    posterior,
    projections,
    rates,
    records,
    working,
)
from popaccounts.data_contracts.tables.table import Table

RHAT_LIMIT = 1.05
SHARE_CONVERGED = 0.99  # of each series' cells


def _of(table: Table, *rules: Rule) -> tuple[Rule, ...]:
    return tuple(replace(rule, table=table) for rule in rules)


SOURCE = Suite(
    name="source",
    tables=(working.SOURCE,),
    identities=_of(
        working.SOURCE,
        Rule(name="traceable", meaning="Every row has its file, line and year"),
        Rule(
            name="gross_counts",
            meaning="Only net series have counts below zero",
            when="the series is not a net flow",
            remedy="Correct the line that it names, or give the source a net series.",
        ),
    ),
)

COHORT_INPUTS = Suite(
    name=working.COHORT_INPUTS,
    tables=(working.STOCKS, working.EVENTS),
    identities=_of(
        working.STOCKS,
        Rule(
            name="step_keeps_totals",
            meaning="Each step keeps each source's total, but for what it declares",
        ),
        Rule(
            name="source_totals",
            meaning="Each source's total is accounted for, from its file to the cohorts",
        ),
        Rule(name="cohort_totals", meaning="The cohorts hold every harmonised row"),
        Rule(name="in_frame", meaning="Every row has a period, sex, age and region of the frame"),
    ),
)

_CLOSING_IDENTITY = Rule(
    name="closing_identity",
    meaning="Closing = opening + births - deaths + net flows + other + unattributed",
)
_IN_TRANSITIONS = "the accounts are of transitions"
_WITH_A_LATER_COUNT = "a stock counts the cohort after its first period"
_ACCOUNT = _of(
    working.CELLS,
    Rule(
        name="rows",
        meaning="Everyone who starts in a region stays, leaves or dies",
        when=_IN_TRANSITIONS,
    ),
    Rule(
        name="deaths_column",
        meaning="Stayers and arrivals who died add up to the region's deaths",
        when=_IN_TRANSITIONS,
    ),
    _CLOSING_IDENTITY,
    Rule(name="flow_totals", meaning="Each region's totals are the sums of its flows"),
    Rule(name="events_kept", meaning="Births, deaths and other changes equal the harmonised ones"),
    Rule(
        name="opening_kept",
        meaning="Opening stocks equal the counted ones",
        when="a stock opens one of the cohort's periods",
    ),
)
ESTIMATES = Suite(
    name=working.ESTIMATES,
    tables=(working.CELLS, working.FLOWS),
    identities=(
        *_ACCOUNT,
        Rule(
            name="migration_kept",
            meaning="Migration equals the harmonised migration",
            table=working.FLOWS,
        ),
    ),
)
BALANCED = Suite(
    name=working.BALANCED,
    tables=(working.BALANCED_CELLS, working.BALANCED_FLOWS),
    identities=_of(
        working.BALANCED_CELLS,
        *_ACCOUNT,
        Rule(
            name="margins_met",
            meaning="Closing stocks equal the counted ones",
            when=_WITH_A_LATER_COUNT,
        ),
        Rule(
            name="pool_closes",
            meaning="Once balanced, migration into regions equals migration out, in each state",
            when=f"{_WITH_A_LATER_COUNT}, and `absorb` names a flow",
        ),
    ),
)

ACCOUNTS = Suite(
    name="accounts",
    tables=(accounts.ACCOUNTS,),
    identities=_of(
        accounts.ACCOUNTS,
        Rule(name="deaths_column", meaning="Those who died in a region add up to its deaths"),
        Rule(name="closing_column", meaning="The table implies each region's closing stock"),
    ),
)
_NET_FLOWS = Rule(
    name="net_flows",
    meaning="Net flows are arrivals less departures",
    when="some gross flow is known, with no net part beside it",
)
COMPONENTS = Suite(
    name="components",
    tables=(accounts.COMPONENTS,),
    identities=_of(
        accounts.COMPONENTS,
        _CLOSING_IDENTITY,
        _NET_FLOWS,
        Rule(
            name="periods_join",
            meaning="Each period opens with the stock that closed the one before",
            when="there are two periods or more",
        ),
    ),
)
PARTS = Suite(
    name="parts",
    tables=(accounts.PARTS,),
    identities=_of(
        accounts.PARTS,
        Rule(name="parts_add_up", meaning="The balanced parts add up to the flows of the accounts"),
    ),
)
POPULATION = Suite(
    name="population",
    tables=(accounts.POPULATION,),
    identities=_of(
        accounts.POPULATION,
        Rule(name="complete", meaning="Every date has every region, sex and age"),
        Rule(name="counts_kept", meaning="Counted stocks appear as counted"),
        Rule(
            name="controls_met",
            meaning="Stocks that are not counted add up to their controls",
            when="a control has such a date",
        ),
    ),
)
SURVIVORSHIP = Suite(
    name="survivorship",
    tables=(accounts.SURVIVORSHIP,),
    identities=_of(
        accounts.SURVIVORSHIP,
        Rule(name="rows_at_most_one", meaning="No origin's proportions add up to more than 1"),
    ),
)
CORRECTIONS = Suite(name="corrections", tables=(accounts.CORRECTIONS,), identities=())

LIFE_TABLE = Suite(
    name="life_table",
    tables=(rates.LIFE_TABLE,),
    identities=_of(
        rates.LIFE_TABLE,
        Rule(name="survivors_fall", meaning="No cohort of a life table grows with age"),
        Rule(name="years_add_up", meaning="Expectancy at birth is the years lived at all ages"),
    ),
)
RATES = Suite(
    name="rates",
    tables=(
        rates.RATES,
        rates.LIFE_TABLE,
        rates.TOTAL_FERTILITY,
        rates.MORTALITY_MEASURES,
        rates.SURVIVAL_PROBABILITIES,
        rates.INDICATORS,
    ),
    identities=(
        Rule(
            name="events_kept",
            meaning="Rates times exposure give back the accounts' events",
            table=rates.RATES,
        ),
        Rule(
            name="probabilities",
            meaning="No probability of dying or of surviving is above 1",
            table=rates.MORTALITY_MEASURES,
        ),
        *LIFE_TABLE.identities,
        Rule(
            name="intervals_hold",
            meaning="Each indicator lies within its interval",
            table=rates.INDICATORS,
        ),
    ),
)

_PROJECTED = (projections.PROJECTION, projections.PROJECTED_COMPONENTS, projections.BACKTEST)
_PROJECTED_ROWS = _of(
    projections.PROJECTED_COMPONENTS,
    replace(_CLOSING_IDENTITY, meaning="Closing = opening + births - deaths + net flows + other"),
    _NET_FLOWS,
)
PROJECTION = Suite(
    name="scenario",
    tables=_PROJECTED,
    identities=(
        *_PROJECTED_ROWS,
        *_of(
            projections.PROJECTION,
            Rule(
                name="base_kept", meaning="The projection starts from the stock of its first year"
            ),
            Rule(
                name="projected_identity",
                meaning="Each period opens and closes with the projected stocks",
            ),
            Rule(
                name="pool_closes",
                meaning="Migration between regions nets to zero in every period and cohort",
            ),
        ),
    ),
)
COLLECTED = Suite(
    name="all_scenarios",
    tables=_PROJECTED,
    identities=(
        *_PROJECTED_ROWS,
        Rule(
            name="scenarios_kept",
            meaning="The published tables hold every scenario's people",
            table=projections.PROJECTION,
        ),
    ),
)
FORECASTS = Suite(
    name="forecasts",
    tables=(projections.PROJECTION_INTERVALS, projections.BACKTEST_SCORES),
    identities=(
        *_of(
            projections.PROJECTION_INTERVALS,
            Rule(
                name="intervals_nest",
                meaning="The median is in the 80% interval, and that in the 95%",
            ),
            Rule(name="paths_start", meaning="The paths start from the projection's first stock"),
        ),
        Rule(
            name="scored_on_counts",
            meaning="Each method is scored on all the people counted",
            table=projections.BACKTEST_SCORES,
        ),
    ),
)

POSTERIOR = Suite(
    name="posterior",
    tables=posterior.TABLES,
    identities=_of(
        posterior.POSTERIOR,
        Rule(
            name="converged",
            meaning=f"The chains agree: R-hat is under {RHAT_LIMIT} for every parameter and "
            f"{SHARE_CONVERGED:.0%} of each series' cells",
            when="the method is the sampler",
            remedy="Raise `max_sweeps` in `[bayes]` and run again. The chains go on from where "
            "they stopped.",
        ),
        Rule(
            name="draws_balance",
            meaning="In every draw, each age group's change is its flows and its accessions",
        ),
        Rule(
            name="draws_close",
            meaning="In every draw, migration into regions equals migration out of them",
            when="the account has migration between regions",
        ),
        Rule(
            name="draws_non_negative",
            meaning="No draw has a stock, accession or gross flow below zero",
        ),
        Rule(
            name="exact_kept",
            meaning="Every draw equals the sources that are exact",
            when="a source is `exact`",
        ),
        Rule(name="summary_of_draws", meaning="Each mean is the mean of its draws"),
        Rule(name="projection_base", meaning="The projection starts from the last stock"),
    ),
)

_FINDING = "Mend what the [finding](quality.md) names, or add the waiver that it prints."
SOURCE_QUALITY = Suite(
    name="source_quality",
    tables=(records.SOURCE_FINDINGS,),
    identities=_of(
        records.SOURCE_FINDINGS,
        Rule(
            name="coverage",
            meaning="No source has a hole, a repeat or a jump that stops the run",
            when="a flow has a source, or there are two counts",
            remedy=_FINDING,
        ),
        Rule(
            name="demography",
            meaning="The sources give rates that people can have",
            when="the frame has all ages together, or an open age of 50 or more",
            remedy=_FINDING,
        ),
        Rule(
            name="diagnosis",
            meaning="No mistake in one source is sure to be the cause of the residual",
            when="there are two counts",
            remedy=_FINDING,
        ),
    ),
)
QUALITY = Suite(
    name="quality",
    tables=(records.QUALITY,),
    identities=_of(
        records.QUALITY,
        Rule(
            name="results",
            meaning="No finding on balancing, projections, comparators or revisions stops the run",
            remedy=_FINDING,
        ),
        Rule(
            name="office",
            meaning="The office's own suites pass, and no idle waiver stops the run",
            when="the study has a suite or a waiver",
            remedy=_FINDING,
        ),
    ),
)

SUITES = (
    SOURCE,
    COHORT_INPUTS,
    SOURCE_QUALITY,
    ESTIMATES,
    BALANCED,
    ACCOUNTS,
    COMPONENTS,
    PARTS,
    POPULATION,
    SURVIVORSHIP,
    CORRECTIONS,
    RATES,
    LIFE_TABLE,
    PROJECTION,
    COLLECTED,
    FORECASTS,
    POSTERIOR,
    QUALITY,
)
