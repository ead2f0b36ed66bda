"""Which way the migrants went, where no closing stock can tell: births follow the mothers."""

from collections.abc import Iterator

from popaccounts.assets.quality.evidence import Evidence, number
from popaccounts.assets.quality.residuals import Residuals
from popaccounts.data_contracts.suites.findings import Finding
from popaccounts.engine.quality.expected import trend_misfit

_TREND = 0.005  # a year, by which one region's fertility may draw away from the others'
_LEAST_GAIN = 25.0
_MOST_LEFT = 0.4


def direction_findings(evidence: Evidence, residuals: Residuals) -> Iterator[Finding]:
    births = evidence.flows.get("births")
    if births is None or not evidence.has_ages:
        return
    first = max(evidence.layout.counted) * evidence.frame.step // births.years
    counts = births.counts[first:].sum((1, 3))
    if min(counts.shape) < 2 or not counts.sum(0).all():
        return

    def misfit(reversing: int | None) -> float:
        base = evidence.base_of(births, residuals.people_with_moves(reversing))
        return trend_misfit(counts, base[first:].sum(1), _TREND * births.years)

    as_given = misfit(None)
    for source in sorted({source for source, _ in residuals.events}):
        keys = evidence.study.sources[source]
        if keys.series != "migration":
            continue
        if (turned := misfit(source)) < min(as_given - _LEAST_GAIN, _MOST_LEFT * as_given):
            moves = sum(abs(a).sum() for (n, _), (_, a) in residuals.events.items() if n == source)
            yield Finding(
                rule="transposed",
                source=keys.name,
                observed=as_given,
                expected=turned,
                people=float(moves),
                detail="Births rise in the regions that it empties. Their misfit, a chi-square, "
                f"falls from {number(as_given)} to {number(turned)} when it is transposed. If so, "
                "swap origin and destination with `columns`.",
            )
