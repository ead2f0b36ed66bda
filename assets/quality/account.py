"""The account as a witness: the mistake that would remove a residual, and the residual that stays."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from popaccounts.assets.quality.evidence import Evidence, index_of, number
from popaccounts.assets.quality.residuals import Residuals
from popaccounts.assets.quality.suspects import Suspect, suspects, timing_suspects
from popaccounts.assets.quality.unexplained import unexplained
from popaccounts.data_contracts.series import SERIES
from popaccounts.data_contracts.suites.findings import REVIEW, STOP, Finding
from popaccounts.engine.arrays import Floats
from popaccounts.engine.quality.diagnosis import Explanation, diagnose

# A fault is worth telling from so many people, or from a few if they are such a share of its count.
_LEAST_PEOPLE = 30.0
_A_FEW = 6.0
_LEAST_SHARE = 0.04
_SWAP = "If its labels are crossed, mend the file, or swap them with `recode`."


def account_findings(evidence: Evidence, residuals: Residuals) -> Iterator[Finding]:
    people = residuals.in_bands(np.minimum(*(np.abs(end) for end in residuals.ends)))
    people = np.maximum(people, residuals.in_bands(residuals.ends[1]) * (people == 0))
    accused = suspects(residuals)
    residual = residuals.in_bands(residuals.residual)
    noise = _noise(evidence, people)
    found, left = diagnose(residual, noise, people, [s.term for s in accused])
    findings = [_worded(evidence, residuals, accused[e.term], e) for e in found]
    yield from filter(None, findings)
    if not found and evidence.has_ages:
        yield from _timing(evidence, residuals)
    if not evidence.layout.residual_flows:
        yield from unexplained(evidence, residuals, left, noise)


def _noise(evidence: Evidence, people: Floats) -> Floats:
    """What exact sources leave: in a band the error of estimated shares, and over all ages none."""
    noise = 1 + 0.1 * np.sqrt(people) + 0.0005 * people
    if evidence.study.kind == "movement":
        noise[..., -1] = 0.5 + 0.01 * np.sqrt(people[..., -1]) + 0.00002 * people[..., -1]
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
        # Each age is its own band here, so the usual residual is that of all of them.
        flat = [reduce(residuals.residual), noise, people]
        found, _ = diagnose(*flat, [s.term for s in accused], rearranged=False)
        if found:
            yield from filter(
                None, [_worded(evidence, residuals, accused[found[0].term], found[0])]
            )
            return


def _worded(
    evidence: Evidence, residuals: Residuals, suspect: Suspect, found: Explanation
) -> Finding | None:
    keys = evidence.study.sources[suspect.source]
    interval, sex, region = found.place
    is_stock = keys.series == "population"
    count = float(suspect.counts[index_of(found.place)].sum())
    removed = float(np.abs(found.change).sum()) / (2 if evidence.frame.open_age else 1)
    figures = {
        "observed": removed / (1 - found.left),
        "expected": removed / (1 - found.left) - removed,
    }
    fit = f"That would remove {1 - found.left:.0%} of the residual there."
    other = "" if found.other_region is None else evidence.axes.regions[found.other_region]
    is_sure = found.is_sure and evidence.is_lifelike
    kind, _, setting = found.kind.partition(" ")
    if kind == "scale":
        figures = {"observed": count, "expected": count * found.size}
        rule, detail = _scale(suspect, found, keys.scale, is_stock)
        detail = f"It has {number(count)} where the other sources call for {number(count * found.size)}. {detail}"
        # Half the emigrants going unrecorded is ordinary.
        is_sure &= not keys.is_migration or not 1 < found.size < 10
    elif kind == "lag":
        rule = "lag"
        way = "earlier" if setting == "1" else "later"
        detail = f"It fits the other sources a year {way}. {fit} Set year_offset = {keys.year_offset - int(setting)}."
    elif kind == "age_at":
        rule = "age_at"
        detail = f'Its ages fit the stocks better with age_at = "{setting}". {fit} Set that key.'
    elif kind == "reversed":
        rule = "transposed"
        detail = f"It fits the stocks {_reversal(evidence, suspect)} {fit}"
    elif kind == "sexes":
        rule = "swapped_sexes"
        detail = f"It fits the other sources when the sexes are swapped. {fit} {_SWAP}"
    elif kind == "regions":
        rule = "swapped_regions"
        detail = (
            f"It fits the other sources when this region is swapped with {other}. {fit} {_SWAP}"
        )
    elif kind == "boundary":
        rule = "boundary_change"
        moved = float(found.change[:, :, found.other_region, -1].sum())
        detail = (
            f"About {number(abs(moved))} people of all ages passed {'from' if moved > 0 else 'to'} "
            f"{other} with no flow, as when a boundary moves. {fit} Give it in `[regions] lookup`."
        )
    else:
        if not 0.1 < abs(found.size) < 1.3 * evidence.frame.step:
            return None
        rule = "stock_date"
        way = "after" if found.size < 0 else "before"
        detail = (
            f"It fits a count about {12 * abs(found.size):.0f} months {way} the frame's date. {fit} "
            "Use a stock of the frame's `reference_date`."
        )
    if removed < max(min(_LEAST_PEOPLE, _LEAST_SHARE * count), _A_FEW):
        return None
    first, last = (
        (suspect.date, suspect.date) if interval is None else residuals.intervals[interval]
    )
    finding = evidence.finding(
        rule,
        suspect.source,
        (first, sex, region),
        evidence.frame.step,
        verdict=STOP if is_sure else REVIEW,
        detail=detail,
        **figures,
    )
    return replace(finding, years=max(((last or 0) - (first or 0)) * evidence.frame.step, 1))


def _scale(suspect: Suspect, found: Explanation, scale: float, is_stock: bool) -> tuple[str, str]:
    if found.size == 0.5:
        return (
            "rows_twice",
            "Its rows seem to stand twice, or beside their total. Remove the repeats.",
        )
    way = "few" if found.size > 1 else "many"
    if found.is_exact:
        times = f"That is about {max(found.size, 1 / found.size):,.0f} times too {way}."
        if found.place == (None, None, None) and suspect.date is None:
            return "scale", f"{times} If it is in other units, set scale = {scale * found.size:g}."
        return "scale", f"{times} Put these rows in the units of the rest."
    share = f"That is {abs(1 / found.size - 1):.1%} too {way}"
    if is_stock:
        remedy = (
            'Correct its coverage, or give it an `error` and set [balancing] method = "weighted".'
        )
        return "stock_coverage", f"{share}, at all ages alike. {remedy}"
    return (
        "scale",
        f"{share}. Look for rows that are missing or repeated, or for unrecorded events.",
    )


def _reversal(evidence: Evidence, suspect: Suspect) -> str:
    keys = evidence.study.sources[suspect.source]
    if suspect.other is not None:
        return f'when it changes places with "{evidence.study.sources[suspect.other].name}". Swap their `series`.'
    if SERIES[keys.series].is_paired:
        return "when transposed. Swap origin and destination, with `columns`."
    return "with its signs reversed. Check which way it counts, and its `series`."
