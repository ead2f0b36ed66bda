"""The shares under which cohorts close as far as the counted figures allow."""

import numpy as np

from popaccounts.engine.arrays import Floats, ratio, totals
from popaccounts.engine.refit.descent import along, newton_step
from popaccounts.engine.refit.dual import Dual, Point, is_large
from popaccounts.engine.refit.neighbours import set_apart
from popaccounts.engine.refit.noise import level_of_error
from popaccounts.engine.refit.pieces import Figures, Pieces

_EXACT = 1e-9  # the level of error that keeps the problem solvable where none is seen
_FIRST_DAMPING = 1e-4
_MOST_STEPS = 60
_SLOW_ITERATIONS = 12  # after which the preconditioner is out of date
# Gross residuals that count as none: in persons, and in a large study as a share of its people.
_CLOSED = 1e-6
_CLOSED_SHARE = 3e-7
_OWN_ERROR = 0.1  # of a split stock's variance, the part that each cohort has alone
# What a fit cannot remove is only a part of the error.
_UNSEEN_ERROR = 10.0


def refit(
    figures: Figures, fixed: Floats, whole_stocks: Floats, chance: Floats, step: int
) -> Floats:
    """The new count of each piece. Every figure keeps its total.

    `fixed` is what the counts that are not split add to each identity, and `whole_stocks` the
    people among them. `chance` is the variance of `fixed`, where part of it is modelled. `step` is
    the width of a cohort in years.
    """
    pieces = figures.pieces
    joins_sexes = _joins_sexes(figures)
    neighbours = None
    is_left = np.ones(len(pieces.count), bool)
    if is_large(figures):
        neighbours, figures, is_left = set_apart(figures)
    of_stocks = np.flatnonzero(figures.each(figures.is_stock))
    stock_figures = np.searchsorted(figures.starts, of_stocks, "right") - 1
    ends = figures.pieces.gains[of_stocks], figures.pieces.loses[of_stocks]
    stocks = Pieces(pieces.shape, *ends, figures.pieces.count[of_stocks])
    split_stocks = stocks.gross(stocks.count)
    people = (whole_stocks + split_stocks + 1).reshape(pieces.shape)
    own_people = whole_stocks + _OWN_ERROR * split_stocks + 1

    def fitted(level: Floats) -> tuple[Floats, Floats]:
        levels = np.maximum(np.broadcast_to(level, pieces.shape).ravel(), _EXACT)
        padded = np.append(levels, np.inf)
        least = np.minimum(padded[stocks.gains], padded[stocks.loses])
        variance = totals(stock_figures, stocks.count * least, len(figures.starts))
        dual = Dual(figures, fixed, variance, levels * own_people + chance, neighbours)
        point = _minimum(dual, people.ravel())
        count = np.empty(len(is_left))
        count[is_left] = point.share * figures.each(figures.counted)
        if neighbours:
            neighbours.fill(count, point.odds)
        return count, (fixed + pieces.net(count)).reshape(pieces.shape)

    residual = (fixed + pieces.net(pieces.count)).reshape(pieces.shape)
    by_chance = chance.reshape(pieces.shape)
    level = level_of_error(residual, people, by_chance, step, joins_sexes)
    count, left = fitted(level)
    # Errors that cancel over the ages, as heaping does, show only in what is left.
    seen = (left**2).sum(-1, keepdims=True)
    allowed = (level * people + by_chance).sum(-1, keepdims=True)
    hidden = (seen > _UNSEEN_ERROR * allowed) & (np.abs(left).sum(-1, keepdims=True) > 1)
    hidden &= np.abs(left).sum(-1, keepdims=True) > 10 * _CLOSED_SHARE * people.sum(
        -1, keepdims=True
    )
    if hidden.any():
        raised = _UNSEEN_ERROR * ratio(seen, people.sum(-1, keepdims=True)) * hidden
        count, _ = fitted(np.maximum(level, raised))
    return count


def _joins_sexes(figures: Figures) -> bool:
    pieces = figures.pieces
    _, sexes, places, cohorts = pieces.shape
    if sexes == 1:
        return False
    sex = np.minimum(pieces.gains, pieces.loses) // (places * cohorts) % sexes
    return bool((sex != figures.each(sex[figures.starts])).any())


def _minimum(dual: Dual, people: Floats) -> Point:
    """Steps are damped at first, so that an identity that cannot be met does not stall the rest."""
    point = dual.at(np.zeros(len(people)))
    closed = _CLOSED_SHARE * people.sum() if dual.neighbours else _CLOSED + 1e-13 * people.sum()
    damping = _FIRST_DAMPING
    iterations = _SLOW_ITERATIONS
    for _ in range(_MOST_STEPS):
        if np.abs(point.gradient).sum() <= closed:
            break
        if iterations >= _SLOW_ITERATIONS:
            preconditioner = point.preconditioner()
        diagonal = dual.kept + damping * people
        step, iterations = newton_step(
            point.gradient,
            lambda v, point=point, diagonal=diagonal: point.curvature(v) + diagonal * v,  # type: ignore[misc]
            preconditioner(diagonal),
            0.05,
        )
        reached = along(dual.at, point, step)
        if reached is point:
            break
        is_whole = np.array_equal(reached.multipliers, point.multipliers + step)
        damping *= 0.1 if is_whole else 1.0
        point = reached
    return point
