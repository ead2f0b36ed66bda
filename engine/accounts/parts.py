"""A total that the accounts have changed, divided between its parts."""

import numpy as np

from popaccounts.engine.arrays import Floats, Mask, ratio


def shared_out(
    parts: Floats, total: Floats, absorbing: Mask | None = None, is_gross: bool = True
) -> Floats:
    """`parts` are by part, sex, cohort and region. The difference goes to them by their size, and
    first to those that are `absorbing`, as far as a gross flow can take it."""
    if absorbing is not None and absorbing.any():
        own = parts[absorbing]
        own = own + (total - parts.sum(axis=0)) * _shares(own)
        parts = parts.copy()
        parts[absorbing] = np.maximum(own, 0.0) if is_gross else own
    gap = total - parts.sum(axis=0)
    # Less is the rounding of the sums, and would leave dust on a part that nothing has changed.
    return np.asarray(parts + np.where(np.abs(gap) > 1e-8, gap, 0.0) * _shares(parts))


def _shares(parts: Floats) -> Floats:
    """In a cell with nobody, they are those of the region, or else equal."""
    size = np.abs(parts)
    regional = size.sum(axis=(1, 2), keepdims=True)
    usual = ratio(regional, regional.sum(axis=0), 1 / len(parts))
    return np.where(size.sum(axis=0) > 0, ratio(size, size.sum(axis=0)), usual)
