"""Summaries of draws."""

import numpy as np

from popaccounts.engine.arrays import Floats


def interval(draws: np.ndarray, level: float = 0.95) -> dict[str, Floats]:
    """The mean and central interval of each row."""
    lower, upper = np.quantile(np.sort(draws, axis=1), [(1 - level) / 2, (1 + level) / 2], axis=1)
    return {"mean": draws.mean(axis=1), "lower": lower, "upper": upper}
