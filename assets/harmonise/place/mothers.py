"""Infants by their mothers' cohort, where the sources tell them apart."""

from popaccounts.assets.harmonise.rows import Rows
from popaccounts.assets.storage.database import sql_file

_INFANTS = "series <> 'births' AND age_from < 0"
_ACROSS_COHORTS = "position_of(mother_from) <> position_of(mother_to - 1)"
_UNPLACED = f"{_INFANTS} AND (mother_from = absent() OR {_ACROSS_COHORTS})"


def place_mothers(rows: Rows) -> bool:
    """Before, a birth's ages are its mother's. After, they are the child's, with hers beside.

    Returns whether the accounts keep the infants of each mothers' cohort apart.
    """
    all_ages = rows.frame.open_age == 0
    if all_ages:
        rows.db.run("UPDATE rows SET mother_from = absent(), mother_to = -absent()")
    else:
        rows.db.run(
            "UPDATE rows SET mother_from = greatest(age_from, 0), mother_to = greatest(age_to, 1) "
            "WHERE series = 'births'"
        )
    if not (all_ages and rows.study.kind == "movement"):
        rows.db.run("UPDATE rows SET age_from = -step(), age_to = 0 WHERE series = 'births'")
    if not rows.any(f"{_INFANTS} AND mother_from > absent()"):
        return False
    for keys in ("period, sex, home", "period"):
        shares = sql_file(__file__, "mother_shares", keys=keys, unplaced=_UNPLACED)
        rows.split(shares, "mothers", "infants shared among mothers as births are", _UNPLACED)
    return True
