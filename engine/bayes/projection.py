"""Posterior draws carried forward as movement accounts, triangle by triangle.

Each draw keeps its own stock and its own rates of the last period. Each series' level goes on
wandering as its time effect does, and events happen by chance around their expected numbers.
Arrays have draws on the first axis and places on the last.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from popaccounts.engine.arrays import Floats, Ints
from popaccounts.engine.bayes.account import LOWER, NET, UPPER, IntegerAccount
from popaccounts.engine.bayes.constants import NET_FLOOR, NET_UNIT
from popaccounts.engine.bayes.destinations import drawn_arrivals, expected_arrivals
from popaccounts.engine.bayes.system import women_years

_PASSES = 4  # of exposure and expected arrivals, which depend on each other
Rates = Mapping[str, Floats]


def last_rates(account: IntegerAccount, log_means: Floats, weight: Floats) -> dict[str, Floats]:
    """Grids by draw: events a person-year where a series has exposure, and otherwise counts."""
    rates = {}
    first = 0
    for series in account.flows:
        cells = account.cells[series][-1]
        values = log_means[:, first : first + cells.size].reshape(-1, *cells.shape).astype(float)
        first += cells.size
        if series in NET:
            rates[series] = values
        elif account.uses_exposure(series):
            rates[series] = np.exp(values) * 6 / account.step
        else:
            rates[series] = np.exp(values) / (weight[cells] if series == "births" else 1)
    return rates


def project(
    account: IntegerAccount,
    stock: Ints,
    rates: Rates,
    scales: Mapping[str, tuple[Floats, Floats]],
    weight: Floats,
    periods: int,
    random: np.random.Generator,
) -> Iterator[Ints]:
    """Each later stock by (draw, sex, age, region). `scales` has each series' draws of the scale of
    its time effect and of its dispersion."""
    level = dict.fromkeys(rates, np.zeros((len(stock), 1, 1, 1, 1)))
    for _ in range(periods):
        now = {}
        for series, last in rates.items():
            time, dispersion = (scale.reshape(-1, 1, 1, 1, 1) for scale in scales[series])
            level[series] = level[series] + random.normal(0, time)
            if series in NET:
                years = weight[account.cells[series][-1]]
                spread = np.sqrt(NET_FLOOR + years * dispersion**2)
                now[series] = random.normal(last + NET_UNIT * years * level[series], spread)
            else:
                now[series] = last * np.exp(level[series])
        stock = _period(account, stock, now, random)
        yield stock


def _period(
    account: IntegerAccount, stock: Ints, rates: Rates, random: np.random.Generator
) -> Ints:
    def part(ages: slice, triangle: int) -> Rates:
        return {s: rate[:, :, ages, triangle].copy() for s, rate in rates.items() if s != "births"}

    if account.ages == 1:
        expected: Floats = np.zeros(stock.shape)
        # The mothers' exposure includes their own children's, so expect those first.
        for _ in range(_PASSES):
            years = _expected_years(account, stock, expected, part(slice(None), 0), 1 / 2, 1 / 2)[0]
            expected = _expected_births(account, rates, years[:, :, :, None])
        return _triangle(
            account, stock, random.poisson(expected), part(slice(None), 0), 1 / 2, 1 / 2, random
        )[0]

    closed = (np.arange(account.ages) < account.ages - 1)[:, None]
    shares = np.where(closed, 1 / 2, 1), np.where(closed, 1 / 6, 1 / 2)
    reached, upper = _triangle(account, stock, 0, part(slice(None), UPPER), *shares, random)
    older, lower = _triangle(
        account, reached[:, :, :-1], 0, part(slice(1, None), LOWER), 1 / 2, 1 / 3, random
    )
    older[:, :, -1] += reached[:, :, -1]
    years = np.stack([np.pad(lower, [(0, 0), (0, 0), (1, 0), (0, 0)]), upper], axis=3)
    births = random.poisson(_expected_births(account, rates, years))
    infants = _triangle(account, births, 0, part(slice(1), LOWER), 1 / 2, 1 / 3, random)[0]
    return np.concatenate([infants, older], axis=2)


def _expected_births(account: IntegerAccount, rates: Rates, years: Floats) -> Floats:
    """By (draw, sex, 1, the child's region), from person-years on a grid of triangles."""
    if "births" not in rates:
        return np.zeros((*years.shape[:2], 1, account.regions))
    if account.mothers:
        women = years[:, :1, account.mothers.start : account.mothers.stop]
    else:
        women = women_years(account, years)[:, None, None, None]
    mother, child = account.places("births")
    births = (rates["births"] * women[..., mother]).sum(axis=(2, 3))[:, :, None]
    return _by_region(account, births, child) if account.parent_child else births


def _by_region(account: IntegerAccount, values: np.ndarray, region: Ints) -> np.ndarray:
    """Sums places, of which each region has equally many."""
    ordered = values[..., np.argsort(region, kind="stable")]
    return ordered.reshape(*values.shape[:-1], account.regions, -1).sum(axis=-1)


def _expected_years(
    account: IntegerAccount,
    start: Ints,
    born: np.ndarray | int,
    rates: Rates,
    of_start: Floats | float,
    of_gain: Floats | float,
) -> tuple[Floats, Floats, Floats]:
    """Person-years = step x (of_start x start + of_gain x net gain), and with them the expected
    moves to other regions and the other exits."""
    zero = np.zeros(start.shape)
    exits = rates.get("deaths", zero) + rates.get("emigration", zero)
    entries = born + sum(rates.get(s, zero) for s in ("immigration", *NET))
    leaving = rates.get("out_migration", zero)
    if "migration" in rates:
        ways = _ways_out(account, rates["migration"])
        leaving = np.einsum("gow->go", ways[0]).reshape(start.shape)
    arrivals = leaving * start * of_start * account.step
    for _ in range(_PASSES):
        present = np.maximum(of_start * start + of_gain * (entries + arrivals), 0)
        years = account.step * present / (1 + account.step * of_gain * (exits + leaving))
        if "migration" in rates:
            arrivals = expected_arrivals(years.reshape(-1, account.regions), *ways)
            arrivals = arrivals.reshape(start.shape)
        elif "in_migration" in rates:
            weights = rates["in_migration"] + 1e-200
            arrivals = (
                account.within_pools(leaving * years) * weights / account.within_pools(weights)
            )
    return years, leaving * years, exits * years


def _triangle(
    account: IntegerAccount,
    start: Ints,
    born: np.ndarray | int,
    rates: Rates,
    of_start: Floats | float,
    of_gain: Floats | float,
    random: np.random.Generator,
) -> tuple[Ints, Floats]:
    """The people at the end, and their expected person-years. Exits are drawn from those present,
    so nobody leaves who is not there, and those who leave a region arrive in another."""
    years, moves, exits = _expected_years(account, start, born, rates, of_start, of_gain)
    people = start + born + random.poisson(rates.get("immigration", 0), start.shape)
    if "net_immigration" in rates:
        people = np.maximum(people + np.rint(rates["net_immigration"]).astype(int), 0)
    if "net_migration" in rates:
        net = rates["net_migration"]
        weights = people + 1e-200
        net = net - account.within_pools(net) * weights / account.within_pools(weights)
        leavers = np.minimum(np.rint(np.maximum(-net, 0)).astype(int), people)
        people += _through_pools(account, leavers, np.maximum(net, 0), random) - leavers
    elif moves.any():
        leavers = _leavers(people, moves, random)
        people += _arrivals(account, leavers, rates, random) - leavers
    return people - _leavers(people, exits, random), years


def _leavers(people: Ints, expected: Floats, random: np.random.Generator) -> Ints:
    return random.binomial(people, np.minimum(expected / np.maximum(people, 1), 1))


def _arrivals(
    account: IntegerAccount, leavers: Ints, rates: Rates, random: np.random.Generator
) -> Ints:
    if "in_migration" in rates:
        return _through_pools(account, leavers, rates["in_migration"], random)
    ways = _ways_out(account, rates["migration"])
    arrivals = drawn_arrivals(leavers.reshape(-1, account.regions), *ways, random)
    return np.reshape(arrivals, leavers.shape)


def _ways_out(account: IntegerAccount, rates: Floats) -> tuple[Floats, Ints]:
    """The rates between pairs, and their destinations, by origin."""
    destination = account.places("migration")[1].reshape(account.regions, -1)
    return rates.reshape(-1, *destination.shape), destination


def _through_pools(
    account: IntegerAccount, leavers: Ints, weights: Floats, random: np.random.Generator
) -> Ints:
    pooled = account.pooled
    arrivals = np.zeros_like(leavers)
    totals = leavers[..., pooled].sum(axis=-1)
    arrivals[..., pooled] = random.multinomial(totals, _shares(weights[..., pooled]))
    return arrivals


def _shares(values: np.ndarray) -> Floats:
    padded = values + 1e-200
    return padded / padded.sum(axis=-1, keepdims=True)
