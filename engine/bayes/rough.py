"""Rough estimates of an account straight from its datasets, where there is no other to start from.

Standard schedules give each flow a shape, which is scaled to the data in turns. Cells that no
datum covers take the level of their neighbours.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from popaccounts.engine.ages import schedules
from popaccounts.engine.arrays import Floats, Mask, ratio
from popaccounts.engine.bayes.account import LOWER, NET, UPPER, IntegerAccount
from popaccounts.engine.bayes.datasets import Dataset

_TURNS = 8
_POINTS = 20  # within an age group
_CHILDREN = 2.0  # a woman, where nothing says otherwise
_MIDDLE_AGE = 45.0  # stands for all ages together


def rough_estimates(account: IntegerAccount, datasets: Sequence[Dataset]) -> dict[str, Floats]:
    """A grid for each modelled series. They are not consistent with each other."""
    datasets = sorted(datasets, key=lambda dataset: dataset.model == "exact")  # the last word
    shape = account.periods + 1, *account.shape("population")[1:]
    seed = np.ones(shape) * schedules.survivors(_ages(account).mean(axis=1))[:, None, None]
    counts = [(d.stocks, d.observed / d.coverage) for d in datasets if d.stocks is not None]
    stocks = _filled(seed, *_scaled(seed, counts))
    years = _years(account, stocks).ravel() + 1e-6

    grids = {"population": stocks[:1]}
    for series in account.flows:
        cells = account.cells[series]
        own = slice(cells.min(), cells.max() + 1)
        seed = years[account.triangle_of(series)] * _schedule(account, series)
        counts = []
        for dataset in datasets:
            measures = dataset.measures[:, own]
            is_own = dataset.series != "population" and measures.nnz == dataset.measures.nnz
            if is_own and (series in NET or dataset.series not in NET):
                counts.append((measures, dataset.observed / dataset.coverage))
        grids[series] = (
            _shared(seed, counts) if series in NET else _filled(seed, *_scaled(seed, counts))
        )
    return grids


def rough_cells(account: IntegerAccount, datasets: Sequence[Dataset]) -> Floats:
    cells = np.zeros(account.size)
    for series, grid in rough_estimates(account, datasets).items():
        cells[account.cells[series]] = grid
    return cells


def _years(account: IntegerAccount, stocks: Floats) -> Floats:
    """A lower triangle's people are those at the period's end, and an upper one's at its start."""
    years = account.step / 2 * np.concatenate([stocks[1:], stocks[:-1]], axis=3)
    if account.ages == 1:
        return np.asarray(years.sum(axis=3))
    # The open group's lower triangle has only those who enter it.
    ages = _ages(account)[-2:]
    surviving = np.divide(*schedules.survivors(ages).mean(axis=1)[::-1])
    whole = years[:, :, -1].sum(axis=2)
    entering = np.minimum(years[:, :, -2, UPPER] * surviving, whole * 0.9)
    years[:, :, -1, LOWER] = entering
    years[:, :, -1, UPPER] = whole - entering
    return years


def _ages(account: IntegerAccount) -> Floats:
    """By age group, evenly spaced exact ages in it."""
    within = (np.arange(_POINTS) + 0.5) / _POINTS
    ages: Floats = float(account.step) * (np.arange(account.ages)[:, None] + within)
    return ages if account.ages > 1 else ages + _MIDDLE_AGE


def _schedule(account: IntegerAccount, series: str) -> Floats | float:
    """Events a person-year, by age, triangle and place. The lower triangle has the younger."""
    width = account.step / _POINTS

    def dying(age: Floats) -> Floats:
        hazard = schedules.cumulative_hazard
        return (hazard(age + width / 2) - hazard(age - width / 2)) / width

    def bearing(age: Floats) -> Floats:
        total = schedules.fertility(np.arange(schedules.OLDEST) + 0.5).sum()
        return (schedules.fertility(age) + 1e-6) * _CHILDREN / (total * account.sexes)

    if series == "births" and not account.mothers:
        return 0.1
    forms: dict[str, Callable[[Floats], Floats]] = {"deaths": dying, "births": bearing}
    form = forms.get(series, schedules.mobility)
    rates = form(_ages(account))
    later = (np.arange(_POINTS) + 0.5) / _POINTS
    sides = np.stack([1 - later, later], axis=1)[:, : min(account.ages, 2)]
    rates = rates @ (sides / sides.sum(axis=0))
    if account.ages > 1:
        older = np.arange((account.ages - 0.5) * account.step, schedules.OLDEST + account.step)
        rates[-1, UPPER] = np.average(form(older), weights=schedules.survivors(older))
    if series == "births" and account.mothers:
        rates = rates[account.mothers.start : account.mothers.stop]
    return rates[:, :, None] * account.regions / account.shape(series)[-1]


def _scaled(seed: Floats, counts: Sequence[tuple[sparse.csr_array, Floats]]) -> tuple[Floats, Mask]:
    values = seed.flatten()
    covered = np.zeros(len(values), bool)
    for measures, observed in list(counts) * (_TURNS if len(counts) > 1 else 1):
        # A trace of the seed stays, so that one source's zero cannot defeat the next source.
        factors = ratio(np.maximum(observed, 1e-6), measures @ values, 1.0)
        own = measures.T @ np.ones(len(observed)) > 0
        values[own] *= (measures.T @ factors)[own]
        covered |= own
    return values.reshape(seed.shape), covered.reshape(seed.shape)


def _filled(seed: Floats, values: Floats, covered: Mask) -> Floats:
    """A gap takes the level of its cell in other periods, or else of its age, or of all."""
    level = np.ones(seed.shape)
    for axes in ((0, 1, 2, 3, 4), (0, 3, 4), (0, 3)):
        found, expected = ((part * covered).sum(axes, keepdims=True) for part in (values, seed))
        level = np.where(expected > 0, ratio(found, expected), level)
    return np.where(covered, values, seed * level)


def _shared(seed: Floats, counts: Sequence[tuple[sparse.csr_array, Floats]]) -> Floats:
    """Net counts, in proportion to the seed. A gap is zero."""
    weights = seed.ravel()
    values = np.zeros(len(weights))
    for measures, observed in counts:
        values += weights * (measures.T @ ratio(observed - measures @ values, measures @ weights))
    return values.reshape(seed.shape)
