"""Special populations, such as prisoners: taken out before cohorts advance, and put back after."""

import numpy as np
import pandas as pd

from popaccounts.assets.harmonise import cells
from popaccounts.assets.harmonise.place.reference import Reference
from popaccounts.assets.harmonise.rows import Rows
from popaccounts.assets.storage.database import sql_file
from popaccounts.engine.arrays import ratio

_SPECIAL = "series = 'special_population'"
_STEP = "special population"


def take_out_and_put_back(rows: Rows, reference: Reference) -> None:
    """Before, they are stocks, each row within one age group. After, they are each cohort's loss
    as a period opens and its gain as it closes. The stocks are kept in the table `special`."""
    has_any = "special_population" in rows.series()
    for part in rows.parts(_SPECIAL) if has_any else ():
        _hold_between_dates(rows, f"{_SPECIAL} AND {rows.among(rows.numbers(part=part))}")
    rows.db.run(sql_file(__file__, "special", has_any=has_any))
    if not has_any:
        return
    if found := rows.db.first(sql_file(__file__, "too_special")):
        source, cell, row, special, people = found
        problem = (
            f"the special population of {cells.describe(rows, row)} is {special:,.1f}, and the "
            f"whole population of its age group only {people:,.1f}"
        )
        remedy = "The population sources must include it. Correct one of the two."
        raise rows.error(source, cell, problem, remedy)
    detail = "taken out of its cohorts as each period opens, and put back as it closes"
    back = _closing_cohorts(rows, reference)
    rows.scale(back, _STEP, detail, f"{_SPECIAL} AND year > first_year()", copy=True)
    rows.leave_out(f"{_SPECIAL} AND year = last_year()", _STEP, None)
    out = {"new_series": ["special_change"], "new_years": rows.frame.step, "share": -1.0}
    rows.scale(pd.DataFrame(out), _STEP, "", _SPECIAL)


def _hold_between_dates(rows: Rows, where: str) -> None:
    frame = rows.frame
    known = [year for (year,) in rows.db.records(f"SELECT DISTINCT year FROM rows WHERE {where}")]
    held = [
        (max((k for k in known if k < year), default=min(known)), year, 1.0)
        for year in map(frame.year, range(frame.periods + 1))
        if year not in known
    ]
    shares = pd.DataFrame(held, columns=["year", "new_year", "share"])
    detail = "held as it was last counted, or first, on dates that have no rows"
    rows.scale(shares, _STEP, detail, where, copy=True)


def _closing_cohorts(rows: Rows, reference: Reference) -> pd.DataFrame:
    """The open group closes two cohorts. Where its ages do not tell them apart, their sizes do."""
    step = rows.frame.step
    last = rows.frame.open_group
    query = "SELECT DISTINCT year, period, sex, age, age_from, age_to FROM placed"
    bands = rows.db.frame(f"{query} WHERE {_SPECIAL} AND period > 0 ORDER BY ALL")
    sizes = [reference.cohorts(b.period - 1, b.sex).sum(axis=0)[-2:] for b in bands.itertuples()]
    entering = np.array([ratio(own[0], own.sum()) for own in sizes])
    boundary = (last + 1) * step
    younger = np.select(
        [(bands["age_from"] >= boundary) | (last == 0), bands["age_to"] <= boundary],
        [0, 1],
        entering,
    )
    pieces = []
    for age, share in ((bands["age"] - 1, younger), (bands["age"], 1 - younger)):
        ages = {"new_age_from": age * step, "new_age_to": (age + 1) * step}
        pieces.append(bands.assign(**ages, share=share, new_year=bands["year"] - step))
    shares = pd.concat(pieces).drop(columns=["period", "age"]).query("share > 0")
    return shares.assign(new_series="special_change", new_years=step)
