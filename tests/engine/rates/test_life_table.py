"""Life tables against closed forms, the matrix exponential, and their hard cases."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.linalg import expm

from popaccounts.engine.rates import life_table, life_table_moves
from popaccounts.engine.rates.life_table_moves import Migration


def migration_of(rates, to_pool=None, from_pool=None, abroad=None):
    """From rates by age, origin and destination."""
    none = np.zeros((1, *rates.shape[:2]))
    pairs = sparse.csr_array(rates.reshape(-1, rates.shape[2]))
    pool = [none if flow is None else flow[None] for flow in (to_pool, from_pool)]
    return Migration(none + 1, pairs, *pool, None if abroad is None else abroad[None])


def everyone(ages, states):
    return np.broadcast_to(np.eye(states), (1, ages, states, states))


def random_country(seed, ages=6, regions=4, highest=0.1):
    rng = np.random.default_rng(seed)
    moves = rng.uniform(0, highest, (ages, regions, regions)) * (1 - np.eye(regions))
    return rng.uniform(0.01, highest, (1, ages, regions)), moves


@pytest.mark.parametrize("rate", [0.02, 0.7])
def test_a_constant_death_rate_gives_its_reciprocal_at_every_age(rate):
    found = life_table.single_from_rates(np.full((1, 18, 1), rate), 5)
    assert_allclose(found.expectancy, 1 / rate)


def test_high_old_age_rates_give_no_probability_above_one_and_no_negative_survivors():
    rates = np.array([0.01] * 16 + [0.60, 0.71, 0.83])[None, :, None]
    single = life_table.single_from_rates(rates, 5)
    assert_allclose(
        single.survivors[0, -2:, 0] / single.survivors[0, -3:-1, 0], np.exp([-3, -3.55])
    )
    moves = migration_of(np.full((19, 2, 2), 0.02) * (1 - np.eye(2))).by_age()
    chain = life_table.from_rates(np.tile(rates, 2), moves, 5)
    both = life_table.by_birth(chain, everyone(19, 2))
    assert both.survivors.min() >= 0
    assert_allclose(both.survivors.sum(axis=3), np.tile(single.survivors, 2))
    assert_allclose(both.expectancy.sum(axis=3), np.tile(single.expectancy, 2))


def test_steep_rates_follow_the_matrix_exponential():
    deaths, moves = random_country(1, highest=0.9)
    chain = life_table.from_rates(deaths, migration_of(moves).by_age(), 5)
    generator = np.diag(deaths[0, 0] + moves[0].sum(axis=1)) - moves[0]
    alive, lived = chain[0](np.eye(4))
    assert_allclose(alive[0], expm(-5 * generator), atol=1e-13)
    assert_allclose(lived[0], (np.eye(4) - alive[0]) @ np.linalg.inv(generator), atol=1e-12)


@pytest.mark.parametrize(
    ("deaths", "exposure"),
    [
        ([1, 0, 5], [90, 80, 50]),
        ([1, 0, 5], [90, 0, 50]),
        ([1, 2, 0], [90, 80, 50]),
        ([0] * 3, [0.5] * 3),
    ],
)
def test_no_deaths_no_exposure_or_half_a_person_give_a_finite_table(deaths, exposure):
    cells = (np.array(values, float)[None, :, None] for values in (deaths, exposure))
    found = life_table.single_from_rates(life_table.filled_rates(*cells, 0.2)[0], 5)
    assert ((found.expectancy > 0) & (found.expectancy < 25)).all()


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([0.05, 0.6]))
def test_sparse_tables_equal_dense_ones_and_expectancy_adds_up(seed, highest):
    deaths, moves = random_country(seed, highest=highest)
    pool = np.random.default_rng(seed).uniform(0, 0.05, (3, 6, 4))
    deaths, found = np.concatenate([deaths, deaths[..., :1]], axis=2), []
    for limit in (50, 0):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(life_table_moves, "DENSE_REGIONS", limit)
            chain = life_table.from_rates(deaths, migration_of(moves, *pool).by_age(), 5)
        found.append(
            [f(chain, everyone(6, 5)) for f in (life_table.by_birth, life_table.by_residence)]
        )
    (birth, residence), sparse_tables = found
    assert_allclose(sparse_tables[0].expectancy, birth.expectancy, atol=1e-9)
    assert_allclose(sparse_tables[1].expectancy, residence.expectancy, atol=1e-9)
    alive = birth.survivors / birth.survivors.sum(axis=3, keepdims=True)
    assert_allclose(alive @ residence.expectancy, birth.expectancy, atol=1e-9)


def test_the_pool_is_shared_so_as_to_meet_in_and_out_totals():
    leaving, arriving = np.array([[0.1, 0.06, 0.04]]), np.array([[0.05, 0.07, 0.08]])
    [moves] = migration_of(np.zeros((1, 3, 3)), leaving, arriving).by_age()
    assert_allclose(moves.matrix.sum(axis=2), leaving)
    assert_allclose(moves.matrix.sum(axis=1), arriving, rtol=1e-6)


def test_survivorship_of_a_stationary_population_gives_back_its_expectancy():
    """Gompertz lives, integrated finely, with single years of age to 100+."""
    age = (np.arange(13_000) + 0.5) / 100
    lived = np.exp(-0.0005 * age - 3e-4 * np.expm1(0.095 * age)).reshape(130, 100).mean(axis=1)
    open_group = lived[101:].sum() / lived[100:].sum()
    survival = np.array([lived[0], *lived[1:101] / lived[:100], open_group])[None, :, None]
    single = life_table.single_from_survivorship(survival, 1)
    assert single.expectancy[0, 0, 0] == pytest.approx(lived.sum(), abs=0.02)
    chain = life_table.from_survivorship(survival, migration_of(np.zeros((102, 1, 1))).by_age(), 1)
    assert_allclose(
        life_table.by_birth(chain, everyone(101, 1)).expectancy[..., 0], single.expectancy
    )
