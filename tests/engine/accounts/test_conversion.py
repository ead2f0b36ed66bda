"""Moves and migrants, against the matrix exponential."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

from popaccounts.engine.accounts import conversion
from popaccounts.engine.flows import Flows


def markov(rates, opening):
    """Moves, mean populations and transitions over one period of constant rates."""
    n = len(opening)
    generator = rates - np.diag(rates.sum(axis=1))
    # The upper right block of this exponential is the integral of exp(tQ) over the period.
    block = expm(np.block([[generator, np.eye(n)], [np.zeros((n, 2 * n))]]))
    people, pairs = opening @ block[:n, n:], np.nonzero(1 - np.eye(n))
    moves = Flows(n, *pairs, (people[:, None] * rates)[pairs])
    return moves, people, (opening[:, None] * block[:n, :n])[pairs]


def random_country(regions, leaving, seed=0):
    rng = np.random.default_rng(seed)
    opening = 1e4 * rng.lognormal(0, 0.7, regions)
    rates = rng.lognormal(0, 0.5, (regions, regions)) * opening * (1 - np.eye(regions))
    return markov(rates * leaving / rates.sum(axis=1).mean(), opening)


def error(found, truth):
    return np.abs(found - truth).sum() / truth.sum()


@pytest.mark.parametrize("opening", [[4000.0, 1000.0], [1000.0, 4000.0]])
def test_two_regions_are_exact(opening):
    moves, people, migrants = markov(np.array([[0, 0.1], [0.4, 0]]), np.array(opening))
    assert_allclose(conversion.to_transitions(moves, people), migrants, rtol=1e-9)
    back = conversion.to_moves(moves.with_count(migrants), people, np.ones(2))
    assert_allclose(back, moves.count, rtol=1e-9)


@pytest.mark.parametrize("regions", [3, 8, 30])
def test_few_regions_give_the_matrix_exponential(regions):
    moves, people, migrants = random_country(regions, 0.3)
    assert_allclose(conversion.to_transitions(moves, people), migrants, rtol=1e-7)
    back = conversion.to_moves(moves.with_count(migrants), people, np.ones(len(migrants)))
    assert_allclose(back, moves.count, rtol=1e-7)


@pytest.mark.parametrize("regions", [60])
@pytest.mark.parametrize("leaving", [0.05, 0.3])
def test_many_regions_are_close_and_keep_their_net_gains(regions, leaving):
    moves, people, migrants = random_country(regions, leaving)
    found = conversion.to_transitions(moves, people)
    back = conversion.to_moves(moves.with_count(migrants), people, np.ones(len(migrants)))
    assert error(found, migrants) < error(moves.count, migrants) / 2
    assert error(back, moves.count) < error(migrants, moves.count) / 2
    assert found.sum() == pytest.approx(migrants.sum(), rel=0.01)
    assert_allclose(moves.net(found), moves.net(), atol=1e-6)
    assert_allclose(moves.net(back), moves.net(), atol=1e-6)


def test_arrivals_from_outside_who_leave_again_are_not_migrants():
    opening, immigrants, rate = 1000.0, 200.0, 0.3
    # States: residents, those from outside, and a constant that feeds the second.
    closing = np.array([opening, 0, 1]) @ expm([[-rate, 0, 0], [0, -rate, 0], [0, immigrants, 0]])
    emigrations = opening + immigrants - closing[:2].sum()
    moves = Flows(1, np.array([1, 0]), np.array([0, 1]), np.array([immigrants, emigrations]))
    people = np.array([emigrations / rate])
    migrants = np.array([closing[1], opening - closing[0]])
    assert_allclose(conversion.to_transitions(moves, people), migrants)
    assert_allclose(
        conversion.to_moves(moves.with_count(migrants), people, np.ones(2)), moves.count
    )


def test_a_span_of_zero_leaves_moves_alone():
    moves, people, _ = random_country(4, 0.3)
    assert_allclose(conversion.to_moves(moves, people, np.zeros(12)), moves.count)


def test_infants_move_as_children_do_for_half_as_long():
    children = Flows(2, np.array([0, 2]), np.array([1, 1]), np.array([100.0, 40.0]))
    opening, births = np.array([1000.0, 1000.0]), np.array([800.0, 1200.0])
    assert_allclose(conversion.infant_migrants(children, opening, births), [40, 20])
