import numpy as np
import pandas as pd
import pytest

from popaccounts.assets.storage.groups import Groups


@pytest.mark.parametrize(("rows", "places"), [(0, 3), (1, 3), (900, 3), (900, 30_000)])
def test_groups_are_those_of_a_sort(rows, places):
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
    names = ("year", "same", "start", "end", "place")
    people = table["people"].to_numpy()
    groups = Groups({name: table[name].to_numpy() for name in names}, names)
    found = {"sum": groups.sums(people), "max": groups.largest(people)}
    found["size"] = groups.sums(people >= 0)
    right = table.groupby(list(names))["people"].agg(["sum", "max", "size"]).reset_index()
    assert pd.DataFrame(groups.keys | found).to_dict("list") == right.to_dict("list")
