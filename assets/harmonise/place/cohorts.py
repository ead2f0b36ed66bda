"""Exact placing: rows whose triangle, birth year or age at a date already names their cohort."""

import numpy as np
import pandas as pd

from popaccounts.assets.harmonise.rows import LOWER, Rows
from popaccounts.data_contracts.labels.words import OPEN

_WIDTH = "(SELECT width FROM widths WHERE widths.source = placed.source)"


def age_stocks_by_cohort(rows: Rows) -> None:
    """Before, a stock may have only birth years. After, every stock has its ages on its date."""
    rows.db.register("widths", _cohort_widths(rows))
    rows.refuse(
        "is_stock(series) AND cohort >= year AND age_from = absent()",
        "this cohort is born after the stock's date",
        "Check the cohort column, and year_offset.",
    )
    rows.table.update(
        "cohort > absent() AND age_from = absent() AND is_stock(series)",
        age_from=f"least(greatest(year - cohort - {_WIDTH}, 0), {OPEN - 1})",
        age_to=f"least(year - cohort, {OPEN})",
    )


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
        f"(year + years - cohort <= age_from OR year - cohort - {_WIDTH} >= age_to)",
        "nobody of this cohort is of this age in these years",
        "Check the cohort and age columns, and year_offset.",
    )
    _fix_cohorts(rows)


def _fix_cohorts(rows: Rows) -> None:
    update = rows.table.update
    start = "'start'"
    none = "absent()"
    update("age_from = absent()", age_from=0, age_to=OPEN, triangle=none)
    update(f"age_to > {OPEN}", age_to=OPEN)
    # Infants' mothers can be placed only by their age at the start or the end.
    with_mother = "mother_from <> absent() AND timing ="
    update(f"{with_mother} 'event'", mother_from=none, mother_to="-absent()")
    update(f"{with_mother} 'end'", mother_from="mother_from - years", mother_to="mother_to - years")
    update("age_to = 0", timing=start, age_from="-years", cohort=none, triangle=none)
    update(
        "cohort > absent() AND NOT is_stock(series)",
        timing=start,
        age_from=f"greatest(year - cohort - {_WIDTH}, -years)",
        age_to="year - cohort",
    )
    update(
        "triangle > 0 AND timing = 'event'",
        timing=start,
        age_from=f"if(triangle = {LOWER}, age_from - years, age_from)",
        age_to=f"if(triangle = {LOWER}, age_from, age_to)",
    )
    update("timing = 'end'", timing=start, age_from="age_from - years", age_to=_younger("years"))
    update(
        f"cohort > absent() AND (age_to > {OPEN} OR age_from >= {OPEN})",
        age_from=f"least(age_from, {OPEN - 1})",
        age_to=f"least(age_to, {OPEN})",
    )


def _younger(years: str) -> str:
    return f"if(age_to = {OPEN}, age_to, age_to - {years})"


def to_period_ages(rows: Rows) -> None:
    """Before, a cohort's ages are at the start of its row's interval. After, they are at the start
    of the period. Ages at the event stay as they are."""
    if rows.frame.step > 1:
        mothers = ("mother_from", "mother_to")
        rows.table.update(
            "years_in > 0 AND timing = 'start'",
            age_from="age_from - years_in",
            age_to=_younger("years_in"),
            **{end: f"if(mother_from = absent(), {end}, {end} - years_in)" for end in mothers},
        )
    if rows.frame.open_age == 0:
        # Only the transition model tells migrants born in the period from the rest.
        apart = "is_move(series)" if rows.study.kind == "transition" else "false"
        rows.table.update(f"NOT {apart}", timing="'start'", age_from=0, age_to=OPEN)


def _cohort_widths(rows: Rows) -> pd.DataFrame:
    """A cohort column gives first birth years, so their spacing is the cohorts' width."""
    query = "SELECT source, list(DISTINCT cohort) FROM rows WHERE cohort > absent() GROUP BY 1"
    widths = [
        (source, np.gcd.reduce([rows.frame.step, *np.diff(cohorts)]))
        for source, cohorts in rows.db.records(query)
    ]
    return pd.DataFrame(widths, columns=["source", "width"], dtype=int)
