"""A stock moved by part of a period, with events and birthdays spread evenly through it."""

import numpy as np

from popaccounts.engine.arrays import Floats


def rolled(people: Floats, step: int, births: Floats, gains: Floats, share: Floats) -> Floats:
    """By region and age group, from `people` by region and single year.

    `gains` are a period's net migration less its deaths, by region and cohort, from those born in
    it. `share` is each region's part of the period, and goes back if it is below zero.
    """
    groups = gains.shape[1] - 1
    starts = step * np.arange(groups)
    part = np.abs(share)[:, None]
    is_later = share[:, None] > 0
    # Whoever is within so many years of a group's lower edge crosses it.
    distance = np.arange(people.shape[1]) - starts[1:, None]
    distance = np.where(is_later[..., None], -1 - distance, distance)
    within = np.clip(step * part[..., None] - distance, 0, 1) * (distance >= 0)
    crossing = np.einsum("ra,rga->rg", people, within)
    infants = part * (births + gains[:, 0])[:, None]
    entering = np.hstack([infants, crossing])
    # A cohort's events lie in two age groups, and in a short time about half are in each.
    older = np.where(is_later, 1 + part, 1 - part) / 2 * gains[:, 1:-1]
    gained = gains[:, 1:] + np.pad(older, ((0, 0), (1, 0))) - np.pad(older, ((0, 0), (0, 1)))
    change = entering - np.pad(crossing, ((0, 0), (0, 1))) + part * gained
    return np.asarray(np.add.reduceat(people, starts, axis=1) + np.sign(share)[:, None] * change)
