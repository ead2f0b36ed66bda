"""The compiled paths against the uncompiled ones, and against a linear programme."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from histories import CASES, check_history, random_history
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize

from popaccounts.engine import flows
from popaccounts.engine.accounts import conversion, transition
from popaccounts.engine.accounts.balancing import balance_transitions
from popaccounts.engine.flows import Flows
from popaccounts.engine.solver import systems
from popaccounts.engine.solver.constraints import ConvergenceError, Network, Slack
from popaccounts.engine.solver.newton import fit, fit_nearest

quick = settings(max_examples=100, derandomize=True, deadline=None, database=None)
SEEDS = st.integers(0, 2**32)


def compiled():
    return patch.object(systems, "_COMPILED_CONSTRAINTS", 0)


def random_network(rng, nodes, units=(1, 0.37, 1e4)):
    tail, head = rng.integers(0, nodes, (2, rng.integers(1, 3 * nodes)))
    truth = rng.poisson(2, len(tail)) * rng.choice(units)
    target = np.bincount(head, truth, nodes) - np.bincount(tail, truth, nodes)
    return rng.lognormal(0, 2, len(tail)), Network(tail, head, target)


@quick
@given(SEEDS, st.integers(2, 30))
def test_a_network_that_can_be_met_has_the_same_cells_either_way(seed, nodes):
    cells, network = random_network(np.random.default_rng(seed), nodes, [1, 0.37])
    slack = Slack.either_way(np.arange(nodes), 1.0)
    plain = fit_nearest(cells, network, slack, 1e-9)
    with compiled():
        found = fit_nearest(cells, network, slack, 1e-9)
    assert found.converged
    assert_allclose(found.cells, plain.cells, rtol=1e-6, atol=1e-6)


def least_cost(matrix, target, slack):
    misses = np.zeros((len(target), len(slack.sign)))
    misses[slack.constraint, np.arange(len(slack.sign))] = slack.sign
    free = np.zeros(matrix.shape[1])
    bounds = [(0, room) for room in np.append(free + np.inf, slack.room)]
    cost = np.append(free, slack.cost)
    return optimize.linprog(cost, A_eq=np.hstack([matrix, misses]), b_eq=target, bounds=bounds).fun


@quick
@given(SEEDS, st.integers(2, 30))
def test_a_network_that_cannot_be_met_is_missed_as_cheaply_as_by_a_linear_programme(seed, nodes):
    rng = np.random.default_rng(seed)
    cells, network = random_network(rng, nodes)
    target, every = network.target + rng.normal(0, 3, nodes), np.arange(nodes)
    costs = rng.choice([-99.0, 1.0, 2.0, 100.0], nodes)
    slack = Slack(every, rng.choice([-1.0, 1.0], nodes), rng.exponential(2, nodes), costs)
    slack += Slack.either_way(every, 150.0)
    with compiled():
        found = fit_nearest(cells, replace(network, target=target), slack, 1e-9)
    matrix = network.as_constraints().matrix(len(cells)).toarray()
    assert not found.converged
    assert_allclose(matrix @ found.cells + found.gap, target, atol=1e-8)
    paid = least_cost(matrix[:, :0], found.gap, slack)
    assert paid == pytest.approx(least_cost(matrix, target, slack), abs=1e-3)


def test_a_network_with_no_way_out_is_never_called_converged():
    network = Network(np.array([0]), np.array([1]), np.array([5.0, -5.0]))
    with compiled():
        assert not fit(np.ones(1), network).converged
        with pytest.raises(ConvergenceError, match="no feasible table"):
            fit_nearest(np.ones(1), network, Slack.either_way(np.array([0]), 1.0), 1e-9)


@quick
@given(CASES)
def test_every_identity_holds_when_compiled(case):
    history = random_history(case)
    with compiled(), patch.object(flows, "_COMPILED_REGIONS", 0):
        check_history(case, history, list(history.estimates()))


def test_pairwise_migrants_follow_the_formula_with_repeated_and_one_way_pairs():
    rng, regions = np.random.default_rng(0), 60
    origin, destination = rng.integers(0, regions, (2, 2000))
    moves = Flows(regions, origin, destination, rng.exponential(5, 2000))
    moves, people = moves.only(origin != destination), rng.lognormal(6, 1.5, regions)
    own = moves.count / people[moves.origin]
    leaving = moves.departures(own)
    rate = (leaving[moves.origin] + leaving[moves.destination] + own + moves.reverse(own)) / 2
    rate = np.minimum(rate, 3)
    gain = (moves.net() / people)[moves.origin] * (-1 / np.expm1(-rate) - 1 / rate)
    migrants = moves.count * np.clip(1 - gain, 0.5, 2) * -np.expm1(-rate) / rate
    surplus = conversion._surplus(moves, people, np.ones(len(own)))(moves.count)
    assert_allclose(moves.count - surplus, migrants, rtol=1e-11)


def test_threads_do_not_change_the_result():
    def balanced(seed):
        rng = np.random.default_rng(seed)
        origin, destination = np.divmod(rng.choice(201**2, 3000, replace=False), 201)
        moved = Flows(200, origin, destination, rng.exponential(2, 3000))
        people = rng.uniform(500, 5000, 200)
        account = transition.estimate(people, 0.02 * people, moved.only(origin != destination))
        closing = account.closing + rng.normal(0, 10, 200)
        return balance_transitions(account, closing, ["emigration"]).account.moved.tobytes()

    with ThreadPoolExecutor(3) as threads:
        assert list(threads.map(balanced, range(9))) == list(map(balanced, range(9)))


SMALL_STUDY = """
import sys
import numpy as np
from popaccounts.engine import flows
from popaccounts.engine.accounts import account, balancing, survivorship, transition
from popaccounts.engine.solver import margins
pairs = flows.Flows(50, *np.nonzero(1 - np.eye(51)), np.ones(51 * 50))
people = np.full(50, 1000.0)
moves = account.movement_account(people, people / 100, pairs)
survivorship.as_transitions(balancing.balance_moves(moves, people, ["emigration"]).account)
migrants = transition.estimate(people, people / 100, pairs)
balancing.balance_transitions(migrants, people, ["emigration"])
ends = np.indices((50, 50)).reshape(2, -1)
margins.balance(np.ones(2500), [margins.Margin("end", end, people) for end in ends])
sys.exit("numba" in sys.modules)
"""


def test_fifty_regions_do_not_load_numba():
    subprocess.run([sys.executable, "-c", SMALL_STUDY], check=True)
