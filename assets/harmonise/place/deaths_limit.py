"""Keeping the Lexis split from giving a cohort more deaths than it has people."""

import numpy as np

from popaccounts.assets.harmonise.place.cohort_totals import cohort_totals, net_gains
from popaccounts.assets.harmonise.place.reference import Reference
from popaccounts.assets.harmonise.rows import LOWER, UPPER, Rows, stacked, step_bit
from popaccounts.data_contracts.study.model import Frame
from popaccounts.engine.ages import lexis
from popaccounts.engine.ages.schedules import OLDEST
from popaccounts.engine.arrays import Floats

_SPLIT = f"series = 'deaths' AND steps & {step_bit('Lexis split')} > 0"


def limit_deaths(rows: Rows, reference: Reference) -> None:
    """Before and after, ages are at the period's start. A death that moves keeps its age at death.

    Periods before the first stock need no limit: a back-cast adds the people who died.
    """
    table = rows.table
    is_death = table.is_of("deaths")
    is_split = is_death & (table["steps"] & step_bit("Lexis split") > 0)
    if not is_split.any():
        return
    lower = cohort_totals(rows, is_split & (table["triangle"] == LOWER))[..., :-1]
    upper = cohort_totals(rows, is_split & (table["triangle"] == UPPER))[..., 1:]
    change = net_gains(rows) - cohort_totals(rows, is_death & ~is_split)
    is_stock = table.is_of("population")
    refitted = (table["steps"][is_stock] & step_bit("refit")).any()
    stocks = cohort_totals(rows, is_stock & (table["year"] < rows.frame.last_year) & refitted)[
        ..., 1:
    ]
    shares = []
    for sex in rows.sexes:
        for period in range(reference.counted[0], rows.periods.stop):
            if period in reference.counted:
                opening = stocks[period, sex] if refitted else reference.groups(period, sex)
            room = np.column_stack([reference.births(period, sex), opening]) + change[period, sex]
            young = lower[period, sex]
            old = upper[period, sex]
            moved = lexis.limit_to_people(young, old, np.maximum(room, 0.0)) - young
            keys = {"period": period, "sex": sex}
            shares += [keys | part for part in _shares(rows.frame, moved, young, old)]
            room[:, :-1] -= young + moved
            room[:, 1:] -= old - moved
            opening = np.maximum(room[:, :-1], 0.0)
            opening[:, -1] += np.maximum(room[:, -1], 0.0)
    detail = "split again, where a cohort would have had more deaths than people"
    rows.split(stacked(shares), "deaths limit", detail, _SPLIT, always=True)


def _shares(frame: Frame, moved: Floats, lower: Floats, upper: Floats) -> list[dict[str, object]]:
    """`moved` goes from the upper triangle to the lower, by region and age at death."""
    parts: list[dict[str, object]] = []
    for triangle, other, amount, whole in (
        (UPPER, LOWER, moved, upper),
        (LOWER, UPPER, -moved, lower),
    ):
        home, age = np.nonzero(amount > 1e-9)
        share = np.minimum(amount[home, age] / whole[home, age], 1.0)
        keys = {"home": home, "age": age - (triangle == LOWER), "triangle": triangle}
        for new, part in ((triangle, 1 - share), (other, share)):
            start = age - (new == LOWER)
            end = np.where(start == frame.open_group, OLDEST, (start + 1) * frame.step)
            ages = {"new_age_from": start * frame.step, "new_age_to": end}
            parts.append(keys | ages | {"new_triangle": new, "share": part})
    return parts
