"""Projection by the survivorship of a multiregional life table (Rogers 1975)."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from popaccounts.engine.arrays import Floats, ratio
from popaccounts.engine.projection.period import Assumptions, Destinations, Schedule
from popaccounts.engine.rates import life_table
from popaccounts.engine.rates.life_table_moves import Migration
from popaccounts.engine.rates.states import apart, as_pairs


def period_rates(assumed: Assumptions, sexes: slice, step: int) -> tuple[Floats, Migration]:
    """Yearly rates of death and migration, from assumptions that hold each age group's rates
    under the cohort that starts in it."""
    cells = (sexes, slice(1, None))
    going = assumed.destinations
    leaving = assumed.out_migration.rate[cells] / step
    rows = np.arange(going.from_pool.size).reshape(going.from_pool.shape)[cells].ravel()
    pairs = sparse.csr_array(sparse.diags_array(leaving.ravel()) @ going.pairs[rows])
    pooled = leaving * going.to_pool[cells], going.from_pool[cells]
    if assumed.change and assumed.new_states is not None:
        changing = assumed.change.rate[cells][..., None] / step * assumed.new_states[cells]
        pairs = sparse.csr_array(pairs + as_pairs(changing, leaving.shape[2]))
    migration = Migration(np.ones(leaving.shape), pairs, *pooled, pools=going.states)
    return assumed.deaths.rate[cells] / step, migration


def survivorship(assumed: Assumptions, step: int) -> Floats:
    """By sex, cohort, origin and destination: L_0 / n for infants, then S_x = L_x+n L_x^-1. The
    open group has none of its own."""
    deaths, migration = period_rates(assumed, slice(None), step)
    intervals = life_table.from_rates(deaths, migration.by_age(), step)
    alive, lived = zip(*(interval(np.eye(deaths.shape[2])) for interval in intervals), strict=True)
    onward = [np.linalg.solve(lived[a], alive[a] @ lived[a + 1]) for a in range(len(lived) - 1)]
    return np.maximum(np.stack([lived[0] / step, *onward], axis=1), 0.0)


def as_coefficients(assumed: Assumptions, stock: Floats, step: int) -> Assumptions:
    """The same assumptions as each cohort's outflow coefficients.

    Rogers feeds the open group from the group below alone. Its members are shared here between
    the two cohorts that end in it, so that neither has more survivors than starters.
    """
    shares = survivorship(assumed, step)
    regions = stock.shape[2]
    shares[:, -1] *= ratio(stock[:, -2], stock[:, -2:].sum(axis=1))[..., None]
    shares = np.concatenate([shares, shares[:, -1:]], axis=1)
    shares /= np.maximum(shares.sum(axis=3, keepdims=True), 1.0)
    staying = np.diagonal(shares, axis1=2, axis2=3)
    moving = shares * (1 - np.eye(regions))
    leaving = moving.sum(axis=3)
    dying = np.clip(1 - ratio(staying, 1 - leaving), 0.0, 1.0)
    none = Schedule.none(leaving.shape)
    states = assumed.destinations.states
    if states > 1:
        changed = apart(sparse.csr_array(moving.reshape(-1, regions)), states)[1]
        moving -= as_pairs(changed, regions).toarray().reshape(moving.shape)
        leaving = moving.sum(axis=3)
        changed = changed.reshape(*leaving.shape, states)
        new_states = ratio(changed, changed.sum(axis=3, keepdims=True))
        change = replace(none, share=changed.sum(axis=3))
        assumed = replace(assumed, change=change, new_states=new_states)
    pairs = sparse.csr_array(ratio(moving, leaving[..., None]).reshape(-1, regions))
    # A cohort bears children at its own age's rate as it opens, and at the next as it closes.
    opening = assumed.births.rate
    closing = np.concatenate([opening[:, 1:], opening[:, -1:]], axis=1)
    closing[:, 0] = 0.0
    return replace(
        assumed,
        births=replace(none, rate=closing, share=(opening - closing) / 2),
        deaths=replace(none, rate=dying / (1 - dying / 2)),
        out_migration=replace(none, share=leaving),
        destinations=Destinations(pairs, none.rate, states),
        moves=False,
        on_arrival=none.rate,
    )
