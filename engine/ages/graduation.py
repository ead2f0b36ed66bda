"""Splitting wide age groups into single years: smooth, never negative, each group's total kept."""

import numpy as np
from scipy.interpolate import PchipInterpolator

from popaccounts.engine.arrays import Floats, Ints, ratio


def graduate(counts: Floats, edges: Ints, pattern: Floats | None = None) -> Floats:
    """Single-year counts from `edges[0]` up to `edges[-1]`, along the last axis of `counts`.

    Group k spans ages `edges[k]` up to `edges[k + 1]`. `pattern`, by single year, adds the detail
    that no smooth curve has, such as uneven cohorts or the fall of mortality after birth.
    """
    return np.repeat(counts, np.diff(edges), axis=-1) * shares(counts, edges, pattern)


def shares(
    counts: Floats, edges: Ints, pattern: Floats | None = None, open_ended: bool = False
) -> Floats:
    """Each single year's share of its group. An open last group follows `pattern` alone."""
    widths = np.diff(edges)
    starts = edges[:-1] - edges[0]

    def grouped(values: Floats) -> Floats:
        return np.add.reduceat(values, starts, axis=-1)

    def normalised(values: Floats, otherwise: Floats) -> Floats:
        sums = np.repeat(grouped(values), widths, axis=-1)
        return np.where(sums > 1e-100, ratio(values, sums), otherwise)

    def smooth(groups: Floats) -> Floats:
        closed = len(widths) - open_ended
        flat = np.repeat(groups / widths, widths, axis=-1)
        if closed > 1:
            curve = _smooth(groups[..., :closed], edges[: closed + 1])
            flat[..., : curve.shape[-1]] = curve
        return flat

    even = np.repeat(1 / widths, widths)
    if pattern is None:
        return normalised(smooth(counts), even)
    # The curve through the counts, times what the same curve misses of the pattern.
    expected = smooth(grouped(pattern))
    floor = 1e-3 * np.repeat(grouped(pattern) / widths, widths, axis=-1)
    detail = ratio(pattern, np.maximum(expected, floor))
    return normalised(smooth(counts) * detail, normalised(pattern, even))


def _smooth(counts: Floats, edges: Ints) -> Floats:
    """Differences of a monotone cubic through the cumulative counts."""
    # Summing from the oldest age keeps the precision of its small counts.
    above = np.flip(np.cumsum(np.flip(counts, -1), -1), -1)
    above = np.concatenate([above, np.zeros((*counts.shape[:-1], 1))], axis=-1)
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        curve = PchipInterpolator(edges, above, axis=-1)(np.arange(edges[0], edges[-1] + 1))
    return np.maximum(-np.diff(curve, axis=-1), 0.0)
