"""The chance in single cells, from 16 random bits a draw.

The paths need billions of draws, and NumPy's own would take a third of their time.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from popaccounts.engine.arrays import Floats

_LEVELS = 2**16


def uniform(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    return np.asarray((_levels(rng, shape) + np.float32(0.5)) / np.float32(_LEVELS))


def normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    return _normal_quantiles().take(_levels(rng, shape))


def _levels(rng: np.random.Generator, shape: tuple[int, ...]) -> NDArray[np.uint16]:
    size = int(np.prod(shape))
    return rng.bit_generator.random_raw(size // 4 + 1).view(np.uint16)[:size].reshape(shape)


@cache
def _normal_quantiles() -> Floats:
    return np.asarray(ndtri((np.arange(_LEVELS) + 0.5) / _LEVELS), np.float32)
