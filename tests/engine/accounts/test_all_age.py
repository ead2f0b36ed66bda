"""The all-age model against Rees and Wilson 1972 and Willekens 2011."""

import numpy as np
from numpy.testing import assert_allclose
from papers import PAPERS, WEST_RIDING, read, table_of

from popaccounts.engine.accounts import all_age

MIGRANTS = ~np.eye(3, dtype=bool)


def west_riding(equations, passes=None):
    """The model's tables, the published ones (both by age first), and the closing stock."""
    study = PAPERS / f"west-riding-{equations}"
    names, ages = ("population", "births", "deaths"), ("0+", "born")
    totals = [WEST_RIDING.by_region(read(study / f"{name}.csv")) for name in names]
    flows = [WEST_RIDING.flows(read(study / "migrants.csv", age=age)) for age in ages]
    accounts = all_age.estimate(*totals, *flows, equations, passes)
    published = [WEST_RIDING.table(read(study / "expected/accounts.csv", age=age)) for age in ages]
    closing = sum(account.closing for account in accounts)
    return np.array([table_of(account) for account in accounts]), np.array(published), closing


def test_1972_equations_give_every_published_cell():
    cells, published, closing = west_riding("1972")
    assert_allclose(cells, published, rtol=0, atol=2)
    assert_allclose(closing, [3_726_683, 44_052_848], rtol=0, atol=2)


def test_1972_equations_after_one_pass():
    assert_allclose(west_riding("1972", 1)[2], [3_726_568, 44_053_191], rtol=0, atol=2)


def test_1977_equations_give_the_closing_stocks_and_dying_migrants():
    cells, published, closing = west_riding("1977")
    assert_allclose(closing, [3_737_712, 44_049_198], rtol=0, atol=3)
    assert_allclose(cells[:, 1, MIGRANTS], published[:, 1, MIGRANTS], rtol=0, atol=1)


def test_1977_infant_deaths_are_those_of_the_table_not_of_the_misprint():
    cells, published, _ = west_riding("1977")
    assert_allclose(np.diag(cells[1, 1]), np.diag(published[1, 1]), rtol=0.02)
