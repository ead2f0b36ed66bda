"""The working tables of the accounts, and their suites."""

from dataclasses import replace

from popaccounts.data_contracts.identities import CLOSING_IDENTITY
from popaccounts.data_contracts.suites import Suite
from popaccounts.data_contracts.tables import COHORT_KEYS, INTEGER, PAIR_KEYS, Table

_STAYERS = ("surviving_stayers", "non_surviving_stayers")
# A region's totals count migrants whether or not they survive.
_TOTALS = ("in_migration", "out_migration", "immigration", "emigration", "died_on_arrival")
CELLS = Table(
    "cells",
    {**COHORT_KEYS, "region": INTEGER},
    counts=("opening", "births", "deaths", *_STAYERS, "shortfall", "closing", "target", *_TOTALS),
    signed=("unattributed",),
    optional=("target",),
)
FLOWS = Table(
    "flows", {**COHORT_KEYS, **PAIR_KEYS}, ("migrants", "non_surviving"), may_be_empty=True
)

# Balanced tables repeat the estimates that they came from, so that nothing has to join the two.
BALANCED_CELLS = replace(
    CELLS,
    counts=(*CELLS.counts, *(f"estimated_{name}" for name in _STAYERS)),
    signed=(*CELLS.signed, "residual"),
    optional=(*CELLS.optional, "residual"),
)
BALANCED_FLOWS = replace(
    FLOWS, counts=(*FLOWS.counts, *(f"estimated_{name}" for name in FLOWS.counts))
)
PROPORTIONS = replace(FLOWS, name="proportions", counts=("proportion",))

_ACCOUNT = {
    "rows": "Everyone who starts in a region stays, leaves or dies",
    "deaths_column": "Stayers and arrivals who died add up to the region's deaths",
    "closing_identity": CLOSING_IDENTITY,
    "flow_totals": "Each region's totals are the sums of its flows",
    "events_kept": "Births and deaths equal the harmonised ones",
    "opening_kept": "Opening stocks equal the counted ones",
}
ESTIMATES = Suite(
    [CELLS, FLOWS],
    {**_ACCOUNT, "migration_kept": "Migration equals the harmonised migration"},
)
BALANCED = Suite(
    [BALANCED_CELLS, BALANCED_FLOWS],
    {
        **_ACCOUNT,
        "margins_met": "Closing stocks equal the counted ones",
        "pool_closes": "Once balanced, migration into regions equals migration out of them",
    },
)
