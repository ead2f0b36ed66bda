"""Holes and jumps: each flow against its own history and its neighbours."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from popaccounts.assets.quality.evidence import Evidence, Flow, index_of, number, place_of
from popaccounts.assets.quality.residuals import Residuals
from popaccounts.data_contracts.suites.findings import REVIEW, STOP, Finding
from popaccounts.engine.arrays import ratio
from popaccounts.engine.quality.expected import (
    REGION,
    SEX,
    YEAR,
    Scope,
    empty_runs,
    expected,
    expected_by_age,
    scopes_of,
    within,
)

_DEVIATIONS = 5.0
_STILL_ODD = 4.0
_VITAL_DUE = 20.0  # events, of which none at all is no chance
_UNLIKELY = 6.0
_MOVES_DUE = 60.0
_BY_AGE = 1.5  # times as many, as rates at some ages differ more than at all
_TAIL = 0.15  # of births: one region has no young or old mothers where another has this many
_STRAY = 0.005  # of its births may lie beyond a run that is still its youngest or oldest
_CERTAIN_FALL = 0.1
_CERTAIN_RISE = 50.0
# How much true rates differ beyond chance, as the deviation of their logarithm.
_BETWEEN_REGIONS = {"deaths": 0.14, "births": 0.17}
_BETWEEN_YEARS = {"deaths": 0.03, "births": 0.11}
_BETWEEN_SEXES = {"deaths": 0.2, "births": 0.05}
_WITHIN_A_YEAR = {"deaths": 0.02, "births": 0.02}
_MOVES_DIFFER = 5.0  # times as much as births
_MOVES_BETWEEN_YEARS = 0.16
_FEW_REGIONS = 25  # among more, some two would suit each other by chance
_SWAP_GAIN = 10.0
_LEAST_SHARE = 0.01
_MISSING = (
    "Look for a file that was cut off or left out, and at `where` and `drop`. Restore the rows."
)


def coverage_findings(evidence: Evidence, residuals: Residuals) -> Iterator[Finding]:
    for flow in evidence.flows.values():
        yield from _slices(evidence, flow, residuals)
        if evidence.has_ages:
            yield from _age_runs(evidence, flow)
        if evidence.has_ages and flow.is_vital and not residuals.intervals:
            yield from _swapped_regions(evidence, flow)


def _spread(evidence: Evidence, flow: Flow, scope: Scope) -> float:
    alone: dict[Scope, dict[str, float]] = {
        (REGION,): _BETWEEN_REGIONS,
        (YEAR,): _BETWEEN_YEARS,
        (SEX,): _BETWEEN_SEXES,
    }
    spreads = alone.get(scope, _WITHIN_A_YEAR)
    spread = spreads.get(flow.series, _MOVES_DIFFER * spreads["births"])
    if scope == (YEAR,) and flow.series != "deaths":
        return spread if flow.is_vital else _MOVES_BETWEEN_YEARS
    if YEAR in scope:
        return spread * flow.years**0.5
    # With no ages, an old region looks deadly.
    return spread * (1 + (SEX in scope and REGION in scope)) * (1 if evidence.has_ages else 2)


def _slices(evidence: Evidence, flow: Flow, residuals: Residuals) -> Iterator[Finding]:
    counts = flow.counts.sum(-1)
    overall = np.median(ratio(counts, flow.base)[counts > 0]) if counts.any() else 0.0
    with_moves = cache(lambda: evidence.base_of(flow, residuals.people_with_moves()))
    is_counted = max(evidence.layout.counted) == evidence.frame.periods
    for scope in scopes_of(counts.shape):
        due = expected(counts, flow.base, scope)
        # Among many cells, a few that are empty by chance are likelier.
        unlikely = _UNLIKELY + 1.3 * np.log(due.count.size)
        is_hole = (due.observed == 0) & (due.count >= (unlikely if flow.is_vital else _MOVES_DUE))
        spread = _spread(evidence, flow, scope)
        is_jump = np.abs(due.deviations(spread)) > _DEVIATIONS
        if is_jump.any() and not is_counted:  # after the last count, migrants may be the cause
            is_jump &= np.abs(expected(counts, with_moves(), scope).deviations(spread)) > _STILL_ODD
        is_jump &= evidence.is_lifelike & (due.observed > 0)
        if not flow.is_vital:  # migration swings, so it counts only where it moves the people
            people = within(flow.exposure.sum(-1), scope) / flow.years
            is_jump &= np.abs(due.observed - due.count) > _LEAST_SHARE * people
        # Of two cells that differ, the one at fault is the further from all the rest.
        usual = np.log((due.observed + 0.5) / (overall * within(flow.base, scope) + 0.5))
        for axis in (axis for axis in scope if counts.shape[axis] == 2):
            is_jump &= ~np.flip(is_jump, axis) | (np.abs(usual) >= np.abs(np.flip(usual, axis)))
        if YEAR in scope and is_jump.any():  # where only the rate jumps, it is the stock that did
            plain = expected(counts, (flow.base > 0) * 1.0, scope)
            is_jump &= plain.log_ratio * np.sign(due.log_ratio) > np.abs(due.log_ratio) / 3
        for cell in np.argwhere(is_hole | is_jump).tolist():
            place = place_of(cell, scope)
            observed, count = (float(array[tuple(cell)]) for array in (due.observed, due.count))
            is_borne_out = residuals.bear_out(flow, place, observed - count)
            if is_borne_out and observed:
                continue
            basis = {YEAR: "its other years", REGION: "the other regions", SEX: "the other sex"}
            going_by = f"where about {number(count)} were due, going by {basis[scope[0]]}"
            has_history = YEAR in scope or SEX in scope
            if observed:
                is_sure = flow.is_vital and not _CERTAIN_FALL < observed / count < _CERTAIN_RISE
                is_sure &= max(observed, count) > 10 * _VITAL_DUE
                remedy = "Look for rows that are missing, repeated or in other units."
                detail = f"It has {number(observed)} {flow.words} {going_by}. {remedy}"
            else:
                is_sure = (
                    (flow.is_vital or has_history) and evidence.is_lifelike and count >= _VITAL_DUE
                )
                detail = f"It has no {flow.words} {going_by}. {_MISSING}"
            yield evidence.finding(
                "jump" if observed else "missing",
                flow.source_at(place),
                place,
                flow.years,
                verdict=STOP if is_sure and not is_borne_out else REVIEW,
                observed=observed,
                expected=count,
                detail=detail,
            )


def _swapped_regions(evidence: Evidence, flow: Flow) -> Iterator[Finding]:
    """Two regions, each far from the rest, that would be like them with each other's events."""
    counts, base = (
        within(values, (REGION,)).ravel() for values in (flow.counts.sum(-1), flow.base)
    )
    if not 2 < len(counts) <= _FEW_REGIONS or not (base.all() and counts.all()):
        return
    due = base * np.median(counts / base)
    noise = np.sqrt(_BETWEEN_REGIONS[flow.series] ** 2 + 1 / due)
    # By the region whose events they are, and the region that they are given to.
    misfit = (np.log(counts[:, None] / due) / noise) ** 2
    gain = misfit.diagonal() + misfit.diagonal()[:, None] - misfit - misfit.T
    one, other = sorted(map(int, np.unravel_index(gain.argmax(), gain.shape)))
    if gain[one, other] > _SWAP_GAIN and max(misfit[one, other], misfit[other, one]) < 4:
        place = (None, None, one)
        yield evidence.finding(
            "swapped_regions",
            flow.source_at(place),
            place,
            1,
            observed=float(counts[one]),
            expected=float(due[one]),
            detail=f"Its {flow.words} suit the people of {evidence.axes.regions[other]}, and that "
            "region's suit these. If the labels are crossed, swap them with `recode`.",
        )


def _age_runs(evidence: Evidence, flow: Flow) -> Iterator[Finding]:
    least = _BY_AGE * (_VITAL_DUE if flow.is_vital else _MOVES_DUE)
    for scope in scopes_of(flow.counts.shape):
        counts = within(flow.counts, scope)
        due = expected_by_age(flow.counts, flow.exposure, scope) / (3 if scope == (SEX,) else 1)
        for cell, ages in empty_runs(counts, due, least):
            place = place_of(cell, scope)
            if not flow.counts[index_of(place)].any():
                continue
            count = float(due[cell][ages].sum())
            beyond = min(counts[cell][: ages.start].sum(), counts[cell][ages.stop :].sum())
            is_tail = flow.series == "births" and beyond <= _STRAY * counts[cell].sum()
            if is_tail and YEAR not in scope and count < _TAIL * due[cell].sum():
                continue
            # Few migrate, or give birth, at ages where many do elsewhere. Everyone dies.
            is_sure = flow.series == "deaths" or (flow.is_vital and count > due[cell].sum() / 4)
            yield evidence.finding(
                "missing",
                flow.source_at(place),
                place,
                flow.years,
                verdict=STOP if is_sure else REVIEW,
                age=evidence.age_run(ages),
                observed=0.0,
                expected=count,
                detail=f"It has no {flow.words} at these ages, where about {number(count)} were "
                f"due. {_MISSING} If they stand under other ages, correct those.",
            )
