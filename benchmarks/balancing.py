"""Balancing dense tables, beside ipfn, humanleague and plain numpy iteration.

Needs the `bench` extra. Each method runs on one thread and is timed in CPU seconds, as the best
of a few runs after a first. Every result is checked here against its margins and against ours.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import contextlib
import io
import time
from collections.abc import Callable

import humanleague
import numpy as np
from ipfn.ipfn import ipfn

from popaccounts.engine.flows import Floats
from popaccounts.engine.margins import balance_table

ACCURACY = 1e-8  # the largest miss of any total, as a share of that total
Targets = dict[tuple[int, ...], Floats]
Method = Callable[[Floats, Targets], Floats]


def margin(table: Floats, axes: tuple[int, ...]) -> Floats:
    return table.sum(axis=tuple(set(range(table.ndim)) - set(axes)))


def miss(table: Floats, targets: Targets) -> float:
    return max(np.abs(margin(table, axes) / target - 1).max() for axes, target in targets.items())


def two_way(rng: np.random.Generator, regions: int = 350) -> tuple[Floats, Targets]:
    """Regions of uneven size, whose stayers are 20 times their movers."""
    size = rng.lognormal(0, 0.5, regions)
    seed = np.outer(size, size) * rng.lognormal(0, 1, (regions, regions))
    np.fill_diagonal(seed, 0)
    np.fill_diagonal(seed, 20 * seed.sum(axis=1))
    truth = seed * rng.lognormal(0, 0.2, seed.shape)
    return seed, {axes: margin(truth, axes) for axes in [(0,), (1,)]}


def three_way(rng: np.random.Generator) -> tuple[Floats, Targets]:
    seed, truth = rng.lognormal(0, 1, (2, 100, 100, 90))
    return seed, {axes: margin(truth, axes) for axes in [(0, 1), (0, 2), (1, 2)]}


def ours(seed: Floats, targets: Targets) -> Floats:
    return balance_table(seed, targets, ACCURACY * min(t.min() for t in targets.values())).cells


def with_ipfn(seed: Floats, targets: Targets) -> Floats:
    margins, axes = list(targets.values()), [list(axes) for axes in targets]
    fit = ipfn(
        seed.copy(), margins, axes, convergence_rate=ACCURACY, max_iteration=10**5, rate_tolerance=0
    )
    with contextlib.redirect_stdout(io.StringIO()):
        return fit.iteration()


def with_humanleague(seed: Floats, targets: Targets) -> Floats:
    """It has no setting for accuracy, and stops when totals are within 1e-8 persons. So the table
    is given in units of its smallest total, which asks of it just what is asked of ours."""
    unit = min(target.min() for target in targets.values())
    margins = [target / unit for target in targets.values()]
    return unit * humanleague.ipf(seed / unit, [list(axes) for axes in targets], margins)[0]


def numpy_table(seed: Floats, targets: Targets) -> Floats:
    """Scale the table to each margin in turn."""
    table, worst = seed.copy(), np.inf
    while worst > ACCURACY:
        worst = 0.0
        for axes, target in targets.items():
            factor = target / margin(table, axes)
            table *= np.expand_dims(factor, tuple(set(range(table.ndim)) - set(axes)))
            worst = max(worst, np.abs(factor - 1).max())
    return table


def numpy_factors(seed: Floats, targets: Targets) -> Floats:
    """The same for two ways, keeping only the factors, so that a sweep is two BLAS products."""
    rows, columns = targets.values()
    reached = seed.sum(axis=1)
    while True:
        by_row = rows / reached
        by_column = columns / (by_row @ seed)
        reached = seed @ by_column
        if np.abs(by_row * reached / rows - 1).max() <= ACCURACY:
            return by_row[:, None] * seed * by_column


def timed(method: Method, seed: Floats, targets: Targets) -> tuple[float, Floats]:
    method(seed, targets)
    times: list[float] = []
    while len(times) < 2 or (sum(times) < 0.3 and len(times) < 30):
        start = time.process_time()
        table = method(seed, targets)
        times.append(time.process_time() - start)
    return min(times), table


def compare(title: str, seed: Floats, targets: Targets, peers: dict[str, Method]) -> None:
    print(f"\n{title}\n{'':16}{'CPU ms':>10}{'x ours':>9}{'worst total':>13}{'worst cell':>12}")
    results = {name: timed(m, seed, targets) for name, m in ({"popaccounts": ours} | peers).items()}
    own_time, own_table = results["popaccounts"]
    for name, (seconds, table) in results.items():
        off, apart = miss(table, targets), np.abs(table / own_table - 1).max()
        print(f"{name:16}{1e3 * seconds:10.2f}{seconds / own_time:9.1f}{off:13.1e}{apart:12.1e}")
        if not (off <= ACCURACY and apart <= 1e-5):
            raise SystemExit(f"{name} did not reach the same table to {ACCURACY:g}")


def main() -> None:
    rng = np.random.default_rng(0)
    peers: dict[str, Method] = {
        "ipfn": with_ipfn,
        "humanleague": with_humanleague,
        "numpy, table": numpy_table,
    }
    title = "Two-way, 350 x 350, stayers 20 times the movers"
    compare(title, *two_way(rng), peers | {"numpy, factors": numpy_factors})
    compare("Three-way, 100 x 100 x 90, three two-way margins", *three_way(rng), peers)


if __name__ == "__main__":
    main()
