"""A diagnosis in the user's words, with the key that mends it."""

from dataclasses import dataclass, replace

import numpy as np

from popaccounts.assets.quality.evidence import Evidence, index_of, number
from popaccounts.assets.quality.residuals import Residuals
from popaccounts.assets.quality.suspects import Suspect
from popaccounts.data_contracts.series import SERIES
from popaccounts.data_contracts.study.source import Source
from popaccounts.data_contracts.suites.findings import REVIEW, STOP, Finding
from popaccounts.engine.quality.diagnosis import EVERYWHERE, Explanation

# A fault is worth telling from so many people, or from a few if they are such a share of its count.
_LEAST_PEOPLE = 30.0
_A_FEW = 6.0
_LEAST_SHARE = 0.04
_SWAP = "If its labels are crossed, mend the file, or swap them with `recode`."
Words = tuple[str, str, str]  # a rule, what is seen, and the remedy


def worded(residuals: Residuals, suspect: Suspect, found: Explanation) -> Finding | None:
    """None if it is too small to matter."""
    evidence = residuals.evidence
    step = evidence.frame.step
    count = float(suspect.counts[index_of(found.place)].sum())
    removed = float(np.abs(found.change).sum()) / (2 if evidence.frame.open_age else 1)
    is_no_date = found.kind == "date" and not 0.1 < abs(found.size) < 1.3 * step
    if is_no_date or removed < max(min(_LEAST_PEOPLE, _LEAST_SHARE * count), _A_FEW):
        return None
    case = _Case(evidence, suspect, found, count)
    rule, seen, remedy = getattr(case, found.kind.partition(" ")[0])()
    is_sure = found.is_sure and evidence.is_lifelike
    before = removed / (1 - found.left)
    figures = {"observed": before, "expected": before - removed}
    if found.kind == "scale":
        figures = {"observed": count, "expected": count * found.size}
        # Half the emigrants going unrecorded is ordinary.
        is_sure &= not (case.keys.is_migration and 1 < found.size < 10)
    interval, sex, region = found.place
    first, last = (suspect.date,) * 2 if interval is None else residuals.intervals[interval]
    finding = evidence.finding(
        rule,
        suspect.source,
        (first, sex, region),
        step,
        verdict=STOP if is_sure else REVIEW,
        detail=f"{seen} That explains {1 - found.left:.0%} of the residual there. {remedy}",
        **figures,
    )
    return replace(finding, years=max(((last or 0) - (first or 0)) * step, 1))


@dataclass(frozen=True)
class _Case:
    """A method for each kind of explanation."""

    evidence: Evidence
    suspect: Suspect
    found: Explanation
    count: float

    @property
    def keys(self) -> Source:
        return self.evidence.study.sources[self.suspect.source]

    @property
    def setting(self) -> str:
        return self.found.kind.partition(" ")[2]

    @property
    def other_region(self) -> str:
        return self.evidence.axes.regions[self.found.other_region or 0]

    def scale(self) -> Words:
        size = self.found.size
        way = "few" if size > 1 else "many"
        called_for = number(self.count * size)
        seen = f"It has {number(self.count)} where the other sources call for {called_for}"
        if size == 0.5:
            remedy = "Remove the rows that stand twice, or a total that stands beside its parts."
            return "rows_twice", f"{seen}: twice too many.", remedy
        if self.found.is_exact:
            remedy = "Put these rows in the units of the rest."
            if self.found.place == EVERYWHERE and self.suspect.date is None:
                remedy = f"If it is in other units, set scale = {self.keys.scale * size:g}."
            return "scale", f"{seen}: about {max(size, 1 / size):,.0f} times too {way}.", remedy
        seen = f"{seen}: {abs(1 / size - 1):.1%} too {way}."
        if self.keys.series == "population":
            remedy = 'Correct its coverage, or give it an `error` and balance by "weighted".'
            return "stock_coverage", seen, remedy
        return (
            "scale",
            seen,
            "Look for rows that are missing or repeated, or for unrecorded events.",
        )

    def lag(self) -> Words:
        years = int(self.setting)
        seen = f"It fits the other sources a year {'earlier' if years > 0 else 'later'}."
        return "lag", seen, f"Set year_offset = {self.keys.year_offset - years}."

    def age_at(self) -> Words:
        seen = "Its ages fit the stocks if they were taken at another time."
        return "age_at", seen, f'Set age_at = "{self.setting}".'

    def reversed(self) -> Words:
        if self.suspect.other is not None:
            other = self.evidence.study.sources[self.suspect.other].name
            seen = f'It fits the stocks when it changes places with "{other}".'
            return "transposed", seen, "Swap their `series`."
        if SERIES[self.keys.series].is_paired:
            seen = "It fits the stocks when transposed."
            return "transposed", seen, "Swap origin and destination, with `columns`."
        seen = "It fits the stocks with its signs reversed."
        return "transposed", seen, "Check which way it counts, and its `series`."

    def sexes(self) -> Words:
        return "swapped_sexes", "It fits the other sources when the sexes are swapped.", _SWAP

    def regions(self) -> Words:
        seen = f"It fits the other sources when this region is swapped with {self.other_region}."
        return "swapped_regions", seen, _SWAP

    def boundary(self) -> Words:
        moved = float(self.found.change[:, :, self.found.other_region or 0, -1].sum())
        way = f"{'from' if moved > 0 else 'to'} {self.other_region}"
        seen = f"About {number(abs(moved))} people of all ages passed {way} with no flow."
        return "boundary_change", seen, "If a boundary moved, give it in `[regions] lookup`."

    def date(self) -> Words:
        size = self.found.size
        way = "after" if size < 0 else "before"
        seen = f"It fits a count about {12 * abs(size):.0f} months {way} the frame's date."
        return "stock_date", seen, "Use a stock of the frame's `reference_date`."
