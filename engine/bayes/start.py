"""A consistent integer account near some estimates, in a fixed number of steps."""

from collections.abc import Mapping

import numpy as np

from popaccounts.engine.arrays import Floats, Ints
from popaccounts.engine.bayes.account import GAIN, LOWER, UPPER, IntegerAccount


def starting_account(account: IntegerAccount, estimates: Mapping[str, Floats]) -> Ints:
    """`estimates` has a grid for each free series. They need not be whole, closed or consistent."""
    counts = np.zeros(account.size, np.int64)
    grids = _closed(account, dict(estimates))
    for series, cells in account.cells.items():
        counts[cells] = _whole(grids[series])
    _close_whole(account, counts)
    _fill_shortfalls(account, counts)
    return counts


def _closed(account: IntegerAccount, grids: dict[str, Floats]) -> dict[str, Floats]:
    """Scale in and out totals to their mean, and centre net migration."""
    if "in_migration" in grids:
        names = ("in_migration", "out_migration")
        mean = sum(account.within_pools(grids[name]) for name in names) / 2
        for name in names:
            shares = grids[name] + 1e-12
            grids[name] = mean * shares / account.within_pools(shares)
    if "net_migration" in grids:
        net = grids["net_migration"]
        size = np.abs(net) + 1e-12
        grids["net_migration"] = net - account.within_pools(net) * size / account.within_pools(size)
    return grids


def _whole(grid: Floats) -> Ints:
    """Rounds running totals over ages and triangles, which keeps any whole total of them."""
    along = grid.reshape(*grid.shape[:2], -1, grid.shape[-1])
    totals = np.floor(np.cumsum(along, axis=2) + 0.5 + 1e-7).astype(np.int64)
    return np.diff(totals, axis=2, prepend=0).reshape(grid.shape)


def _close_whole(account: IntegerAccount, counts: Ints) -> None:
    """Give what rounding left of each pool's total to its largest cell."""
    names = [
        name for name in ("in_migration", "out_migration", "net_migration") if name in account.flows
    ]
    pooled = {name: account.cells[name][..., account.pooled] for name in names}
    excess = sum(GAIN[name] * counts[pooled[name]].sum(axis=-1, keepdims=True) for name in names)
    for name, cells in pooled.items():
        largest = np.take_along_axis(cells, np.abs(counts[cells]).argmax(-1, keepdims=True), -1)
        change = -GAIN[name] * excess
        counts[largest] += change if name == "net_migration" else np.maximum(change, 0)


def _fill_shortfalls(account: IntegerAccount, counts: Ints) -> None:
    """Start each cohort with enough people that it never falls below zero."""
    grid = account.triangles
    if "births" not in account.flows and account.ages > 1:
        _empty_short_newborn_cohorts(account, counts)
    lowest = np.minimum(account.ends @ counts, 0)
    for period in reversed(range(account.periods)):
        for triangles in (grid[period, :, :, LOWER], grid[period, :, :, UPPER]):
            following = account.successor[triangles]
            later = np.where(following >= 0, lowest[following], 0)
            lowest[triangles] = np.minimum(lowest[triangles], later)
    counts[account.cells["population"][0, :, :, 0]] -= lowest[grid[0, :, :, UPPER]]
    if "births" in account.flows and account.ages > 1:
        births = account.cells["births"]
        at_home = slice(None, None, account.regions + 1 if account.parent_child else 1)
        counts[births[:, :, births.shape[2] // 2, 0, at_home]] -= lowest[grid[:, :, 0, LOWER]]


def _empty_short_newborn_cohorts(account: IntegerAccount, counts: Ints) -> None:
    """With no births to add to, a cohort born in the frame that falls short loses its flows."""
    labels = account.labels("deaths").ravel()
    cohort = labels["period"] - labels["start_age"]
    short = np.unique(cohort[(account.ends @ counts < 0) & (cohort > 0)])
    for series in account.flows:
        own = account.labels(series)
        counts[account.cells[series][np.isin(own["period"] - own["start_age"], short)]] = 0
