"""Summaries of draws."""

import numpy as np

from popaccounts.engine.arrays import Floats


def interval(draws: np.ndarray, level: float = 0.95) -> dict[str, Floats]:
    """The mean and central interval of each row."""
    # These are numpy's quantiles, which would order the draws a second time.
    ordered = np.sort(draws, axis=1)
    places = np.array([1 - level, 1 + level]) / 2 * (draws.shape[1] - 1)
    below = ordered[:, np.floor(places).astype(int)]
    above = ordered[:, np.ceil(places).astype(int)]
    lower, upper = (below + (above - below) * (places % 1)).T
    lower, upper = (np.where(np.isnan(ordered[:, -1]), np.nan, end) for end in (lower, upper))
    return {"mean": draws.mean(axis=1), "lower": lower, "upper": upper}
