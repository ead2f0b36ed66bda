"""The engine's work on one cohort and period, at national sizes, beside plain numpy iteration.

Accounts are generated: movers go mostly to regions nearby, and the closing stock is that of other
flows than those observed. Times are CPU time on one thread, after a first call has loaded the
kernels. "Run" is the mean times the number of cohort-periods in a national run. The last column
is that run's wall time on two threads, which needs two idle cores.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

from popaccounts.engine.accounts import balancing, conversion, survivorship
from popaccounts.engine.accounts.account import Account
from popaccounts.engine.accounts.history import Estimate, Events, History, Model
from popaccounts.engine.arrays import Floats, ratio, totals
from popaccounts.engine.flows import Flows

ABSORB = ["emigration"]
MOST_SWEEPS = 20_000
Kind = Literal["movement", "transition"]


@dataclass(frozen=True)
class Size:
    name: str
    regions: int
    people: float  # in a region's cohort
    movers: int
    death_rate: float
    in_a_run: int
    samples: int


SIZES = [
    Size("England", 320, 1000, 15_000, 0.01, 1820, 20),
    Size("England, if all were as sparse as the oldest", 320, 60, 500, 0.2, 1820, 20),
    Size("Counties", 3200, 3000, 600_000, 0.03, 76, 2),
]


def history(size: Size, kind: Kind, seed: int) -> History:
    rng = np.random.default_rng(seed)
    regions = size.regions
    people = rng.lognormal(0, 0.6, regions)
    people *= size.people / people.mean()
    origin = rng.choice(regions, size.movers, p=people / people.sum())
    distance = np.ceil((regions / 2) ** np.sqrt(rng.random(size.movers))).astype(int)
    destination = (origin + rng.choice([-1, 1], size.movers) * distance) % regions
    abroad = rng.random(size.movers)
    origin[abroad < 0.08] = regions
    destination[abroad > 0.92] = regions
    pairs, count = np.unique(origin * (regions + 1) + destination, return_counts=True)
    flows = Flows(regions, *np.divmod(pairs, regions + 1), count.astype(float))
    deaths = size.death_rate * people
    net = flows.net(flows.count * rng.lognormal(0, 0.2, len(count)))
    closing = np.maximum(people - deaths + net + rng.normal(0, 1, regions), 0.0)
    events = [Events(0, 30, np.zeros(regions), deaths, flows)]
    model = Model(kind, 1, 90, shortfall_limit=np.inf)
    return History(model, events, {0: {30: people}, 1: {31: closing}})


def plain_moves(estimate: Estimate, balanced: Account) -> Floats:
    """Scale each region's arrivals and departures to its net gain, half-way at each sweep."""
    moves = estimate.account.migrants
    size = balanced.migrants.regions + 2
    tail = np.where(moves.immigration, size - 1, moves.origin)
    head = moves.destination
    wanted = balanced.migrants.count
    gain = totals(head, wanted, size) - totals(tail, wanted, size)
    cells = moves.count
    for _ in range(MOST_SWEEPS):
        entering = totals(head, cells, size)
        leaving = totals(tail, cells, size)
        if (np.abs(entering - leaving - gain) <= 1e-8 + 1e-12 * (entering + leaving)).all():
            break
        root = np.sqrt(gain**2 + 4 * entering * leaving)
        factor = np.where(
            gain > 0, ratio(gain + root, 2 * entering), ratio(2 * leaving, root - gain)
        )
        factor = np.sqrt(factor)
        cells = cells * factor[head] / factor[tail]
    return cells


def plain_transitions(estimate: Estimate, balanced: Account) -> Floats:
    """Scale the rows and the columns of the accounts table in turn."""
    flows = balanced.migrants
    home = np.arange(balanced.migrants.regions)
    block = flows.regions + 1
    row = np.concatenate([flows.origin, flows.origin, home, home])
    column = np.concatenate([flows.destination, block + flows.destination, home, block + home])
    cells, wanted = (
        np.concatenate(
            [a.migrants.count, a.non_surviving, a.surviving_stayers, a.non_surviving_stayers]
        )
        for a in (estimate.account, balanced)
    )
    rows = np.bincount(row, wanted)
    columns = np.bincount(column, wanted)
    for _ in range(MOST_SWEEPS):
        cells *= ratio(columns, np.bincount(column, cells))[column]
        reached = np.bincount(row, cells)
        if (np.abs(reached - rows) <= 1e-8 + 1e-12 * rows).all():
            break
        cells *= ratio(rows, reached)[row]
    return cells[: len(flows.count)]


def timed(work: Callable[[Any], Any], items: Sequence[Any]) -> tuple[float, list[Any]]:
    start = time.process_time()
    results = [work(item) for item in items]
    return (time.process_time() - start) / len(items), results


def report(size: Size, name: str, work: Callable[[Any], Any], items: Sequence[Any]) -> Any:
    timed(work, items)
    seconds, results = timed(work, items)
    with ThreadPoolExecutor(2) as threads:
        start = time.perf_counter()
        list(threads.map(work, items))
        wall = size.in_a_run * (time.perf_counter() - start) / len(items)
    print(f"  {name:34}{1e3 * seconds:10.2f}{seconds * size.in_a_run:10.1f}{wall:12.1f}")
    return seconds, results


def back_to_moves(account: Account) -> Floats:
    flows = account.migrants
    return conversion.to_moves(flows, mean_population(account), np.ones(len(flows.count)))


def to_transitions(account: Account) -> Floats:
    return conversion.to_transitions(account.migrants, mean_population(account))


def mean_population(account: Account) -> Floats:
    return (account.start + account.closing) / 2


def balance(kind: Kind, estimate: Estimate) -> balancing.BalancedAccount:
    method = balancing.balance_moves if kind == "movement" else balancing.balance_transitions
    assert estimate.closing is not None
    return method(estimate.account, estimate.closing, ABSORB)


def measure(size: Size, kind: Kind) -> None:
    histories = [history(size, kind, seed) for seed in range(size.samples)]
    pairs = np.mean([len(h.events[0].migrants.count) for h in histories])
    print(f"\n{size.name}, {kind}: {size.regions:,} regions, {pairs:,.0f} pairs")
    print(f"  {'':34}{'CPU ms':>10}{'run, s':>10}{'2 threads':>12}")
    _, estimates = report(size, "model", lambda h: next(h.estimates()), histories)
    seconds, results = report(size, "balancing", partial(balance, kind), estimates)
    accounts = [result.account for result in results]
    if missed := sum(result.unattributed.any() for result in results):
        print(f"    {missed} of {len(results)} cannot be met, and plain iteration has no answer")
    else:
        plain = plain_moves if kind == "movement" else plain_transitions
        baseline, (cells,) = timed(partial(plain, estimates[0]), accounts[:1])
        apart = np.abs(cells - accounts[0].migrants.count).max()
        print(f"    {'plain numpy iteration':32}{1e3 * baseline:10.2f}", end="")
        print(f"{baseline * size.in_a_run:10.1f}  {baseline / seconds:.1f} times as long")
        if not apart < 1e-4:
            raise SystemExit(f"plain iteration differs from the engine by {apart:g} persons")
    if kind == "movement":
        report(size, "as_transitions", survivorship.as_transitions, accounts)
        report(size, "  of which to_transitions", to_transitions, accounts)
    else:
        report(size, "to_moves", back_to_moves, accounts)


if __name__ == "__main__":
    for each in SIZES:
        measure(each, "movement")
        measure(each, "transition")
