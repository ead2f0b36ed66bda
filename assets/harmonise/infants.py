"""Migrants born in the period, for a census that asks only those who were alive at its start."""

from popaccounts.assets.harmonise.reference import Reference
from popaccounts.assets.harmonise.rows import Rows, stacked
from popaccounts.engine import conversion
from popaccounts.engine.flows import Flows, ratio

_CHILDHOOD = 5


def estimate_infant_migrants(rows: Rows, reference: Reference) -> None:
    """Call with ages at the start of each row's interval, while its zeros are still there."""
    for number in rows.numbers(counts="migrants"):
        youngest = rows.db.value(
            "SELECT min(age_from) FROM rows WHERE source = $source", source=number
        )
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
        children = f"source = {number} AND age_from < {_CHILDHOOD}"
        oldest = rows.db.value(f"SELECT max(age_to) FROM rows WHERE {children}")
        query = "SELECT period, year, years, sex, origin, destination, total(abs(count)) AS count"
        found = rows.db.frame(f"{query} FROM placed WHERE {children} GROUP BY ALL ORDER BY ALL")
        shares = []
        for (period, year, years, sex), pairs in found.groupby(["period", "year", "years", "sex"]):
            ends = {end: pairs[end].to_numpy() for end in ("origin", "destination")}
            flows = Flows(reference.regions, count=pairs["count"].to_numpy(), **ends)
            opening = reference.people(period, sex)[:, :oldest].sum(axis=1)
            births = reference.births(period, sex) * years / rows.frame.step
            share = ratio(conversion.infant_migrants(flows, opening, births), flows.count)
            keys = {"year": year, "years": years, "sex": sex, **ends}
            shares.append({**keys, "new_age_from": -years, "new_age_to": 0, "share": share})
        detail = "migrants born in the period, from births and the youngest migrants"
        rows.scale(stacked(shares), "infant migrants", detail, children, copy=True)
