"""System models: what each series' counts are expected to be, before the data are seen.

A gross count is Poisson. Its rate is shared by the two triangles of a period and age, and is gamma
around a log-linear mean. A net count is integer normal around a linear mean.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from popaccounts.engine.arrays import Floats, Ints
from popaccounts.engine.bayes.account import NET, NONE, IntegerAccount

FERTILE_AGES = (15, 50)  # the women exposed, where births have no mother's age
_WIDEST_SPLIT = 0.7  # the sd of a split's log odds, at most
_SEX_BAND = 5  # years of age that share a sex effect
_PRIOR_EVENTS = 5.0  # pulls the triangles' relative rates towards 1 where events are few


class Regression(NamedTuple):
    """One series' model. A group is the one or two counts that share a rate.

    The effects' prior precision is `fixed` plus `structure` over the squared scale of each
    effect's `term`. The last scale is the dispersion. Each scale is gamma, of shape 2.
    """

    members: Ints  # by group, its counts' positions, or -1
    design: Ints  # by group and term, the effect's position; one past the last for none
    term: Ints
    structure: Floats
    fixed: Floats
    ranks: Floats
    scale_rates: Floats
    firmness: Floats  # by group, the share of its curvature that proposals go by
    is_net: bool
    places: int  # the groups run through them for each period, sex and age
    first_of_place: int  # the terms from this one on depend on the place alone, and no others do


class SystemModel(NamedTuple):
    """`effects` names each effect by its term and level, and `scales` each scale by its term."""

    series: str
    regression: Regression
    effects: list[tuple[str, int]]
    scales: list[str]


def system_model(account: IntegerAccount, series: str, counts: Ints, start: Ints) -> SystemModel:
    """`counts` is the series' grid of positions in `start`. For stocks it may have every date."""
    labels = account.labels(series, counts.shape)
    members = np.full((counts.size, 2), -1)
    if counts.shape[3] == 2 and series not in NET:
        labels = labels[:, :, :, 0]
        members = np.moveaxis(counts, 3, -1).reshape(-1, 2)
    else:
        members[:, 0] = counts.ravel()
    terms = _terms(account, series, labels.ravel())
    effects = [("intercept", 0)]
    columns = [np.zeros(labels.size, int)]
    structures: list[Floats] = [np.zeros((1, 1))]
    fixed: list[Floats] = [np.full((1, 1), 0.01)]
    for name, level in terms.items():
        levels = np.unique(level[level != NONE])
        columns.append(np.where(level == NONE, -1, len(effects) + np.searchsorted(levels, level)))
        effects += [(name, int(value)) for value in levels]
        structure, mean = _prior(name, len(levels))
        structures.append(structure)
        fixed.append(mean)
    design = np.stack(columns, axis=1)
    sizes = [len(structure) for structure in structures]
    time_rate = (8 if series in NET else 40) / np.sqrt(account.step)
    # An age with no events has a rate that may be far lower than its curvature suggests.
    age = labels["age"].ravel()
    events = np.bincount(age, np.abs(start[members] * (members >= 0)).sum(axis=1))[age]
    regression = Regression(
        np.ascontiguousarray(members),
        np.where(design < 0, len(effects), design).astype(np.uint32),
        np.repeat([0, *range(len(terms))], sizes),
        linalg.block_diag(*structures),
        linalg.block_diag(*fixed),
        np.array([np.linalg.matrix_rank(structure) for structure in structures[1:]] + [0.0]),
        np.array([time_rate if name == "time" else 2.0 for name in terms] + [5.0]),
        (events + 0.3) / (events + 2),
        series in NET,
        counts.shape[-1],
        1 + len(terms.keys() - {"region", "destination"}),
    )
    return SystemModel(series, regression, effects, [*terms, "dispersion"])


def _terms(account: IntegerAccount, series: str, labels: np.ndarray) -> dict[str, Ints]:
    """Each term's level in each group. Flows always have time, which the projection carries on."""
    band = max(_SEX_BAND // account.step, 1)
    sex_age = 0 if series == "births" else labels["age"] // band * band
    terms = {
        "age": labels["age"],
        "sex": np.where(labels["sex"] > 0, sex_age, NONE),
        "time": labels["period"],
        "region": labels["region"],
        "destination": labels["destination"],
    }
    return {
        name: level
        for name, level in terms.items()
        if np.ptp(level) or (name == "time" and series != "population")
    }


def _prior(term: str, levels: int) -> tuple[Floats, Floats]:
    """Places are exchangeable. The rest are random walks: for sex, over age and around a free
    level, and otherwise around zero, since the intercept has the level."""
    if term in ("region", "destination"):
        return np.eye(levels), np.zeros((levels, levels))
    steps = np.diff(np.eye(levels), axis=0)
    precision = 1.0 if term == "sex" else 1e4
    return steps.T @ steps, np.full((levels, levels), precision / levels**2)


def exposures(account: IntegerAccount, start: Ints, pattern: Floats) -> tuple[Ints, Floats]:
    """For each cell, the triangle exposed to it or -1, and the weight of its rate.

    The expected count is rate x weight, times the triangle's exposure in sixths of a step. The
    weights hold what is taken from the starting account and then fixed. The cells of `pattern` say
    how events fall between the two triangles of an age.
    """
    triangle = np.full(account.size, -1)
    weight = np.ones(account.size)
    years = account.person_years(start)
    for series in account.flows:
        cells = account.cells[series]
        at_risk = years[account.triangle_of(series)]
        if series in NET:
            weight[cells] = at_risk
        elif account.uses_exposure(series):
            triangle[cells] = account.triangle_of(series)
            weight[cells] = _relative_rates(pattern[cells], at_risk) * account.step / 6
        elif series == "births":
            women = women_years(account, years.reshape(account.triangles.shape))
            weight[cells] = women[:, None, None, None, account.places(series)[0]]
        else:
            weight[cells] = _relative_rates(pattern[cells], np.ones(cells.shape))
    return triangle, weight


def women_years(account: IntegerAccount, years: Floats) -> Floats:
    """From person-years on a grid of triangles, those of women of fertile age by region."""
    first = min(FERTILE_AGES[0] // account.step, account.ages - 1)
    return years[:, 0, first : max(FERTILE_AGES[1] // account.step, first + 1)].sum(axis=(1, 2))


def _relative_rates(events: Floats, at_risk: Floats) -> Floats:
    """By age, each triangle's rate over its square's, in all periods, sexes and places together."""
    square = events.sum(axis=3, keepdims=True) / at_risk.sum(axis=3, keepdims=True)
    found, even = (x.sum(axis=(0, 1, 4), keepdims=True) for x in (events, square * at_risk))
    return (found + _PRIOR_EVENTS) / (even + _PRIOR_EVENTS)


def split_priors(account: IntegerAccount, start: Ints, triangle: Ints, weight: Floats) -> Floats:
    """For each cell, its side's shape in the beta prior of its square's split, or 0 for none.

    How events fall within an age group is known only roughly, and least where rates bend sharply
    with age, as migration does around 20. A split gets a prior where that matters to the stocks,
    and where the doubt is not lost in the chance of small counts.
    """
    shapes = np.zeros(account.size)
    exposure = account.floored_sixths(start)
    for series in set(account.flows) - {"births", *NET} if account.ages > 1 else ():
        cells = account.cells[series]
        at_risk = np.where(triangle[cells] < 0, 1, exposure[triangle[cells]])
        events = start[cells]
        pooled = (0, 1, 3)
        log_rate = np.log((events.sum(axis=pooled) + _PRIOR_EVENTS) / at_risk.sum(axis=pooled))
        bend = np.pad(np.abs(np.diff(log_rate, 2, axis=0)), [(2, 2), (0, 0)])
        nearby = np.maximum(np.maximum(bend[:-2], bend[1:-1]), bend[2:])
        sd = 0.02 + 0.1 * np.abs(np.gradient(log_rate, axis=0)) + 0.2 * nearby
        variance = np.minimum(sd, _WIDEST_SPLIT)[:, None] ** 2
        expected = weight[cells] * at_risk
        share = np.clip(expected / expected.sum(axis=3, keepdims=True), 0.02, 0.98)
        matters = events.sum(axis=3, keepdims=True) * variance > 0.8
        matters[:, :, -1] = False
        shapes[cells] = matters / (variance * (1 - share))
    return shapes
