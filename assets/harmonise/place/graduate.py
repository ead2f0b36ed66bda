"""Splitting age groups that lie across two or more of the frame's."""

import numpy as np
import pandas as pd

from popaccounts.assets.harmonise.place.reference import Reference, single_years
from popaccounts.assets.harmonise.rows import Rows, stacked
from popaccounts.assets.harmonise.working import LABELS
from popaccounts.assets.storage.database import BILLION, in_billionths
from popaccounts.assets.storage.keys import Columns, Groups
from popaccounts.data_contracts.series import STOCKS
from popaccounts.data_contracts.study.model import Frame
from popaccounts.engine.ages import schedules
from popaccounts.engine.ages.schedules import OLDEST
from popaccounts.engine.arrays import Floats, Mask
from popaccounts.engine.mortality.model import RISING_FROM
from popaccounts.engine.mortality.tail import rates_in_open_group

_KEYS = ["source", "series", "period", "year", "years", "years_in", "timing", "sex"]
WIDE = "position_of(age_from) <> position_of(age_to - 1)"
_SMALLEST_SHARE = {"births": 1e-4}  # so that no births go to girls of 5 or women of 70
_DETAILS = {
    f"age_to = {OLDEST} AND age_from <= 0": "no age: spread by the stock and a standard schedule",
    f"age_to = {OLDEST} AND age_from > 0": "open age group split by a standard schedule",
    f"age_to < {OLDEST}": "age groups that lie across the frame's cohorts, split by graduation",
}


def graduate(rows: Rows, reference: Reference) -> None:
    """Before, a row's ages may span several of the frame's groups. After, they lie within one.

    They are still at the period's start or at the event, as they were.
    """
    bands = _bands(rows)
    shares = []
    for values, group in bands.groupby(_KEYS, observed=True):
        keys = dict(zip(_KEYS, values, strict=True))
        own = {key: keys[key] for key in _KEYS[1:] if key != "year"}
        curve = _curve(reference, group, rows.study.balancing.refit, **own)
        smallest = _SMALLEST_SHARE.get(keys["series"], 1e-9)
        shares.append(keys | _pieces(rows.frame, group[group["wide"]], curve, smallest))
    table = stacked(shares)
    for where, detail in _DETAILS.items() if shares else ():
        rows.split(table, "graduation", detail, f"{where} AND {WIDE}", always=True)


def _bands(rows: Rows) -> pd.DataFrame:
    """All the age groups of each year and sex that has a wide one: its neighbours shape it."""
    table = rows.table

    def is_wide(found: Columns) -> Mask:
        return np.asarray(
            rows.position_of(found["age_from"]) != rows.position_of(found["age_to"] - 1)
        )

    if not is_wide(table.columns).any():
        return pd.DataFrame(columns=_KEYS)
    home = np.where(table["origin"] < rows.axes.outside, table["origin"], table["destination"])
    stored = [key for key in _KEYS if key in table.columns]
    groups = Groups(table.columns | {"home": home}, [*stored, "home", "age_from", "age_to"])
    bands = pd.DataFrame(groups.keys).assign(wide=is_wide(groups.keys))
    bands["count"] = groups.sums(in_billionths(np.abs(table["count"]))) / BILLION
    bands = bands[bands.groupby(stored)["wide"].transform("any")]
    period, years_in = np.divmod(bands["year"] - rows.frame.first_year, rows.frame.step)
    labels = {name: pd.Categorical.from_codes(bands[name], own) for name, own in LABELS.items()}
    return bands.assign(period=period, years_in=years_in, **labels)


def _curve(
    reference: Reference,
    bands: pd.DataFrame,
    modelled: bool,
    series: str,
    period: int,
    years: int,
    years_in: int,
    timing: str,
    sex: int,
) -> Floats:
    """The group's counts by region and single year, from those born in the period."""
    step = reference.frame.step
    sex = reference.at_risk_of(series, sex)
    people = np.pad(reference.people(period, sex), ((0, 0), (step, 0)))
    if series in STOCKS:
        return people
    age = np.arange(-step, OLDEST, dtype=float)
    if series == "territory_change":  # a stock too, so it owes nothing to a schedule of events
        people[:, :step] = reference.births(period, sex)[:, None] / step
        risk: Floats = np.ones(len(age))
    elif timing == "event":
        people[:, step:] = (people[:, step:] + reference.people(period + 1, sex)) / 2
        risk = _schedule(series, np.maximum(age, 0))
    else:
        people[:, :step] = reference.births(period, sex)[:, None] / step
        risk = _cohort_risk(series, age, range(years_in, years_in + years))
    national = people.mean(axis=0) + 1e-6 * schedules.survivors(np.maximum(age, 0) + 0.5)
    # Arrivals from elsewhere owe nothing to the ages of those already there.
    own = 0.0 if series in ("immigration", "in_migration", "net_immigration") else 1.0
    people = own * people + 1e-3 * national
    pattern = people * risk + 1e-80
    curve = single_years(bands, pattern, -step)
    starts = np.union1d(0, bands["age_from"])
    is_cut = RISING_FROM <= starts[-1] < reference.frame.open_age and len(starts) > 2
    if modelled and (series, timing) == ("deaths", "event") and is_cut:
        lived = years * people[:, step:] * curve.any(axis=1, keepdims=True)
        oldest = np.s_[:, step + starts[-1] :]
        pattern[oldest] = (
            people[oldest] * rates_in_open_group(curve[:, step:], lived, starts) + 1e-80
        )
        curve = single_years(bands, pattern, -step)
    return curve


def _schedule(series: str, age: Floats) -> Floats:
    if series == "births":
        return schedules.fertility(age + 0.5) + 1e3 * np.exp(-np.maximum(np.abs(age - 32), 16))
    return schedules.mortality(age) if series == "deaths" else schedules.mobility(age + 0.5)


def _cohort_risk(series: str, age: Floats, years: range) -> Floats:
    """Events for each person of an age at the period's start: half a year at each of two ages."""
    risk = np.zeros(len(age))
    for reached in (age + year + later for year in years for later in (0, 1)):
        alive = schedules.survivors(reached + 0.5) / schedules.survivors(age + 0.5)
        risk += (reached >= 0) * alive * _schedule(series, np.maximum(reached, 0)) / 2
    return risk


def _pieces(frame: Frame, bands: pd.DataFrame, curve: Floats, smallest: float) -> dict[str, object]:
    """Each band's pieces in the frame's age groups, with their shares of the curve."""
    edges = np.append(np.arange(-frame.step, frame.open_age + 1, frame.step), OLDEST)
    home, first, last = (bands[c].to_numpy()[:, None] for c in ("home", "age_from", "age_to"))
    lower = np.clip(edges[:-1], first, last)
    upper = np.clip(edges[1:], first, last)
    # Summed from the oldest age down, to keep the precision of its small counts.
    above = np.pad(np.cumsum(curve[:, ::-1], axis=1)[:, ::-1], ((0, 0), (0, 1)))
    weight = np.maximum(above[home, lower + frame.step] - above[home, upper + frame.step], 0.0)
    weight = np.where(weight.sum(axis=1, keepdims=True) > 0, weight, upper - lower)
    weight[weight < smallest * weight.sum(axis=1, keepdims=True)] = 0.0
    band, piece = np.nonzero(weight)
    return {
        "home": home[band, 0],
        "age_from": first[band, 0],
        "age_to": last[band, 0],
        "new_age_from": lower[band, piece],
        "new_age_to": upper[band, piece],
        "share": weight[band, piece] / weight.sum(axis=1)[band],
    }
