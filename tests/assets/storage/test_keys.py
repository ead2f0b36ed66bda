"""Runs, orders, joins and sums by keys, against pandas and plain Python."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from popaccounts.assets.storage.keys import Groups, blocks, matches, order_of

QUICK = settings(max_examples=40, deadline=None, derandomize=True)
WIDE = st.sampled_from([-(2**31), -998, 0, 1, 2**31 - 1])
ROWS = st.lists(st.tuples(st.integers(0, 2), WIDE, WIDE, st.integers(-1, 3)), max_size=40)


def columns(rows):
    return list(np.array(rows, np.int32).reshape(-1, 4).T)


@pytest.mark.parametrize("sorted_by", [0, 3, 5])
@pytest.mark.parametrize(
    ("rows", "places"), [(0, 3), (1, 3), (900, 3), (9_000, 3), (9_000, 30_000)]
)
def test_groups_are_those_of_a_sort(rows, places, sorted_by):
    draws = np.random.default_rng(0)
    start = draws.choice([-998, 0, 5, 85], rows).astype(np.int16)
    table = pd.DataFrame(
        {
            "year": draws.integers(2000, 2003, rows, np.int16),
            "same": 5,
            "start": start,
            "end": np.abs(start) + 5,
            "place": draws.integers(-1, places, rows, np.int32),
            "people": draws.integers(0, 10**15, rows),
        }
    )
    names = ["year", "same", "start", "end", "place"]
    table = table.sort_values(names[:sorted_by], ascending=False) if sorted_by else table
    people = table["people"].to_numpy()
    groups = Groups({name: table[name].to_numpy() for name in names}, names)
    found = {"sum": groups.sums(people), "max": groups.largest(people), "size": groups.sizes()}
    right = table.groupby(names)["people"].agg(["sum", "max", "size"]).reset_index()
    assert pd.DataFrame(groups.keys | found).to_dict("list") == right.to_dict("list")


@QUICK
@given(ROWS)
def test_rows_are_put_in_the_order_of_their_tuples(rows):
    order = order_of(columns(rows))
    found = list(range(len(rows))) if order is None else order.tolist()
    assert found == sorted(range(len(rows)), key=rows.__getitem__)


@QUICK
@given(ROWS)
def test_blocks_hold_every_row_under_its_keys(rows):
    found = blocks(dict(zip("abcd", columns(rows), strict=True)), "ab", "cd")
    listed = [(*k, *own) for k, v in found.items() for own in zip(v["c"], v["d"], strict=True)]
    assert listed == sorted(rows)


@QUICK
@given(ROWS, ROWS.filter(len))
def test_a_join_finds_each_rows_equals_in_their_order(left, right):
    left = left + right[::2]
    order, first, counts = matches(columns(left), columns(right))
    for row, start, count in zip(left, first, counts, strict=True):
        assert order[start : start + count].tolist() == [n for n, r in enumerate(right) if r == row]
