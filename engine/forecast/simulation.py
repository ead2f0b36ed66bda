"""All the paths of a forecast, a period at a time, and their quantiles."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from popaccounts.engine.arrays import Floats
from popaccounts.engine.forecast.paths import PathPeriod
from popaccounts.engine.forecast.shocks import shocks
from popaccounts.engine.forecast.uncertainty import Uncertainty
from popaccounts.engine.projection.period import ProjectedPeriod

QUANTILES = {"median": 0.5, "lower_80": 0.1, "upper_80": 0.9, "lower_95": 0.025, "upper_95": 0.975}
_PATHS_IN_A_BATCH = 125


def simulate_paths(
    stock: Floats,
    periods: Iterable[ProjectedPeriod],
    spread: Uncertainty,
    paths: int,
    seed: int,
    each: Callable[..., Iterable[Any]] = map,
) -> Iterator[Floats]:
    """Each period's closing stocks, by sex, age group, region and path.

    `each` is a `map` that may work elsewhere. Every batch of paths has random numbers of its own,
    so the results do not depend on where.
    """
    sizes = np.diff([*range(0, paths, _PATHS_IN_A_BATCH), paths])
    streams = [
        shocks(spread, len(stock), size, np.random.default_rng([seed, batch, 0]))
        for batch, size in enumerate(sizes)
    ]
    batches = [np.repeat(stock[..., None].astype(np.float32), size, axis=3) for size in sizes]
    for number, central in enumerate(periods, 1):
        steps = [
            PathPeriod(central, spread, next(stream), (seed, batch, number))
            for batch, stream in enumerate(streams)
        ]
        batches = list(each(PathPeriod.closing, steps, batches))
        yield np.concatenate(batches, axis=3)


def quantiles(paths: Floats) -> dict[str, Floats]:
    """Over the last axis. Sorting is several times quicker than `np.quantile`."""
    ordered = np.sort(paths, axis=-1)
    found = {}
    for name, share in QUANTILES.items():
        rank, part = divmod(share * (paths.shape[-1] - 1), 1)
        below, above = (ordered[..., int(rank) + n].astype(float) for n in (0, 1))
        found[name] = below + part * (above - below)
    return found
