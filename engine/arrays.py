"""The array types and helpers that the engine shares."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


def ratio(numerator: ArrayLike, denominator: ArrayLike, otherwise: float = 0.0) -> Floats:
    """Divide, giving `otherwise` wherever the denominator is not positive."""
    top = np.asarray(numerator, float)
    bottom = np.asarray(denominator, float)
    result = np.empty(np.broadcast(top, bottom).shape)
    result.fill(otherwise)
    return np.divide(top, bottom, out=result, where=bottom > 1e-200)


def dot(one: Floats, other: Floats) -> float:
    """The sum of products. BLAS would split it between threads, and round by how many there are."""
    return float(np.einsum("i,i", one, other))


def totals(index: Ints, values: Floats, size: int) -> Floats:
    """Sum `values` by `index`, for the indices below `size`."""
    return np.bincount(index, values, size)[:size].astype(float, copy=False)


def unsigned(index: Ints, size: int) -> Ints:
    """Indices as compiled loops take them, checked here because those loops do not check."""
    result = index.astype(np.uint32)
    if len(result) and result.max() >= size:
        raise IndexError(f"an index lies outside 0 to {size - 1}")
    return result


def in_states(values: Floats, states: int) -> Floats:
    """For each region on the last axis, the sum over those of its state: every `states`th."""
    if states == 1:
        return values.sum(axis=-1, keepdims=True)
    sums = np.empty(values.shape)
    for state in range(states):
        sums[..., state::states] = values[..., state::states].sum(axis=-1, keepdims=True)
    return sums
