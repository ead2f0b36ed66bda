"""Events counted by age at the event, shared between the two cohorts that pass through that age."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from popaccounts.assets.harmonise.place.reference import Reference
from popaccounts.assets.harmonise.rows import LOWER, UPPER, Rows, stacked
from popaccounts.assets.harmonise.working import LABELS
from popaccounts.assets.storage.database import BILLION, in_billionths
from popaccounts.assets.storage.keys import Groups
from popaccounts.data_contracts.series import SERIES
from popaccounts.engine.ages import lexis
from popaccounts.engine.ages.schedules import OLDEST
from popaccounts.engine.arrays import Floats, Ints

_KEYS = ["source", "series", "year", "years", "sex"]
# Arrivals come from cohorts elsewhere, so the nation's sizes are the better guide.
_FROM_ELSEWHERE = [name for name, series in SERIES.items() if series.origin != "region"]


def split_between_cohorts(rows: Rows, reference: Reference) -> None:
    """Before, some ages are at the event. After, all are at the period's start."""
    ids = np.flatnonzero(rows.table["timing"] == LABELS["timing"].index("event"))
    found = rows.table.taken(ids, *_KEYS, "age_from", "age_to", "count")
    groups = Groups(found, [*_KEYS, "age_from", "age_to"])
    bands = pd.DataFrame(groups.keys)
    bands["series"] = np.take(LABELS["series"], bands["series"])
    bands["count"] = groups.sums(in_billionths(np.abs(found["count"]))) / BILLION
    shares = [
        part for _, own in bands.groupby(_KEYS, sort=False) for part in _shares(reference, own)
    ]
    detail = "ages at the event split between cohorts by their sizes and the age gradient"
    rows.split(stacked(shares), "Lexis split", detail, "timing = 'event'")


def _shares(reference: Reference, bands: pd.DataFrame) -> Iterator[dict[str, object]]:
    step = reference.frame.step
    last = reference.frame.open_group
    age = np.minimum(bands["age_from"].to_numpy(int) // step, last)
    lower = _lower_shares(reference, bands, age)
    home, band = np.indices(lower.shape, np.int32).reshape(2, -1)
    keys = {key: bands[key].iloc[0] for key in _KEYS}
    keys |= {end: bands[end].to_numpy()[band] for end in ("age_from", "age_to")}
    keys |= {"home": home, "new_timing": "start"}
    for triangle, start, share in ((LOWER, age - 1, lower), (UPPER, age, 1 - lower)):
        end = np.where(start == last, OLDEST, (start + 1) * step)
        new = {"new_age_from": start[band] * step, "new_age_to": end[band]}
        yield keys | new | {"new_triangle": triangle, "share": share.ravel()}


def _lower_shares(reference: Reference, bands: pd.DataFrame, age: Ints) -> Floats:
    """By region and band, the younger cohort's share."""
    frame = reference.frame
    first = bands.iloc[0]
    years = int(first["years"])
    period, years_in = divmod(int(first["year"]) - frame.first_year, frame.step)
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
