"""A stock moved by part of a period, with events and birthdays spread evenly through it."""

import numpy as np

from popaccounts.engine.arrays import Floats


def rolled(stock: Floats, births: Floats, gains: Floats, share: Floats) -> Floats:
    """`stock` is by region and age group, and `gains` by region and cohort, from those born in the
    period: its net migration less its deaths. A `share` of the period below zero goes back.

    A stationary population comes out as it went in.
    """
    part = np.abs(share)[:, None]
    infants = (births + gains[:, 0])[:, None]
    if stock.shape[1] == 1:
        return np.asarray(stock + share[:, None] * (infants + gains[:, 1:]))
    none = np.zeros(infants.shape)
    # Those who pass into each age group in a whole period, and the gains of those who end in it.
    entering = np.hstack([births[:, None], stock[:, :-1]])
    ending = gains[:, :-1] + np.hstack([np.zeros(stock[:, 1:].shape), gains[:, -1:]])
    on = stock + part * (entering - np.hstack([entering[:, 1:], none]) + ending)
    # Going back, those who have entered a group since are some of the survivors now in it.
    entered = np.hstack([infants, stock[:, 1:-1], stock[:, -2:-1] + gains[:, -2:-1]])
    back = stock + part * (np.hstack([entered[:, 1:], none]) - entered - gains[:, 1:])
    return np.where(share[:, None] > 0, on, back)
