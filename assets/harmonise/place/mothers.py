"""Infants by their mothers' cohort, where the sources tell them apart."""

import numpy as np

from popaccounts.assets.harmonise.rows import ABSENT, Rows
from popaccounts.assets.storage.database import sql_file

_INFANTS = "series <> 'births' AND age_from < 0"
_ACROSS_COHORTS = "position_of(mother_from) <> position_of(mother_to - 1)"
_UNPLACED = f"{_INFANTS} AND (mother_from = absent() OR {_ACROSS_COHORTS})"


def place_mothers(rows: Rows) -> bool:
    """Before, a birth's ages are its mother's. After, they are the child's, with hers beside.

    Returns whether the accounts keep the infants of each mothers' cohort apart.
    """
    all_ages = rows.frame.open_age == 0
    table = rows.table
    births = np.flatnonzero(table.is_of("births"))
    if all_ages:
        table.set(slice(None), {"mother_from": ABSENT, "mother_to": -ABSENT})
    else:
        lower, upper = table.taken(births, "age_from", "age_to").values()
        table.set(births, {"mother_from": lower.clip(min=0), "mother_to": upper.clip(min=1)})
    if not (all_ages and rows.study.kind == "movement"):
        table.set(births, {"age_from": -rows.frame.step, "age_to": 0})
    if not rows.any(f"mother_from > absent() AND {_INFANTS}"):
        return False
    for keys in ("period, sex, home", "period"):
        shares = sql_file(__file__, "mother_shares", keys=keys, unplaced=_UNPLACED)
        rows.split(shares, "mothers", "infants shared among mothers as births are", _UNPLACED)
    return True
