"""The account as a witness: the mistake that would remove a residual, and what stays of it."""

from collections.abc import Iterator

import numpy as np

from popaccounts.assets.quality.evidence import Evidence
from popaccounts.assets.quality.explanations import worded
from popaccounts.assets.quality.residuals import Residuals
from popaccounts.assets.quality.suspects import suspects, timing_suspects
from popaccounts.assets.quality.unexplained import unexplained
from popaccounts.data_contracts.suites.findings import Finding
from popaccounts.engine.arrays import Floats
from popaccounts.engine.quality.diagnosis import diagnose

_DEAD_MIGRANTS_ERROR = 0.2  # of their estimate, at the nation's rates, though movers are frailer


def account_findings(evidence: Evidence, residuals: Residuals) -> Iterator[Finding]:
    people = residuals.in_bands(np.minimum(*(np.abs(end) for end in residuals.ends)))
    people = np.maximum(people, residuals.in_bands(residuals.ends[1]) * (people == 0))
    accused = suspects(residuals)
    residual = residuals.in_bands(residuals.residual)
    noise = _noise(residuals, people)
    found, left = diagnose(residual, noise, people, [s.term for s in accused])
    findings = [worded(residuals, accused[e.term], e) for e in found]
    yield from filter(None, findings)
    if not found and evidence.has_ages:
        yield from _timing(evidence, residuals)
    if not evidence.layout.residual_flows:
        yield from unexplained(evidence, residuals, left, noise)


def _noise(residuals: Residuals, people: Floats) -> Floats:
    """What exact sources leave: in a band the error of estimated shares, and over all ages none."""
    noise = 1 + 0.1 * np.sqrt(people) + 0.0005 * people
    if residuals.evidence.study.kind == "movement":
        noise[..., -1] = 0.5 + 0.01 * np.sqrt(people[..., -1]) + 0.00002 * people[..., -1]
    else:
        noise += _DEAD_MIGRANTS_ERROR * np.abs(residuals.in_bands(residuals.dead_migrants))
    return noise


def _timing(evidence: Evidence, residuals: Residuals) -> Iterator[Finding]:
    """A wrong `age_at` moves people by part of a cohort, which only sums over many years show."""
    starts = range(0, evidence.frame.open_group + 1, max(5 // evidence.frame.step, 1))
    for axes in ((0, 2), (0,)):

        def reduce(values: Floats, axes: tuple[int, ...] = axes) -> Floats:
            return np.add.reduceat(values.sum(axes, keepdims=True), starts, -1)

        accused = timing_suspects(residuals, reduce)
        people = reduce(residuals.ends[1])
        noise = 1 + 0.1 * np.sqrt(people)
        terms = [suspect.term for suspect in accused]
        found, _ = diagnose(reduce(residuals.residual), noise, people, terms, rearranged=False)
        if found:
            yield from filter(None, [worded(residuals, accused[found[0].term], found[0])])
            return
