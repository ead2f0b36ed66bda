"""Origin-destination flows from totals, against Iceland's true moves and cases worked by hand."""

import csv
import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from shared_data import shared

from popaccounts.engine.accounts.pairs import KnownFlows, fit_pairs
from popaccounts.engine.flows import Flows
from popaccounts.engine.solver.margins import MarginError


def dense(fitted, ages, regions):
    assert (fitted.count > 0).all()
    assert (fitted.origin != fitted.destination).all()
    cells = np.zeros((ages, regions, regions))
    cells[fitted.age, fitted.origin, fitted.destination] = fitted.count
    assert np.count_nonzero(cells) == len(fitted.count)
    return cells


def as_flows(matrix):
    origin, destination = np.nonzero(matrix)
    return Flows(len(matrix), origin, destination, matrix[origin, destination])


def known(*rows, complete=False):
    """Rows of origin, destination, first age, last age and count."""
    columns = np.array(rows, float).reshape(-1, 5).T
    return KnownFlows(*columns[:4].astype(int), columns[4], complete)


def summed(cells, first, last, complete=True):
    flows = as_flows(cells[first : last + 1].sum(axis=0))
    span = np.full(len(flows.count), first), np.full(len(flows.count), last)
    return KnownFlows(flows.origin, flows.destination, *span, flows.count, complete)


@pytest.fixture(scope="module")
def iceland():
    """Moves by year from 1998, sex, age, origin and destination."""
    moves, regions = np.zeros((20, 2, 81, 8, 8)), {}
    with gzip.open(shared("reference/iceland-migration/moves_long.csv.gz"), "rt") as file:
        for row in csv.DictReader(file):
            age = 0 if row["age"].startswith("Under") else int(row["age"].split()[0])
            names = (row[end].split(" ", 1)[1] for end in ("origin", "destination"))
            ends = [regions.setdefault(n.replace("Norrh", "North"), len(regions)) for n in names]
            moves[int(row["year"]) - 1998, int(row["sex"] == "Males"), age, *ends] += int(
                row["moves"]
            )
    return moves * (1 - np.eye(8))


def misplaced(moves, with_matrix=False, prior=None):
    """Half the summed absolute error, as a percentage of all moves."""
    error = 0.0
    for truth in moves.reshape(-1, 81, 8, 8):
        matrix = [summed(truth, 0, 80)] if with_matrix else []
        fitted = fit_pairs(8, truth.sum(axis=2), truth.sum(axis=1), matrix, prior)
        assert fitted.scaled == fitted.unmet == 0
        error += np.abs(dense(fitted, 81, 8) - truth).sum()
    return 50 * error / moves.sum()


# The figures to match are stated to one decimal place.
def test_iceland_from_totals_alone(iceland):
    assert round(misplaced(iceland), 1) <= 19.5


def test_iceland_with_the_all_age_matrix(iceland):
    assert round(misplaced(iceland, with_matrix=True), 1) <= 18.2


def test_iceland_with_the_decade_before_as_prior(iceland):
    prior = as_flows(iceland[:10].sum(axis=(0, 1, 2)))
    assert round(misplaced(iceland[10:], prior=prior), 1) <= 19.1


def test_totals_that_disagree_meet_in_the_middle():
    fitted = fit_pairs(3, np.array([[30.0, 30, 40]]), np.array([[60.0, 30, 30]]))
    cells = dense(fitted, 1, 3)[0]
    assert_allclose(cells.sum(axis=1), [33, 33, 44])
    assert_allclose(cells.sum(axis=0), [55, 27.5, 27.5])
    assert (fitted.scaled, fitted.unmet) == (pytest.approx(20), 0)


def test_departures_with_no_arrivals_at_all_meet_in_the_middle():
    fitted = fit_pairs(3, np.array([[8.0, 0, 0]]), np.zeros((1, 3)))
    assert_allclose(dense(fitted, 1, 3)[0, 0], [0, 2, 2])
    assert (fitted.scaled, fitted.unmet) == (pytest.approx(8), 0)


def test_a_region_cannot_send_more_than_the_others_receive():
    fitted = fit_pairs(3, np.array([[10.0, 0, 0]]), np.array([[4.0, 3, 3]]))
    assert_allclose(dense(fitted, 1, 3)[0, 0], [0, 3, 3])
    assert (fitted.scaled, fitted.unmet) == (0, pytest.approx(4))


def test_a_known_cell_wins_over_smaller_totals():
    totals = np.array([[5.0, 10, 10]])
    fitted = fit_pairs(3, totals, None, [known((0, 1, 0, 0, 8))])
    assert_allclose(dense(fitted, 1, 3)[0], [[0, 8, 0], [5, 0, 5], [5, 5, 0]])
    assert (fitted.scaled, fitted.unmet) == (pytest.approx(3), 0)


def test_an_all_age_matrix_sets_the_level_and_totals_the_ages():
    truth = np.multiply.outer([1.0, 3.0], [[0, 4, 2], [1, 0, 0], [3, 5, 0]])
    fitted = fit_pairs(3, 0.5 * truth.sum(axis=2), 1.25 * truth.sum(axis=1), [summed(truth, 0, 1)])
    assert_allclose(dense(fitted, 2, 3), truth)
    assert (fitted.scaled, fitted.unmet) == (pytest.approx(0.75 * truth.sum()), 0)


def test_known_flows_alone_are_spread_over_their_ages():
    fitted = fit_pairs(
        2, None, None, [known((0, 1, 0, 2, 10), (0, 1, 1, 1, 4), (1, 1, 0, 0, 9))], ages=4
    )
    assert_allclose(dense(fitted, 4, 2)[:, 0, 1], [3, 4, 3, 0])
    assert fitted.count.sum() == pytest.approx(10)


def test_the_first_of_two_conflicting_tables_wins_and_the_conflict_is_reported():
    fitted = fit_pairs(2, None, None, [known((0, 1, 0, 1, 10)), known((0, 1, 0, 1, 14))], ages=2)
    assert (fitted.count.sum(), fitted.unmet) == pytest.approx((10, 4))


def test_an_unknown_total_takes_the_rest():
    fitted = fit_pairs(3, np.array([[10.0, 0, 0]]), np.array([[0, 3, np.nan]]))
    assert_allclose(dense(fitted, 1, 3)[0, 0], [0, 3, 7])
    assert fitted.scaled == fitted.unmet == 0


def test_a_pair_that_the_prior_lacks_is_used_only_where_needed():
    prior = Flows(3, np.array([0]), np.array([1]), np.array([50.0]))
    departures, arrivals = np.array([[10.0, 0, 0]] * 2), np.array([[0, 10, np.nan], [0, 6, 4]])
    cells = dense(fit_pairs(3, departures, arrivals, prior=prior), 2, 3)
    assert_allclose(cells[:, 0], [[0, 10, 0], [0, 6, 4]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((None, None), "ages is needed"),
        ((np.array([[-1.0, 1]]), None), "departures holds -1"),
        ((np.ones((1, 2)), np.ones((2, 2))), "arrivals has shape"),
        ((np.ones((1, 2)), None, [known((0, 2, 0, 0, 1))]), "outside the 1 ages and 2 regions"),
        ((np.ones((1, 2)), None, [known((0, 1, 0, 0, np.nan))]), "not a number"),
    ],
)
def test_unusable_arguments_are_refused(arguments, message):
    with pytest.raises(MarginError, match=message):
        fit_pairs(2, *arguments)


def check_random_mix(seed, regions, ages, size, noisy):
    rng = np.random.default_rng(seed)
    pattern = rng.lognormal(0, 1.5, (regions, regions)) * (1 - np.eye(regions))
    truth = rng.poisson(size * pattern, (ages, regions, regions)).astype(float)
    totals = np.array([truth.sum(axis=2), truth.sum(axis=1)])
    if noisy:
        totals = rng.poisson(totals * rng.choice([0.5, 1, 2]) + 0.1).astype(float)
    totals[rng.random(totals.shape) < rng.choice([0, 0, 0.3, 1], (2, 1, 1))] = np.nan
    spans = np.sort(rng.integers(0, ages, (rng.integers(3), 2)))
    tables = [summed(truth, *span, complete=False) for span in spans]
    if rng.random() < 0.4:
        tables.append(summed(truth, 0, ages - 1))
    prior = as_flows(pattern * (rng.random(pattern.shape) < 0.6)) if rng.random() < 0.5 else None

    fitted = fit_pairs(regions, *totals, tables, prior)

    cells = dense(fitted, ages, regions)
    for table in tables:
        reached = cells[table.first_age.min(initial=ages) : table.last_age.max(initial=0) + 1]
        assert_allclose(reached.sum(axis=0)[table.origin, table.destination], table.count, 1e-8)
    missed = np.nansum(np.abs([cells.sum(axis=2), cells.sum(axis=1)] - totals))
    assert missed <= fitted.scaled + 2 * fitted.unmet + 1e-4 + 1e-9 * truth.sum()
    if not noisy:
        assert fitted.scaled == fitted.unmet == 0


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    st.integers(0, 2**32),
    st.integers(1, 6),
    st.integers(1, 5),
    st.sampled_from([0.05, 0.5, 20, 1e5]),
    st.booleans(),
)
def test_known_flows_are_met_and_every_miss_is_reported(seed, regions, ages, size, noisy):
    check_random_mix(seed, regions, ages, size, noisy)
