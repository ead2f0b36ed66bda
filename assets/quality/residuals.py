"""The residual between each two counts, before any fit, and what each source adds to it."""

from functools import cached_property
from itertools import pairwise

import numpy as np

from popaccounts.assets.quality.evidence import Evidence, Flow, Place, index_of
from popaccounts.data_contracts.series import SERIES
from popaccounts.engine.arrays import Floats, ratio

_BAND_YEARS = 15
_AGREEING = 0.3


class Residuals:
    """Arrays are by interval, sex, region and age at the interval's end."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence
        self.intervals = list(pairwise(evidence.layout.counted))
        self.shape = (len(self.intervals), *evidence.people.shape[1:])
        self._with_moves: dict[int | None, Floats] = {}

    def aged(self, people: Floats, interval: int) -> Floats:
        first, last = self.intervals[interval]
        return _older(people, last - first)

    @cached_property
    def events(self) -> dict[tuple[int, str], tuple[int, Floats]]:
        """By source and series: a span of years, and what each span adds to each cohort."""
        evidence = self.evidence
        found = {}
        for (source, series), own in evidence.placed.items():
            if series != "population":
                years = evidence.span_of([own])
                counts = own.by_cohort(years)
                if series == "births":  # their ages are the mothers'
                    counts[..., 0] = counts.sum(-1)
                    counts[..., 1:] = 0
                found[source, series] = years, SERIES[series].sign * counts
        return found

    def people_with_moves(self, reversing: int | None = None) -> Floats:
        """The evidence's people, and after the last count its net migrants too. The source that
        it is `reversing` is taken the other way round."""
        if reversing not in self._with_moves:
            self._with_moves[reversing] = self._people_with_moves(reversing)
        return self._with_moves[reversing]

    def _people_with_moves(self, reversing: int | None) -> Floats:
        evidence = self.evidence
        gained = np.zeros(evidence.people.shape)
        for period in range(max(evidence.layout.counted), evidence.frame.periods):
            gained[period + 1] = _older(gained[period], 1)
            for (source, series), (_, events) in self.events.items():
                if SERIES[series].is_migration:
                    net = np.split(events, evidence.frame.periods)[period].sum(0)
                    net *= -1 if source == reversing else 1
                    gained[period + 1] += net[..., :-1]
                    gained[period + 1, ..., -1] += net[..., -1]
        return np.maximum(evidence.people + gained, evidence.people / 5)

    def term(self, series: str, years: int, events: Floats) -> Floats:
        """What they add to the residual."""
        step = self.evidence.frame.step
        by_period = events.reshape(-1, step // years, *events.shape[1:]).sum(1)
        if self.evidence.study.kind == "transition" and SERIES[series].is_migration:
            by_period = by_period * self._with_the_dead
        term = np.zeros(self.shape)
        for interval, (first, last) in enumerate(self.intervals):
            for period in range(first, last):
                aged = _older(by_period[period], last - period - 1)
                term[interval] -= aged[..., :-1]
                term[interval, ..., -1] -= aged[..., -1]
        return term

    @cached_property
    def _with_the_dead(self) -> Floats:
        """All migrants for each who survived, at the nation's death rates."""
        deaths = self.evidence.flows.get("deaths")
        if deaths is None:
            return np.ones(1)
        rate = self.evidence.frame.step * ratio(
            deaths.counts.sum((0, 2)), deaths.exposure.sum((0, 2))
        )
        by_cohort = np.pad(rate, ((0, 0), (1, 1)), "edge")
        risk = np.minimum((by_cohort[:, :-1] + by_cohort[:, 1:]) / 2, 1.0)
        return 1 + (0.5 * risk / (1 - 0.25 * risk))[:, None]

    @property
    def dead_migrants(self) -> Floats:
        """What they add to the residual. Transitions do not count them, so it is an estimate."""
        added = np.zeros(self.shape)
        for key, (years, events) in self.events.items():
            if self.evidence.study.kind == "transition" and SERIES[key[1]].is_migration:
                added += self.term(key[1], years, events * (1 - 1 / self._with_the_dead))
        return added

    @cached_property
    def terms(self) -> dict[tuple[int, str], Floats]:
        return {key: self.term(key[1], *events) for key, events in self.events.items()}

    @cached_property
    def ends(self) -> tuple[Floats, Floats]:
        """The opening and the closing stock."""
        people = self.evidence.people
        opening = [self.aged(people[first], n) for n, (first, _) in enumerate(self.intervals)]
        return np.array(opening), people[[last for _, last in self.intervals]]

    @cached_property
    def residual(self) -> Floats:
        return np.asarray(self.ends[1] - self.ends[0] + sum(self.terms.values()))

    def in_bands(self, values: Floats) -> Floats:
        """Wide bands, over which the errors of estimated shares cancel, and then all ages."""
        total = values.sum(-1, keepdims=True)
        frame = self.evidence.frame
        if not frame.open_age:
            return total
        born = min(last - first for first, last in self.intervals)
        starts = [0, *range(born, frame.open_group + 1, max(_BAND_YEARS // frame.step, 1))]
        return np.concatenate([np.add.reduceat(values, starts, -1), total], -1)

    def bear_out(self, flow: Flow, place: Place, excess: float) -> bool:
        """Whether the stocks show that a flow really was so far from what was due."""
        frame = self.evidence.frame
        span, sex, region = place
        periods = range(frame.periods) if span is None else [span * flow.years // frame.step]
        inside = [n for n, ends in enumerate(self.intervals) if set(range(*ends)) & set(periods)]
        # Arrivals and departures that are missing together cancel.
        is_alone = flow.is_vital or sum(key[0] in flow.by_source for key in self.events) == 1
        if not inside or not is_alone:
            return False
        residual = self.residual[inside][index_of((None, sex, region))].sum()
        return bool(-SERIES[flow.series].sign * residual / excess < _AGREEING)


def _older(values: Floats, steps: int) -> Floats:
    """Each age moved up, with the last holding all who pass it."""
    size = values.shape[-1]
    kept = max(size - 1 - steps, 0)
    older = np.zeros(values.shape)
    older[..., size - 1 - kept : size - 1] = values[..., :kept]
    older[..., -1] = values[..., kept:].sum(-1)
    return older
