"""What is said of a rule's worst cell."""

import math

from popaccounts.assets.core.gaps import Gaps
from popaccounts.assets.storage.database import Database


def worst(gap):
    with Database() as database:
        gaps = Gaps(database, f"SELECT 'a' AS place, {gap} AS gap, 0 AS size")
        return gaps.measure(["all"])["all"]


def test_the_gap_that_is_shown_does_not_depend_on_the_order_of_a_sum():
    one = worst("(0.1::DOUBLE + 0.2::DOUBLE) + 0.3::DOUBLE")
    other = worst("0.1::DOUBLE + (0.2::DOUBLE + 0.3::DOUBLE)")
    assert one.gap == other.gap == 0.6


def test_a_gap_that_is_no_number_is_shown_as_it_is():
    assert math.isnan(worst("'nan'::DOUBLE").gap)
    assert worst("'inf'::DOUBLE").gap == math.inf
