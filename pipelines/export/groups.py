"""Totals for a study's groups of regions."""

from itertools import product

import pandas as pd
import pyarrow as pa

from popaccounts.assets.edition.edition import Edition
from popaccounts.assets.storage.database import Database, sql_file
from popaccounts.assets.storage.labels import describe_axes
from popaccounts.data_contracts.axes.states import state_name
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.tables import PUBLISHED
from popaccounts.data_contracts.tables.accounts import COMPONENTS


def group_totals(edition: Edition, name: str) -> pa.Table:
    file = edition.file(name)
    summable = sorted(t.name for t in PUBLISHED.values() if t.additive and "region" in t.keys)
    if name not in summable:
        raise InputError(f"{name} has no totals for groups", f"Ask for {' or '.join(summable)}.")
    members = [
        (state_name(group, state), state_name(region, state))
        for group, regions in edition.axes.named_groups.items()
        for region, state in product(regions, edition.axes.states.all)
    ]
    if not members:
        raise InputError("the study has no groups of regions", "List them under [regions.groups].")
    table = PUBLISHED[name]
    order = ", ".join("age_code(age)" if key == "age" else key for key in table.sorted_by)
    with Database() as database:
        describe_axes(database, edition.axes)
        database.register("members", pd.DataFrame(members, columns=["group_name", "region"]))
        database.view("published", file)
        keys = ", ".join("group_name AS region" if key == "region" else key for key in table.keys)
        sums = ", ".join(f"total({figure}) AS {figure}" for figure in table.figures)
        query = f"SELECT {keys}, {sums} FROM published JOIN members USING (region) GROUP BY ALL"
        if table is COMPONENTS:
            database.view("accounts", edition.file("accounts"))
            query = sql_file(__file__, "group_components", sums=query)
        return database.arrow(f"FROM ({query}\n) ORDER BY {order}")
