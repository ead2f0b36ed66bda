"""Events counted by age at the event, shared between the two cohorts that pass through that age."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from popaccounts.assets.harmonise.place.reference import Reference
from popaccounts.assets.harmonise.rows import LOWER, UPPER, Rows, stacked
from popaccounts.data_contracts.series import SERIES
from popaccounts.engine.ages import lexis
from popaccounts.engine.ages.schedules import OLDEST
from popaccounts.engine.arrays import Floats, Ints

_MOST_SHARES = 200_000
_KEYS = ["source", "series", "year", "years", "sex"]
# Arrivals come from cohorts elsewhere, so the nation's sizes are the better guide.
_FROM_ELSEWHERE = [name for name, series in SERIES.items() if series.origin != "region"]


def split_between_cohorts(rows: Rows, reference: Reference) -> None:
    """Before, some ages are at the event. After, all are at the period's start."""
    query = (
        f"SELECT {', '.join(_KEYS)}, period, years_in, age_from, age_to, total(abs(count)) AS count"
    )
    bands = rows.db.frame(f"{query} FROM placed WHERE timing = 'event' GROUP BY ALL ORDER BY ALL")
    detail = "ages at the event split between cohorts by their sizes and the age gradient"
    # A large table of shares is slow to join, so a large study goes source by source.
    large = len(bands) * len(rows.regions) > _MOST_SHARES
    for _, own in bands.groupby(bands["source"] * large):
        shares = stacked(
            [
                part
                for _, group in own.groupby(_KEYS, observed=True)
                for part in _shares(reference, group)
            ]
        )
        rows.split(shares[shares["share"] > 0], "Lexis split", detail, "timing = 'event'")


def _shares(reference: Reference, bands: pd.DataFrame) -> Iterator[dict[str, object]]:
    step = reference.frame.step
    last = reference.frame.open_group
    age = np.minimum(bands["age_from"].to_numpy() // step, last)
    lower = _lower_shares(reference, bands, age)
    home, band = np.indices(lower.shape, np.int32).reshape(2, -1)
    keys = {key: bands[key].iloc[0] for key in _KEYS} | {"home": home, "new_timing": "start"}
    keys |= {end: bands[end].to_numpy()[band] for end in ("age_from", "age_to")}
    for triangle, start, share in ((LOWER, age - 1, lower), (UPPER, age, 1 - lower)):
        end = np.where(start == last, OLDEST, (start + 1) * step)
        new = {"new_age_from": start[band] * step, "new_age_to": end[band]}
        yield keys | new | {"new_triangle": triangle, "share": share.ravel()}


def _lower_shares(reference: Reference, bands: pd.DataFrame, age: Ints) -> Floats:
    """By region and band, the younger cohort's share."""
    frame = reference.frame
    first = bands.iloc[0]
    period, years, years_in = (int(first[key]) for key in ("period", "years", "years_in"))
    sex = reference.at_risk_of(first["series"], int(first["sex"]))
    edges = np.unique(bands[["age_from", "age_to"]].to_numpy(int))
    position = np.searchsorted(edges, bands["age_from"])
    events = np.bincount(position, bands["count"], len(edges) - 1).astype(float)
    people = (reference.people(period, sex) + reference.people(period + 1, sex)).sum(axis=0) / 2
    curve = lexis.age_curve(events, edges, first["series"] == "deaths", people, years)
    even = curve.lower_share(frame.step, frame.open_age, years_in, years_in + years)[position]

    cohorts = reference.cohorts(period, sex)
    younger = reference.groups(period + 1, sex)
    older = cohorts[:, 1:].copy()
    younger[:, -1], older[:, -1] = lexis.open_group_sizes(
        cohorts[:, -2], cohorts[:, -1], frame.open_age, frame.step, curve.level
    )
    if first["series"] in _FROM_ELSEWHERE:
        younger, older = (np.broadcast_to(s.sum(axis=0), s.shape) for s in (younger, older))
    share = lexis.with_cohort_sizes(even, younger[:, age], older[:, age])
    return np.round(share, 12)
