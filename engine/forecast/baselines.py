"""Cohort-change ratios (Hamilton and Perry 1962): the forecast to beat by age.

Stocks are by (sex, age group, region).
"""

import numpy as np

from popaccounts.engine.arrays import Floats, Ints, ratio

BAND = 5
_MOTHERS = 15, 45


def band_starts(step: int, open_age: int) -> Ints:
    """The age groups that begin bands of five years, or all of them if they do not nest in such."""
    every = BAND // step if BAND % step == 0 else 1
    return np.arange(0, open_age // step + 1, every)


def cohort_change(history: Floats, step: int, periods: int) -> Floats:
    """By band, the stock after each of so many periods from the last date of `history`.

    The ratios are over five years, with a straight line between, or over one period if the history
    is shorter than that.
    """
    bands = band_starts(step, step * (history.shape[2] - 1))
    lag = BAND // step if BAND % step == 0 and len(history) > BAND // step else 1
    groups = bands if lag > 1 else np.arange(history.shape[2])
    before, stock = (np.add.reduceat(history[date], groups, axis=1) for date in (-1 - lag, -1))
    national = ratio(stock.sum(axis=2, keepdims=True), _older(before).sum(axis=2, keepdims=True))
    ratios = np.where(_older(before) > 0, ratio(stock, _older(before)), national)
    mothers = (groups * step >= _MOTHERS[0]) & (groups * step < _MOTHERS[1])
    mothers = mothers if mothers.any() else groups > 0
    children = ratio(stock[:, 0], stock[0, mothers].sum(axis=0))
    stocks = [stock]
    for _ in range(periods // lag + 1):
        stock = ratios * _older(stock)
        if len(groups) > 1:
            stock[:, 0] = children * stock[0, mothers].sum(axis=0)
        stocks.append(stock)
    whole, part = np.divmod(np.arange(1, periods + 1), lag)
    steps = np.array(stocks)
    found = steps[whole] + (part / lag)[:, None, None, None] * (steps[whole + 1] - steps[whole])
    return np.asarray(found if lag > 1 else np.add.reduceat(found, bands, axis=2))


def _older(stock: Floats) -> Floats:
    """Everyone a group older. The open group keeps its own."""
    older = np.zeros(stock.shape)
    older[:, 1:] = stock[:, :-1]
    older[:, -1] += stock[:, -1]
    return older
