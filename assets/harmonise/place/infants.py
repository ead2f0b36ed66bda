"""Migrants born in the period, for a census that asks only those who were alive at its start."""

import numpy as np

from popaccounts.assets.harmonise.place.reference import Reference
from popaccounts.assets.harmonise.rows import Rows, stacked
from popaccounts.engine.accounts import conversion
from popaccounts.engine.ages import schedules
from popaccounts.engine.arrays import Floats, ratio
from popaccounts.engine.flows import Flows

_CHILDHOOD = 5


def estimate_infant_migrants(rows: Rows, reference: Reference) -> None:
    """Before and after, ages are at the start of each row's interval. The new rows' are below 0.

    The rows of zeros must still be there, as they show which ages a source asks about.
    """
    for number in rows.numbers(counts="migrants", is_migration=True):
        own = f"source = {number} AND is_move(series)"
        youngest = rows.db.value(f"SELECT min(age_from) FROM rows WHERE {own}")
        if youngest is None or youngest < 0:
            continue
        if youngest >= _CHILDHOOD:
            rows.note(
                "warning",
                number,
                "infant migrants",
                None,
                "has no young children, so no infants move",
            )
            continue
        children = f"{own} AND age_from < {_CHILDHOOD}"
        oldest = rows.db.value(f"SELECT max(age_to) FROM rows WHERE {children}")
        query = "SELECT period, year, years, sex, origin, destination, total(abs(count)) AS count"
        found = rows.db.frame(f"{query} FROM placed WHERE {children} GROUP BY ALL ORDER BY ALL")
        shares = []
        for (period, year, years, sex), pairs in found.groupby(["period", "year", "years", "sex"]):
            ends = {end: pairs[end].to_numpy() for end in ("origin", "destination")}
            flows = Flows(reference.regions, count=pairs["count"].to_numpy(), **ends)
            people = reference.people(period, sex)[:, :oldest]
            opening = people.sum(axis=1)
            keener = _relative_mobility(people.sum(axis=0), years)
            births = reference.births(period, sex) * years / rows.frame.step
            infants = conversion.infant_migrants(
                flows.with_count(keener * flows.count), opening, births
            )
            share = ratio(infants, flows.count)
            keys = {"year": year, "years": years, "sex": sex, **ends}
            shares.append({**keys, "new_age_from": -years, "new_age_to": 0, "share": share})
        detail = "migrants born in the period, from births and the youngest migrants"
        rows.scale(stacked(shares), "infant migrants", detail, children, copy=True)


def _relative_mobility(children: Floats, years: int) -> float:
    """Infants' rate of moving over that of the children, by the standard schedule. On average
    infants are a third of the interval old, and children half of it older than at its start."""
    older = schedules.mobility(np.arange(len(children)) + 0.5 + years / 2)
    infants = schedules.mobility(np.array(years / 3))
    return float(ratio(infants * children.sum(), children @ older, 1.0))
