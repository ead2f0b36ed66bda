"""Whichever sources are exact, the moves that respect them span every account that they allow."""

import itertools

import numpy as np
import pytest
from scipy import sparse

from popaccounts.engine.bayes.account import IntegerAccount, matrix
from popaccounts.engine.bayes.datasets import Dataset
from popaccounts.engine.bayes.moves import KINDS, Moves

INTERNAL = [("migration",), ("in_migration", "out_migration"), ("net_migration",)]


def exact(account, series, by=("period", "sex", "age", "region", "destination")):
    labels, squares = account.squares(series)
    datum = np.unique(labels[list(by)], return_inverse=True)[1]
    measures = matrix(datum, np.arange(len(datum)), 1, (datum.max() + 1, len(datum))) @ squares
    return Dataset(series, series, "exact", np.zeros(measures.shape[0]), measures, len(by) < 5)


def rank(rows):
    return np.linalg.matrix_rank((rows.T @ rows).toarray().astype(float), hermitian=True)


def unreached(account, datasets):
    """How many dimensions of the allowed accounts the moves lack."""
    labels, net = account.measure("net_migration")
    triangle = np.unique(labels[["period", "age", "start_age"]], return_inverse=True)[1]
    closing = matrix(triangle, np.arange(len(labels)), 1, (triangle.max() + 1, len(labels))) @ net
    fixed = sparse.vstack([closing, *(dataset.measures for dataset in datasets)], format="csr")
    moves = Moves(account, datasets, np.ones(account.size, int), np.random.default_rng(1))
    directions = sparse.vstack([moves.directions(kind)[0] for kind in KINDS[1:]], format="csr")
    allowed = np.flatnonzero(abs(directions @ fixed.T).sum(axis=1) == 0)
    return account.size - rank(fixed) - rank(directions[allowed])


@pytest.mark.parametrize("ages", [1, 3])
@pytest.mark.parametrize("internal", INTERNAL, ids=lambda flows: flows[0])
def test_with_any_series_exact(internal, ages):
    flows = ("births", "deaths", *internal, "net_immigration")
    account = IntegerAccount(2, 1, ages, 3, 5, flows, range(1, 2) if ages > 1 else None)
    groups = [("population",), ("births",), ("deaths",), internal, ("net_immigration",)]
    known = {series: exact(account, series) for group in groups for series in group}
    found = {
        chosen: unreached(account, [known[series] for group in chosen for series in group])
        for size in range(6)
        for chosen in itertools.combinations(groups, size)
    }
    assert {chosen: lacking for chosen, lacking in found.items() if lacking} == {}


@pytest.mark.parametrize("by", [("period",), ("period", "region"), ("period", "age")])
@pytest.mark.parametrize("series", ["population", "deaths", "in_migration"])
@pytest.mark.parametrize("internal", INTERNAL[:2], ids=lambda flows: flows[0])
def test_with_an_exact_total(internal, series, by):
    account = IntegerAccount(2, 1, 3, 4, 5, ("births", "deaths", *internal, "emigration"))
    assert unreached(account, [exact(account, series, by)]) == 0


def test_with_pairs_between_exact_in_and_out_totals():
    account = IntegerAccount(1, 1, 2, 5, 5, ("migration",))
    assert unreached(account, [exact(account, series) for series in INTERNAL[1]]) == 0
