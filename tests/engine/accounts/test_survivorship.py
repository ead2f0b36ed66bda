"""Survivorship proportions against Rees 1978, Table 4."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from papers import britain_published

from popaccounts.engine.accounts import survivorship
from popaccounts.engine.accounts.account import Account, movement_account
from popaccounts.engine.flows import Flows

TABLE_4 = {
    3: [
        [0.818485, 0.077601, 0.060175, 0.039866],
        [0.009617, 0.862148, 0.054772, 0.070161],
        [0.003944, 0.043799, 0.913967, 0.034597],
        [0.049491, 0.589268, 0.359594, 0.0],
    ],
    4: [
        [0.788262, 0.075025, 0.080598, 0.052432],
        [0.012169, 0.831108, 0.067346, 0.085965],
        [0.004133, 0.036996, 0.908134, 0.047049],
        [0.046856, 0.529578, 0.421780, 0.0],
    ],
    5: [
        [0.840643, 0.054557, 0.061356, 0.039644],
        [0.009193, 0.856055, 0.054061, 0.076689],  # the first is misprinted as .004193
        [0.003416, 0.024829, 0.925713, 0.041771],
        [0.054820, 0.472850, 0.470247, 0.0],
    ],
}


@pytest.mark.parametrize("age", TABLE_4)
def test_table_4_from_the_published_accounts(age):
    survived, died = published = britain_published(age)
    pairs = np.nonzero(1 - np.eye(4))
    start, deaths = published.sum(axis=(0, 2))[:3], died.sum(axis=0)[:3]
    account = Account(start, deaths, Flows(3, *pairs, survived[pairs]), died[pairs], np.zeros(3))
    survive, die = survivorship.proportions(account)
    table = np.zeros((4, 4))
    table[survive.origin, survive.destination] = survive.count
    assert_allclose(table, TABLE_4[age], rtol=0, atol=2e-6)
    assert_allclose(np.bincount(survive.origin, survive.count + die.count), 1)


def test_a_movement_account_as_transitions_keeps_its_closing_stock():
    moves = Flows(2, np.array([0, 1, 0, 2]), np.array([1, 0, 2, 1]), np.array([90.0, 40, 30, 70]))
    account = movement_account(np.array([1000.0, 500.0]), np.array([50.0, 40.0]), moves)
    transitions = survivorship.as_transitions(account)
    assert_allclose(transitions.closing, [870, 580])
    assert (transitions.migrants.count < moves.count).all()
