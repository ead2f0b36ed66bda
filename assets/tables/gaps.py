"""What the rules of these tables measure. Projections share some of them."""

from collections.abc import Collection, Sequence
from pathlib import Path

from popaccounts.assets.core.stage import Workspace, gap_queries
from popaccounts.assets.storage.database import Database, sql_file
from popaccounts.assets.storage.keys import Columns
from popaccounts.assets.storage.scanning import Sums
from popaccounts.data_contracts.series import CLOSING_TERMS, NET_OF, signed_sum
from popaccounts.data_contracts.tables.accounts import ACCOUNTS, OUTCOMES, SURVIVORSHIP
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


def accounts_sums(_workspace: Workspace) -> dict[str, dict[str, Sums]]:
    def leaving(rows: Columns) -> Columns:
        return {"moved": rows["balanced"] * (rows["outcome"] == OUTCOMES.index("moved"))}

    def arriving(rows: Columns) -> Columns:
        died = rows["balanced"] * (rows["outcome"] == OUTCOMES.index("died"))
        return {"died": died, "alive": rows["balanced"] - died}

    read = ("outcome", "balanced")
    return {
        ACCOUNTS.name: {
            "leaving": Sums((*_COHORT, "origin"), read, leaving, {"outcome": OUTCOMES}),
            "arriving": Sums((*_COHORT, "destination"), read, arriving),
        }
    }


def survivorship_sums(workspace: Workspace) -> dict[str, dict[str, Sums]]:
    sums = {"origins": Sums((*_COHORT, "origin"), ("proportion",))}
    return {SURVIVORSHIP.name: sums} if len(workspace.axes.states) == 1 else {}


def accounts_gaps(workspace: Workspace, database: Database, _: Sequence[str]) -> dict[str, str]:
    database.view("cells", workspace.files(BALANCED, "cells"))
    database.run(sql_file(__file__, "gaps/columns"))
    return gap_queries(__file__, "deaths_column", "closing_column")


def survivorship_gaps(workspace: Workspace, database: Database, _: Sequence[str]) -> dict[str, str]:
    """Those who come from the outside or the pool are a row in each state."""
    if len(workspace.axes.states) > 1:
        rows = "survivorship LEFT JOIN place_codes ON label = destination"
        state = ", if(origin IN (place_name(outside()), place_name(pool())), code % states(), 0)"
        return gap_queries(__file__, "rows_at_most_one", rows=rows, state=state)
    return gap_queries(__file__, "rows_at_most_one", rows="origins", state="")
