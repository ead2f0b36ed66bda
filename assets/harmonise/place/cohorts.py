"""Exact placing: rows whose triangle, birth year or age at a date already names their cohort."""

import numpy as np
import pandas as pd

from popaccounts.assets.harmonise.rows import Rows
from popaccounts.assets.storage.database import sql_file
from popaccounts.data_contracts.labels.words import OPEN


def age_stocks_by_cohort(rows: Rows) -> None:
    """Before, a stock may have only birth years. After, every stock has its ages on its date."""
    rows.db.register("widths", _cohort_widths(rows))
    rows.refuse(
        "is_stock(series) AND cohort >= year AND age_from = absent()",
        "this cohort is born after the stock's date",
        "Check the cohort column, and year_offset.",
    )
    rows.db.run(sql_file(__file__, "stock_cohorts"), open=OPEN)


def to_start_ages(rows: Rows) -> None:
    """Before, ages are as each source measures them. After, a row that fixes its cohort has ages
    at the start of its own interval, below 0 if born in it. The rest keep ages at the event."""
    flows = "NOT is_stock(series)"
    rows.refuse(
        f"{flows} AND triangle > 0 AND cohort = absent() AND age_from >= 0 AND "
        f"(timing <> 'event' OR (age_to - age_from <> years AND age_to < {OPEN}))",
        "a triangle needs ages at the event, in groups as wide as the years that a row spans",
        "Check interval and age_at, or give a cohort column.",
    )
    rows.refuse(
        f"{flows} AND cohort >= year + years",
        "this cohort is born after the row's years",
        "Check the cohort column, and year_offset.",
    )
    rows.refuse(
        "age_to = 0 AND (is_stock(series) OR series = 'births')",
        'the age "born" is for deaths and migration',
        "Give an age in years.",
    )
    rows.refuse(
        f"{flows} AND timing = 'event' AND age_from >= 0 AND cohort > absent() AND "
        "(year + years - cohort <= age_from OR year - cohort - "
        "(SELECT width FROM widths WHERE widths.source = rows.source) >= age_to)",
        "nobody of this cohort is of this age in these years",
        "Check the cohort and age columns, and year_offset.",
    )
    rows.db.run(sql_file(__file__, "start_ages"), open=OPEN)


def to_period_ages(rows: Rows) -> None:
    """Before, a cohort's ages are at the start of its row's interval. After, they are at the start
    of the period. Ages at the event stay as they are."""
    rows.db.run(sql_file(__file__, "period_ages"), open=OPEN)
    if rows.frame.open_age == 0:
        # Only the transition model tells migrants born in the period from the rest.
        apart = "is_move(series)" if rows.study.kind == "transition" else "false"
        query = f"UPDATE rows SET timing = 'start', age_from = 0, age_to = {OPEN} WHERE NOT {apart}"
        rows.db.run(query)


def _cohort_widths(rows: Rows) -> pd.DataFrame:
    """A cohort column gives first birth years, so their spacing is the cohorts' width."""
    query = "SELECT source, list(DISTINCT cohort) FROM rows WHERE cohort > absent() GROUP BY 1"
    widths = [
        (source, np.gcd.reduce([rows.frame.step, *np.diff(cohorts)]))
        for source, cohorts in rows.db.records(query)
    ]
    return pd.DataFrame(widths, columns=["source", "width"], dtype=int)
