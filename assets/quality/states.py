"""The residual in each state of the nation. The other rules see only regions, where it cancels."""

from collections.abc import Iterator

from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.quality.evidence import Evidence, number
from popaccounts.assets.storage.database import Database, sql_file
from popaccounts.assets.storage.labels import describe_axes
from popaccounts.data_contracts.suites.findings import Finding
from popaccounts.data_contracts.tables.working import BALANCED

_YEARLY_SHARE = 0.005  # of the state's people
_OF_THE_CHANGES = 0.2
_LEAST_PEOPLE = 30.0


def state_findings(
    workspace: Workspace, database: Database, evidence: Evidence
) -> Iterator[Finding]:
    """Of the people whom one state gains, and others lose, with nothing to count them."""
    states = workspace.axes.states
    if len(states) == 1 or evidence.has_residual_flow:
        return
    describe_axes(database, workspace.axes)
    database.view("balanced", workspace.files(BALANCED, "cells"))
    found = database.frame(sql_file(__file__, "by_state"))
    gained, lost = (found["residual"].clip(**{side: 0}).abs() for side in ("lower", "upper"))
    crossed = min(gained.sum(), lost.sum())
    worst = found.loc[(found["residual"].abs() / (found["person_years"] + 1)).idxmax()]
    limit = max(_YEARLY_SHARE * worst.person_years, _OF_THE_CHANGES * worst.changed, _LEAST_PEOPLE)
    if min(crossed, abs(worst.residual)) <= limit:
        return
    sources = workspace.study.sources
    changes = (source.name for source in sources if source.kind == "change")
    yield Finding(
        rule="balancing",
        source=next(changes, sources[evidence.stock_source()].name),
        observed=abs(worst.residual),
        expected=limit,
        people=crossed,
        detail=f"{number(abs(worst.residual))} {'more' if worst.residual > 0 else 'fewer'} people "
        f"are {', '.join(states.all[int(worst.state)])} than the flows explain, and other states "
        f"are off the other way, against {number(worst.changed)} counted changes. Look for changes "
        "of state that no source counts, and for labels that are swapped.",
    )
