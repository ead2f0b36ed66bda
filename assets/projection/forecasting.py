"""A forecast from the accounts before its start. No later period is read."""

from collections.abc import Callable

import numpy as np

from popaccounts.assets.assumptions.timing import Timing
from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.rates.accounts import AccountArrays
from popaccounts.assets.rates.sources import counting
from popaccounts.data_contracts.notes import Kind, Note
from popaccounts.engine.forecast.forecast import Forecast
from popaccounts.engine.forecast.past import LONG_RUN_YEARS, Past, periods_in
from popaccounts.engine.projection.base import Base
from popaccounts.engine.projection.period import Assumptions

_NOTABLE = 0.05  # of the counted migration


def forecast_of(
    workspace: Workspace, timing: Timing, counted: bool, calibrate: Callable[[Base], Assumptions]
) -> tuple[Forecast, list[Note]]:
    frame = timing.frame
    dates = [frame.date(year) for year in timing.history]
    ago = timing.start - np.array(timing.history) - frame.step / 2
    moves = workspace.axes.kind == "movement"
    with workspace.database() as database:
        accounts = AccountArrays(workspace, database, dates, counted)
        died = accounts.non_surviving()[0]
        births = accounts.births_by_mother()
        states = len(workspace.axes.states)
        past = Past(accounts.projectable(), births, died, ago, frame.step, moves, states)
    with workspace.database() as database:
        dates = dates[-periods_in(LONG_RUN_YEARS, frame.step) :]
        accounts = AccountArrays(workspace, database, dates, counted)
        pairs = accounts.pooled_pairs()
    gross = not any(accounts.is_net("net_migration")), not any(accounts.is_net("net_immigration"))
    details = [f"its assumptions are estimated from {timing.history[0]} to {timing.start}"]
    if past.years < LONG_RUN_YEARS:
        details.append(f"with {past.years} years of history, trends and intervals lean on priors")
    has_vital_events = counting(workspace.study, "births") and counting(workspace.study, "deaths")
    warnings = _unattributed(past) if has_vital_events else []
    if past.has_ages and not counting(workspace.study, "births"):
        past = past.with_inferred_births()
        details.append("births are inferred from the youngest children")
    if past.has_ages and not counting(workspace.study, "deaths"):
        past = past.with_inferred_deaths()
        details.append("deaths are the losses of the old, and standard ones of the young")
    notes = [Note("estimate", "", "forecast", None, "; ".join(details)), *warnings]
    return Forecast(past, pairs, gross, calibrate), notes


def _unattributed(past: Past) -> list[Note]:
    """It may be migration that nothing counts, or a census's error. Only the user can tell."""
    past = past.last(LONG_RUN_YEARS)
    changes = past.changes
    rest = changes.closing - changes.start + changes.deaths - changes.arrivals + changes.departures
    people = float(np.abs(rest.mean(axis=0)).sum())
    if people < 1:
        return []
    moving = (past.changes.arrivals + past.changes.departures).mean(axis=0).sum()
    detail = (
        "the accounts' unattributed change goes on as net migration, so many people a period; "
        'if it is an error of the counts, set flows = "counted"'
    )
    kind: Kind = "warning" if people > _NOTABLE * moving else "estimate"
    return [Note(kind, "", "unattributed", people, detail)]
