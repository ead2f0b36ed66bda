"""What is said of a rule's worst cell."""

import math

from popaccounts.assets.core.gaps import Gaps
from popaccounts.assets.storage.database import Database


def worst(gap, size=0):
    with Database() as database:
        gaps = Gaps(database, f"SELECT 'a' AS place, {gap} AS gap, {size} AS size")
        return gaps.measure(["all"])["all"]


def test_the_gap_that_is_shown_does_not_depend_on_the_order_of_a_sum():
    one = worst("(0.1::DOUBLE + 0.2::DOUBLE) + 0.3::DOUBLE")
    other = worst("0.1::DOUBLE + (0.2::DOUBLE + 0.3::DOUBLE)")
    assert one.gap == other.gap == 0.6


def test_a_gap_that_is_no_number_is_shown_as_it_is():
    assert math.isnan(worst("'nan'::DOUBLE").gap)
    assert worst("'inf'::DOUBLE").gap == math.inf


def test_the_noise_of_a_nations_sum_names_no_cell_but_a_small_cells_gap_does():
    assert worst(4e-7, size=2e7).cell == ""
    assert worst(4e-7, size=10).cell == "a"
    assert worst(0.03, size=2e7).tolerances > 1
