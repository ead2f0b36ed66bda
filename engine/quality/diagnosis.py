"""Which ordinary mistake would leave this residual.

Arrays are by interval between counts, sex, region and band of cohorts. A term is what one source
adds to the residual. Each explanation is a change of one term, and is judged by how much of the
residual it removes where it acts.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from popaccounts.engine.arrays import Floats, ratio
from popaccounts.engine.quality.expected import REGION, SEX, YEAR, Scope, scopes_of, within

Place = tuple[int | None, int | None, int | None]  # an interval, a sex and a region, or all
EVERYWHERE: Place = (None, None, None)
_ROUND_FACTORS = (2.0, 10.0, 100.0, 1000.0, 1e6)
_MOST_FREE = 4.0  # a larger factor that is not round would more likely stand in for another fault
_MOST_LEFT = 0.4
_MOST_LEFT_OF = {"scale": 0.2, "boundary": 0.15}  # they have many places and sizes to choose from
_MOST_LEFT_IF_SURE = 0.25
_LEAST_GOOD = 0.6  # of what is removed over all ages must be removed in the bands
_LEAST_GAIN = 12.0  # in units of noise
_CLEAR = 4.0  # times the noise, for a cell to be evidence
_MOST_FAULTS = 8
_SUSPECT_REGIONS = 5
_NEARLY_AS_GOOD = 0.9


@dataclass(frozen=True, kw_only=True)
class Term:
    """`alternatives` are its values under other settings, by name, and `directions` are ways in
    which it may be off by any amount. To be off by less than `least_error` of itself is no fault.

    `factors` are further round ones for it, with -1 if it can be the wrong way round.
    """

    values: Floats
    least_error: float = np.inf
    is_dated: bool = False
    factors: Sequence[float] = ()
    alternatives: dict[str, Floats] = field(default_factory=dict)
    directions: dict[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Explanation:
    """`size` is the right count over the one given, or how far along a direction. An explanation
    `is_exact` if it has no size but a round one. `left` is the share of the residual that stays."""

    kind: str
    term: int
    change: Floats
    place: Place = EVERYWHERE
    other_region: int | None = None
    size: float = 1.0
    is_exact: bool = True
    gain: float = 0.0
    left: float = 1.0
    cells: int = 0

    @property
    def is_sure(self) -> bool:
        least = 4 if self.left <= _MOST_LEFT_IF_SURE / 3 else 8
        return self.is_exact and self.left <= _MOST_LEFT_IF_SURE and self.cells >= least


def diagnose(
    residual: Floats, noise: Floats, people: Floats, terms: Sequence[Term], rearranged: bool = True
) -> tuple[list[Explanation], Floats]:
    """The explanations, best first, and the residual after them. `noise` is that of exact data.

    Without `rearranged`, only the terms' own alternatives are tried.
    """
    terms = list(terms)
    found: list[Explanation] = []
    while len(found) < _MOST_FAULTS and (np.abs(residual) > _CLEAR * noise).any():
        search = _Search(residual, noise, people)
        tried = (search.explanations(n, term, rearranged) for n, term in enumerate(terms))
        fitting = [e for own in tried for e in map(search.judged, own) if e]
        if not fitting:
            break
        enough = _NEARLY_AS_GOOD * max(e.gain for e in fitting)
        best = max((e for e in fitting if e.gain >= enough), key=_simplicity)
        found.append(best)
        residual = residual + best.change
        terms[best.term] = replace(
            terms[best.term], values=terms[best.term].values + best.change, alternatives={}
        )
    return found, residual


def _simplicity(explanation: Explanation) -> tuple[float, ...]:
    """Of two that fit alike, a round size beats a free one, and a plain scale a direction."""
    bonus = 1.02 ** (explanation.place.count(None) + (explanation.kind == "scale"))
    return explanation.is_exact, explanation.gain * bonus


def _index(place: Place) -> tuple[slice, ...]:
    return tuple(slice(None) if at is None else slice(at, at + 1) for at in place)


def _only(values: Floats, place: Place) -> Floats:
    kept = np.zeros(values.shape)
    kept[_index(place)] = values[_index(place)]
    return kept


@dataclass(frozen=True)
class _Search:
    residual: Floats
    noise: Floats
    people: Floats

    def explanations(self, number: int, term: Term, rearranged: bool) -> Iterator[Explanation]:
        for kind, values in term.alternatives.items():
            yield Explanation(kind=kind, term=number, change=values - term.values)
        if not rearranged:
            return
        for kind, direction in term.directions.items():
            size = self._best_size(direction)
            yield Explanation(
                kind=kind, term=number, change=size * direction, size=size, is_exact=False
            )
        for scope in [(), *scopes_of(self.residual.shape)]:
            if term.is_dated and YEAR in scope:
                continue
            yield from self._scaled(number, term, scope)
            if SEX not in scope and self.residual.shape[SEX] == 2:
                change: Floats = term.values[:, ::-1] - term.values
                place = self._best_place(change, scope)
                yield Explanation(
                    kind="sexes", term=number, change=_only(change, place), place=place
                )
            if -1.0 in term.factors and REGION not in scope:
                place = self._best_place(-2 * term.values, scope)
                change = _only(-2 * term.values, place)
                yield Explanation(kind="reversed", term=number, change=change, place=place)
        yield from self._between_regions(number, term)

    def _scaled(self, number: int, term: Term, scope: Scope) -> Iterator[Explanation]:
        weighted = term.values / self.noise**2
        along, whole = (within((weighted * v).sum(-1), scope) for v in (self.residual, term.values))
        place = self._best_place(-ratio(along, whole)[..., None] * term.values, scope)
        own = _only(term.values, place)
        size = 1 + self._best_size(own)
        if size <= 0:
            return
        rounds = [f**power for f in (*_ROUND_FACTORS, *term.factors) if f > 1 for power in (1, -1)]
        nearest = min(rounds, key=lambda factor: abs(np.log(size / factor)))
        is_round = abs(np.log(size / nearest)) < 0.04 + 0.03 * abs(np.log(nearest))
        size = nearest if is_round else size
        if is_round or (abs(size - 1) >= term.least_error and 1 / _MOST_FREE < size < _MOST_FREE):
            change = (size - 1) * own
            yield Explanation(
                kind="scale", term=number, change=change, place=place, size=size, is_exact=is_round
            )

    def _between_regions(self, number: int, term: Term) -> Iterator[Explanation]:
        loss = (np.abs(self.residual) / self.noise).sum((0, 1, 3))
        for one, other in combinations(sorted(np.argsort(-loss)[:_SUSPECT_REGIONS].tolist()), 2):
            change = np.zeros(term.values.shape)
            both = term.values[:, :, [one, other]]
            change[:, :, [one, other]] = both[:, :, ::-1] - both
            place = (None, None, one)
            pair = Explanation(
                kind="regions", term=number, change=change, place=place, other_region=other
            )
            yield pair
            if not term.is_dated or not np.isfinite(term.least_error):
                continue
            # A new boundary holds from this count on, so only the interval before it is broken.
            for giver in (one, other):
                direction = np.zeros(term.values.shape)
                people = np.maximum(term.values[:, :, [giver]], 0)
                direction[:, :, [one, other]] = people * np.array([-1, 1])[:, None]
                size = self._best_size(direction)
                if abs(size) >= term.least_error:
                    moved = replace(pair, change=size * direction, size=size, is_exact=False)
                    yield replace(moved, kind="boundary")

    def _best_place(self, change: Floats, scope: Scope) -> Place:
        gains = within(self._gains(change).sum(-1), scope)
        at = np.unravel_index(gains.argmax(), gains.shape)
        year, sex, region = (int(at[axis]) if axis in scope else None for axis in range(3))
        return year, sex, region

    def _best_size(self, direction: Floats) -> float:
        """The multiple of it that leaves the least absolute residual: a weighted median."""
        acts = direction != 0
        if not acts.any():
            return 0.0
        sizes = -self.residual[acts] / direction[acts]
        order = np.argsort(sizes)
        weight = np.cumsum((np.abs(direction[acts]) / self.noise[acts])[order])
        return float(sizes[order[np.searchsorted(weight, weight[-1] / 2)]])

    def _gains(self, change: Floats) -> Floats:
        return (np.abs(self.residual) - np.abs(self.residual + change)) / self.noise

    def judged(self, explanation: Explanation) -> Explanation | None:
        change = explanation.change
        gain = float(self._gains(change).sum())
        if gain < _LEAST_GAIN:
            return None
        after = np.abs(self.residual + change)
        weight = np.abs(change) / self.noise**2
        left = float((weight * after).sum() / (weight * np.abs(self.residual)).sum())
        if left > _MOST_LEFT_OF.get(explanation.kind, _MOST_LEFT):
            return None
        if not explanation.is_exact and not self._suits_the_ages(change):
            return None
        # Too few events leave too few people in all. Ages that were split by estimate do not.
        if explanation.kind == "scale" and self._gains(change)[..., -1].sum() <= 0:
            return None
        # Real sources leave a residual everywhere, and a fault must stand out from that.
        usual = np.median(ratio(after, self.people), axis=(0, 1, 2)) * self.people
        is_clear = np.abs(change) > _CLEAR * np.maximum(self.noise, usual)
        cells = int((is_clear & (after < np.abs(self.residual) / 2)).sum())
        return replace(explanation, gain=gain, left=left, cells=cells) if cells >= 3 else None

    def _suits_the_ages(self, change: Floats) -> bool:
        """Any free size can meet a total, which is the last band. It must mend the others too."""
        removed = np.abs(self.residual) - np.abs(self.residual + change)
        slack = self.noise[..., :-1][change[..., -1] != 0].sum() / 2
        in_bands = removed[..., :-1].sum() + slack
        return bool(change.shape[-1] == 1 or in_bands > _LEAST_GOOD * removed[..., -1].sum())
