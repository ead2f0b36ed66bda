"""Each source as a term of the residual, with the settings that it might have needed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from popaccounts.assets.quality.residuals import Residuals
from popaccounts.data_contracts.series import NET_OF, SERIES
from popaccounts.engine.arrays import Floats
from popaccounts.engine.quality.diagnosis import Term

# The least error that is worth a finding, as a share of the count.
_STOCK_ERROR = 0.005
_VITAL_ERROR = 0.03
_MOVES_ERROR = 0.15
# How far a row's cohort lies from its age when its years start, as a share of those years.
_TIMINGS = {"start": 0.0, "event": -0.5, "end": -1.0}


@dataclass(frozen=True, kw_only=True)
class Suspect:
    """A source, one `date` of a stock, or a source and the `other` that has its opposite flow.

    `counts` are its people, by interval, sex and region.
    """

    source: int
    term: Term
    counts: Floats
    date: int | None = None
    other: int | None = None


def suspects(residuals: Residuals) -> list[Suspect]:
    return [*_flows(residuals), *_opposites(residuals), *_stocks(residuals)]


def _own(residuals: Residuals, source: int) -> list[tuple[int, str]]:
    return [key for key in residuals.events if key[0] == source]


def _changed(residuals: Residuals, source: int, change: Callable[[int, Floats], Floats]) -> Floats:
    """A source's term, after a change of the events of each of its series."""
    own = ((key[1], *residuals.events[key]) for key in _own(residuals, source))
    return np.sum([residuals.term(name, years, change(years, a)) for name, years, a in own], 0)


def _suspect(residuals: Residuals, source: int, term: Term, other: int | None = None) -> Suspect:
    counts = np.sum([np.abs(residuals.terms[key]).sum(-1) for key in _own(residuals, source)], 0)
    return Suspect(source=source, term=term, counts=counts, other=other)


def _flows(residuals: Residuals) -> Iterator[Suspect]:
    evidence = residuals.evidence
    frame = evidence.frame
    for source in dict.fromkeys(source for source, _ in residuals.events):
        if evidence.study.sources[source].kind == "stock":  # its change is no flow to be mistaken
            continue
        own = _own(residuals, source)
        values = residuals.in_bands(np.sum([residuals.terms[key] for key in own], 0))
        lags = {}
        for lag in (1, -1) if all(residuals.events[key][0] == 1 for key in own) else ():
            moved = _changed(residuals, source, lambda _, events, by=lag: np.roll(events, -by, 0))  # type: ignore[misc]
            lags[f"lag {lag}"] = residuals.in_bands(moved)
            # The year beyond the frame is not known, so its interval says nothing.
            if (0 if lag < 0 else frame.periods) in evidence.layout.counted:
                edge = 0 if lag < 0 else -1
                lags[f"lag {lag}"][edge] = values[edge]
        keys = evidence.study.sources[source]
        # Shrinking a survey always removes some of its noise, so only a round factor counts.
        is_noisy = keys.error is not None and keys.error.model != "exact"
        least = _VITAL_ERROR
        if keys.is_migration:
            least = np.inf if is_noisy else _MOVES_ERROR
        term = Term(
            values=values,
            least_error=least,
            factors=[frame.step, *[-1.0] * keys.is_migration],
            alternatives=lags,
        )
        yield _suspect(residuals, source, term)


def _opposites(residuals: Residuals) -> Iterator[Suspect]:
    """Arrivals and departures in files of their own may each have the other's series."""
    for gross in NET_OF.values():
        keys = [key for key in residuals.terms if key[1] in gross]
        if len(keys) == 2 and keys[0][0] != keys[1][0]:
            values = residuals.in_bands(residuals.terms[keys[0]] + residuals.terms[keys[1]])
            term = Term(values=values, alternatives={"reversed": -values})
            yield _suspect(residuals, keys[0][0], term, keys[1][0])


def _stocks(residuals: Residuals) -> Iterator[Suspect]:
    evidence = residuals.evidence
    opening, closing = map(residuals.in_bands, residuals.ends)
    counted = evidence.layout.counted
    # A residual that is meant to be migration is no sign of a count's coverage.
    least = np.inf if evidence.has_residual_flow else _STOCK_ERROR
    kinds = {SERIES[series].kind for _, series in residuals.events}
    has_every_flow = {"birth", "death"} < kinds  # or else growth itself is the residual
    lengths = evidence.frame.step * np.diff(counted)[:, None, None, None]
    by_age = np.diff(evidence.people[counted], axis=0) / lengths
    for position, date in enumerate(counted):

        def as_term(count: Floats, position: int = position) -> Floats:
            term = np.zeros(residuals.shape)
            if position:
                term[position - 1] = count
            if position < len(term):
                term[position] = -residuals.aged(count, position)
            return residuals.in_bands(term)

        yearly = as_term(by_age[max(position - 1, 0) : position + 1].mean(0))
        directions = {"date": yearly} if np.isfinite(least) and has_every_flow else {}
        count = evidence.people[date]
        term = Term(values=as_term(count), least_error=least, is_dated=True, directions=directions)
        yield Suspect(
            source=evidence.stock_source(date), term=term, counts=count.sum(-1)[None], date=date
        )
    if len({evidence.stock_source(date) for date in counted}) == 1:
        values = closing - opening
        lags = {}
        if (lengths == 1).all():
            lags["lag 1"] = np.concatenate([values[1:], values[-1:]])
            lags["lag -1"] = np.concatenate([values[:1], values[:-1]])
        term = Term(values=values, alternatives=lags)
        yield Suspect(
            source=evidence.stock_source(), term=term, counts=closing[..., -1] / len(closing)
        )


def timing_suspects(residuals: Residuals, reduce: Callable[[Floats], Floats]) -> list[Suspect]:
    """Each flow under the other values of `age_at`, on the grid that `reduce` gives."""
    evidence = residuals.evidence
    found = []
    for source in dict.fromkeys(
        n for n, _ in residuals.events if evidence.study.sources[n].kind not in ("birth", "stock")
    ):
        keys = evidence.study.sources[source]
        now = keys.age_at or "event"
        alternatives = {}
        for timing in _TIMINGS.keys() - {now, "event" if keys.counts == "migrants" else now}:
            shift = (_TIMINGS[timing] - _TIMINGS[now]) / evidence.frame.step
            moved = _changed(residuals, source, lambda years, a, by=shift: _shifted(a, by * years))  # type: ignore[misc]
            alternatives[f"age_at {timing}"] = reduce(moved)
        values = reduce(np.sum([residuals.terms[key] for key in _own(residuals, source)], 0))
        term = Term(values=values, alternatives=dict(sorted(alternatives.items())))
        found.append(_suspect(residuals, source, term))
    return found


def _shifted(events: Floats, share: float) -> Floats:
    """With a share of each cohort's events given to the next older, or if negative younger."""
    if share < 0:
        return _shifted(events[..., ::-1], -share)[..., ::-1]
    leaving = share * events[..., :-1]
    shifted = events.copy()
    shifted[..., :-1] -= leaving
    shifted[..., 1:] += leaving
    return shifted
