"""Exposure, mortality measures and smoothing, against worked figures."""

import numpy as np
from numpy.testing import assert_allclose
from papers import britain_published
from scipy import sparse

from popaccounts.engine.rates import life_table, rates
from popaccounts.engine.rates.life_table_moves import Migration
from popaccounts.engine.rates.rates import Changes


def changes_of(start, closing, deaths=None):
    start, closing = np.array(start, float), np.array(closing, float)
    return Changes(start, start * 0 if deaths is None else deaths, *[start * 0] * 4, closing)


def test_triangle_exposures_of_a_worked_example():
    changes = changes_of([[90], [100], [200], [300]], [[96], [90], [211], [266]])
    upper, lower = rates.triangle_exposures(changes, np.array([[0], [-7], [17], [-34]]))
    assert_allclose(5 * lower[:-1, 0], [235, 227.5, 532.5])
    assert_allclose(5 * upper[1:, 0], [244.1667, 514.1667, 1415], atol=1e-4)


def test_table_3_from_the_published_accounts():
    survived, died = published = britain_published(4)
    start = published.sum(axis=(0, 2))[:3]
    changes = changes_of(start, survived.sum(axis=0)[:3], died.sum(axis=0)[:3])
    table = [[3683, 3694, 3687], [3412, 3405, 3399], [3689, 3699, 3692]]
    found = rates.mortality_measures(changes, survived.sum(axis=1)[:3] / start)
    assert_allclose(np.transpose(found), np.array(table) / 1e6, rtol=0, atol=2e-6)


def test_table_5_from_the_published_accounts():
    published = np.array([britain_published(age) for age in (2, 3, 4, 5, 6)])
    shares = (published[:, 0] / published.sum(axis=(1, 3))[..., None])[:, :3]
    pairs = sparse.csr_array((shares[..., :3] * (1 - np.eye(3))).reshape(-1, 3))
    none = np.zeros((1, 5, 3))
    moves = Migration(none + 1, pairs, none, none, shares[None, ..., 3]).by_age()
    survival = np.pad(shares.sum(axis=2), ((0, 0), (0, 1)), constant_values=0.9)[None]
    at_20, at_25 = life_table.from_survivorship(survival, moves, 5)[1:3]
    table = [
        [803374, 76313, 70387, 46149],
        [10893, 846628, 61059, 78063],
        [4039, 40398, 911051, 40823],
        [814453, 64791, 70977, 46038],
        [10681, 843582, 60704, 81327],
        [3775, 30913, 916924, 44410],
    ]
    found = np.vstack([interval(np.eye(4)[:3])[0][0] for interval in (at_20, at_25)])
    assert_allclose(found, np.array(table) / 1e6, rtol=0, atol=2e-6)


def test_smoothing_brings_small_areas_nearer_the_truth_and_leaves_large_ones():
    rng = np.random.default_rng(1)
    people = np.tile(np.append(np.full(200, 60.0), 1e7), (80, 1))
    truth = 2e-4 * np.exp(0.08 * np.arange(80))[:, None] * rng.uniform(0.8, 1.25, 201)
    deaths = rng.poisson(truth * people).astype(float)
    found, weight = rates.smoothed(deaths, people, 10)
    assert_allclose(found[:, -1], deaths[:, -1] / 1e7)
    assert weight[:, :-1].max() < 1
    assert np.abs(found - truth).mean() < 0.5 * np.abs(deaths / people - truth).mean()
    assert_allclose((found * people)[:, :-1].sum(), deaths[:, :-1].sum(), rtol=0.01)
    assert_allclose(rates.smoothed(deaths, people, 0)[0], deaths / people)
