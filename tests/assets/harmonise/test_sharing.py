"""Splitting rows of the working table, against a loop over them."""

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from popaccounts.assets.harmonise.sharing import Sharing
from popaccounts.assets.harmonise.working import WorkingTable
from popaccounts.assets.storage.database import Database

ROWS = st.lists(st.tuples(st.integers(0, 3), st.integers(0, 1)), min_size=1, max_size=12)
SHARES = st.lists(
    st.tuples(st.integers(0, 3), st.integers(5, 9), st.sampled_from([0, 0.25, 1])), min_size=1
)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(ROWS, SHARES, st.booleans(), st.booleans())
def test_pieces_take_their_rows_place_or_follow_all_rows(rows, shares, copy, always):
    kept, added = [], []
    for cell, (origin, sex) in enumerate(rows):
        own = [share for share in shares if share[0] == origin and sex == 0]
        pieces = [(cell, age, 8 * s, 4 * (always or s != 1)) for _, age, s in own if s]
        kept += pieces if own and not copy else [(cell, 0, 8, 0)]
        added += pieces * copy
    with Database() as database:
        table = WorkingTable(database, False)
        database.run("CREATE VIEW placed AS FROM working")
        origin, sex = np.array(rows).T
        own = {"cell": np.arange(len(rows)), "origin": origin, "sex": sex}
        table.insert(dict.fromkeys(table.columns, 0) | own | {"count": np.full(len(rows), 8.0)})
        frame = pd.DataFrame(shares, columns=["origin", "new_age_from", "share"])
        sharing = Sharing.of(table, frame, "sex = 0")
        if len(sharing.ids):
            sharing.apply(4, copy, always)
        found = database.records("SELECT cell, age_from, count, steps FROM placed ORDER BY id")
    assert found == kept + added
