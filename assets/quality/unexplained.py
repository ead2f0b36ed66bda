"""The residual that no one mistake explains, against the flows that must absorb it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from popaccounts.assets.quality.evidence import Evidence, number
from popaccounts.assets.quality.residuals import Residuals
from popaccounts.data_contracts.series import SERIES, gross_of
from popaccounts.data_contracts.suites.findings import Finding
from popaccounts.engine.arrays import Floats, ratio

# A residual is doubtful above all of these, unless the study sets a limit of its own.
_YEARLY_SHARE = 0.004  # of a region's people
_LEAST_SHARE = 0.01
_OF_THE_FLOWS = 0.125  # of arrivals and departures together
_LEAST_PEOPLE = 30.0
# Where so many of the residuals are none, the sources agree exactly, and far less is doubtful.
_EXACT_CELLS = 0.6
_A_FEW = 1.5
_SHARE_IF_EXACT = 0.001
_EXPLAINED = 0.3  # of a residual may stay after its diagnosis
_ALIKE = 0.75  # the cosine between two profiles by age


def unexplained(
    evidence: Evidence, residuals: Residuals, left: Floats, noise: Floats
) -> Iterator[Finding]:
    """`left` is by interval, sex, region and band. A national error is told as one."""
    if evidence.has_residual_flow:
        return
    frame = evidence.frame
    terms = {key: term for key, term in residuals.terms.items() if SERIES[key[1]].is_migration}
    moves = {key: np.abs(term).sum((1, 3)) for key, term in terms.items()}
    abroad = [key for key in moves if SERIES[key[1]].kind == "external"]
    people = residuals.ends[1].sum((1, 3))
    stated = evidence.study.quality.residual_limit
    all_ages = left[..., -1]
    is_exact = all_ages.size >= 6 and (np.abs(all_ages) < 0.01).mean() >= _EXACT_CELLS
    for interval, (first, last) in enumerate(residuals.intervals):
        years = (last - first) * frame.step
        share = max(_LEAST_SHARE, _YEARLY_SHARE * years)
        # The nation comes first, and then each region.
        sizes, rests, befores = (
            np.append(by_region.sum(), by_region)
            for by_region in (
                people[interval],
                all_ages[interval].sum(0),
                residuals.residual[interval].sum((0, 2)),
            )
        )
        flows = np.append(
            sum(moves[key][interval].sum() for key in abroad),
            sum((own[interval] for own in moves.values()), np.zeros(people.shape[1])),
        )
        limits = np.maximum(share * sizes, _OF_THE_FLOWS * flows).clip(_LEAST_PEOPLE)
        if is_exact:
            start = 0 if all_ages[interval].all() else 1
            limits[start:] = (_SHARE_IF_EXACT * sizes[start:]).clip(_A_FEW)
        if stated is not None:
            limits = (stated * sizes).clip(0.5)
        is_odd = np.abs(rests) > np.maximum(limits, _EXPLAINED * np.abs(befores))
        for place in np.flatnonzero(is_odd).tolist():
            region = place - 1 if place else None
            at = (interval, slice(None), slice(region, place or None))
            size, residual, flow, limit = (float(a[place]) for a in (sizes, rests, flows, limits))
            likely = (
                _most_alike(residuals, left[at] / noise[at], noise[at], at) if is_exact else None
            )
            finding = evidence.finding(
                "residual",
                _absorbing(evidence, moves, last) if likely is None else likely,
                (first, None, region),
                frame.step,
                observed=abs(residual),
                expected=limit,
                detail=f"{number(abs(residual))} {'more' if residual > 0 else 'fewer'} people were "
                f"counted in {frame.year(last)} than the flows explain. That is "
                f"{abs(residual) / max(size, 1):.1%} of all, against {number(flow)} counted "
                "migrants. Look at both counts, and for events that are missing or unrecorded.",
            )
            yield replace(finding, years=years)
            if region is None:
                break


def _absorbing(evidence: Evidence, moves: dict[tuple[int, str], Floats], date: int) -> int:
    named = {gross for name in evidence.study.absorbing_series for gross in gross_of(name)}
    key = max(moves, key=lambda key: (key[1] in named, moves[key].sum()), default=None)
    return key[0] if key else evidence.stock_source(date)


def _most_alike(
    residuals: Residuals, left: Floats, noise: Floats, at: tuple[int | slice, ...]
) -> int | None:
    """The source of births or deaths that has the residual's ages, if one has."""
    profile = left[..., :-1].sum((0, 1)) * np.sign(left[..., -1].sum())
    alike = {}
    for (source, series), term in residuals.terms.items():
        if SERIES[series].kind in ("birth", "death"):
            own = np.abs(residuals.in_bands(term[at]) / noise)[..., :-1].sum((0, 1))
            alike[source] = float(
                ratio(own @ profile, np.linalg.norm(own) * np.linalg.norm(profile))
            )
    return max((n for n in alike if alike[n] > _ALIKE), key=alike.__getitem__, default=None)
