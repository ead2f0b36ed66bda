"""What the rules of these tables measure. Projections share some of them."""

from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from popaccounts.assets.core.stage import Workspace, gap_queries
from popaccounts.assets.storage.database import Database, sql_file
from popaccounts.assets.storage.groups import Columns
from popaccounts.assets.storage.scanning import Scan, Sums
from popaccounts.data_contracts.series import CLOSING_TERMS, NET_OF, signed_sum
from popaccounts.data_contracts.tables.accounts import ACCOUNTS, SURVIVORSHIP
from popaccounts.data_contracts.tables.table import Table
from popaccounts.data_contracts.tables.working import BALANCED

_COHORT = ("year", "sex", "age")


def row_gaps(table: Table, held: Collection[str] = ()) -> dict[str, str]:
    """Those that hold within each row of a table of components. The `held` nets have more than
    their gross flows, and the suite of `parts` checks them."""
    terms = {name: sign for name, sign in CLOSING_TERMS.items() if name in table.figures}
    nets = [(net, gross) for net, gross in NET_OF.items() if net not in held]
    return gap_queries(
        __file__,
        "closing_identity",
        "net_flows",
        table=table.name,
        keys=", ".join(key for key in table.keys if key != "cohort"),
        cohort=", ".join(key for key in table.keys if key not in ("cohort", "region")),
        closing=signed_sum(terms),
        net_gaps=" + ".join(f"abs(coalesce({a} - {d} - {net}, 0))" for net, (a, d) in nets),
        has_gross=" OR ".join(f"{arrivals} IS NOT NULL" for _, (arrivals, _) in nets),
    )


def population_gaps(database: Database, stocks: Path) -> dict[str, str]:
    database.view("stocks", stocks)
    return gap_queries(__file__, "complete", "counts_kept")


def accounts_gaps(workspace: Workspace, database: Database, _: Sequence[str]) -> dict[str, str]:
    file = workspace.file(ACCOUNTS.name, ACCOUNTS.name)
    scan = Scan([file], [*_COHORT, "origin", "destination", "outcome", "balanced"])

    def arriving(rows: Columns) -> Columns:
        died = rows["outcome"] == scan.code("outcome", "died")
        return {
            "died": np.where(died, rows["balanced"], 0),
            "alive": np.where(died, 0, rows["balanced"]),
        }

    def leaving(rows: Columns) -> Columns:
        moved = rows["outcome"] == scan.code("outcome", "moved")
        return {"moved": np.where(moved, rows["balanced"], 0)}

    sums = scan.sums(
        arriving=Sums((*_COHORT, "destination"), arriving),
        leaving=Sums((*_COHORT, "origin"), leaving),
    )
    for name, table in sums.items():
        database.register(name, table)
    database.view("cells", workspace.files(BALANCED, "cells"))
    database.run(sql_file(__file__, "gaps/columns"))
    return gap_queries(__file__, "deaths_column", "closing_column")


def survivorship_gaps(workspace: Workspace, database: Database, _: Sequence[str]) -> dict[str, str]:
    """Those who come from the outside or the pool are a row in each state."""
    if len(workspace.axes.states) > 1:
        rows = "survivorship LEFT JOIN place_codes ON label = destination"
        state = ", if(origin IN (place_name(outside()), place_name(pool())), code % states(), 0)"
        return gap_queries(__file__, "rows_at_most_one", rows=rows, state=state)
    keys = (*_COHORT, "origin")
    scan = Scan([workspace.file(SURVIVORSHIP.name, SURVIVORSHIP.name)], [*keys, "proportion"])
    sums = scan.sums(origins=Sums(keys, lambda rows: {"proportion": rows["proportion"]}))
    database.register("origins", sums["origins"])
    return gap_queries(__file__, "rows_at_most_one", rows="origins", state="")
