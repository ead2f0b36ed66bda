"""Two samples of one posterior. Another version, library or processor gives other draws."""

from popaccounts.assets.edition.edition import Edition
from popaccounts.assets.storage.database import Database, sql_file
from popaccounts.data_contracts.tables import posterior

SAMPLED = {table.name: table for table in posterior.TABLES}
_FRACTIONAL = (posterior.PARAMETERS, posterior.COVERAGE, posterior.RATES, posterior.INDICATORS)
# In standard errors. Chance alone reaches 5 among a million cells, and effective sizes are rough.
_MOST_IN_A_CELL = 7
_MOST_IN_GENERAL = 3
_FROM_DRAWS = (
    "SELECT * EXCLUDE (draws), list_avg(draws) AS mean, "
    "list_aggregate(draws, 'quantile_cont', 0.025) AS lower, "
    "list_aggregate(draws, 'quantile_cont', 0.975) AS upper"
)


def beyond_monte_carlo_error(name: str, released: Edition, rebuilt: Edition) -> str | None:
    """Means and intervals are compared. R-hat and the like tell of a sample, not the posterior."""
    table = SAMPLED[name]
    with Database() as database:
        for side, edition in (("released", released), ("rebuilt", rebuilt)):
            database.view(f"{side}_file", edition.stored(name))
            database.view(f"{side}_cells", edition.stored(posterior.POSTERIOR.name))
            columns = [column for column, *_ in database.records(f"DESCRIBE {side}_file")]
            named = (c for c in columns if c in table.keys or c not in table.by_name)
            keys = ", ".join('"' + key.replace('"', '""') + '"' for key in named)
            # A table with no effective sizes of its own is given those of the slower cells.
            slow = f"(SELECT quantile_cont(ess, 0.05) FROM {side}_cells WHERE upper > lower)"
            draws = f"greatest({'ess' if 'ess' in columns else slow}, 1)"
            summaries = _FROM_DRAWS if table is posterior.DRAWS else "SELECT *"
            database.run(
                f"CREATE VIEW {side} AS SELECT concat_ws(', ', {keys}) AS cell, mean, lower, "
                f"upper, {draws} AS draws FROM ({summaries} FROM {side}_file)"
            )
        whole = int(table not in _FRACTIONAL)
        worst = database.first(sql_file(__file__, "monte_carlo", whole=whole))
    if worst is None:
        return None
    cell, before, after, errors, typical = worst
    if before is None or after is None:
        return f"{name} has {cell} in only one of the two"
    if errors <= _MOST_IN_A_CELL and (typical or 0) <= _MOST_IN_GENERAL:
        return None
    return (
        f"{name} has a mean of {before:,.6g} at {cell}, and the rebuild {after:,.6g}: "
        f"{errors:,.1f} Monte Carlo standard errors apart, and {typical or 0:,.1f} in general"
    )
