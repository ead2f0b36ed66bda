"""The identities of life tables, whichever stage makes them."""

from popaccounts.assets.core.stage import gap_queries
from popaccounts.assets.storage.database import Database, sql_file


def life_table_gaps(database: Database) -> dict[str, str]:
    database.run(sql_file(__file__, "gaps/lives"))
    return gap_queries(__file__, "survivors_fall", "years_add_up")
