"""The identities that these tables share with those of projections."""

from collections.abc import Collection
from pathlib import Path

from popaccounts.assets.core.stage import gap_queries
from popaccounts.assets.storage.database import Database
from popaccounts.data_contracts.series import CLOSING_TERMS, NET_OF, signed_sum
from popaccounts.data_contracts.tables.table import Table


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
