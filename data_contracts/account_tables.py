"""The working tables of the accounts. Balanced ones repeat the estimates that they came from."""

from dataclasses import replace

from popaccounts.data_contracts import identities, tables
from popaccounts.data_contracts.suites import Suite

# A region's totals count migrants whether or not they survive.
TOTALS = ("in_migration", "out_migration", "immigration", "emigration", "died_on_arrival")
CELLS = replace(tables.CELLS, counts=(*tables.CELLS.counts, *TOTALS))
FLOWS = tables.FLOWS
BALANCED_CELLS = replace(
    CELLS,
    counts=(*CELLS.counts, "estimated_surviving_stayers", "estimated_non_surviving_stayers"),
    signed=(*CELLS.signed, "residual"),
    optional=(*CELLS.optional, "residual"),
)
BALANCED_FLOWS = replace(
    FLOWS, counts=(*FLOWS.counts, "estimated_migrants", "estimated_non_surviving")
)
PROPORTIONS = replace(FLOWS, name="proportions", counts=("proportion",))

_TOTALS = {"flow_totals": "Each region's totals are the sums of its flows"}
ESTIMATES = Suite([CELLS, FLOWS], {**identities.ESTIMATES.identities, **_TOTALS})
BALANCED = Suite([BALANCED_CELLS, BALANCED_FLOWS], {**identities.BALANCED.identities, **_TOTALS})
