"""Counts of another day, moved to the frame's date by that part of a period's flows."""

import numpy as np
import pandas as pd

from popaccounts.assets.harmonise.place.cohort_totals import cohort_totals, net_gains
from popaccounts.assets.harmonise.place.reference import Reference
from popaccounts.assets.harmonise.rows import Rows
from popaccounts.assets.reading.roles.census_day import nearest_date, reference_day, unused_count
from popaccounts.assets.storage.database import sql_file
from popaccounts.data_contracts.axes.axes import NONE
from popaccounts.engine.accounts.census_day import rolled
from popaccounts.engine.arrays import ratio

_STEP = "census day"


def warn_of_unused_counts(rows: Rows, counted: list[int]) -> None:
    """Those of a year between the frame's dates, where the nearest date has no count."""
    frame = rows.frame
    for number in rows.numbers(series="population", is_measurement=True, roll=False):
        rows.db.view("read", rows.files[number])
        query = "SELECT DISTINCT year FROM read WHERE year BETWEEN first_year() AND last_year()"
        for (year,) in rows.db.records(f"{query} ORDER BY 1") if frame.step > 1 else ():
            nearest = nearest_date(frame, reference_day(frame, year))[0]
            if frame.date(nearest) not in counted:
                counted = [*counted, frame.date(nearest)]
                rows.note("warning", number, "dates", None, unused_count(year, frame, nearest))


def roll_counts(rows: Rows, reference: Reference) -> list[int]:
    """Before and after, ages are on the frame's date. Returns the dates whose stocks moved."""
    stocks = []
    for number in rows.numbers(roll=True):
        rows.db.view("read", rows.files[number], numbered=True)
        stocks.append(rows.db.frame(sql_file(__file__, "days"), source=number))
        if stocks[-1].empty:
            detail = (
                "roll moves none of its counts, as none is dated on another day than the frame's"
            )
            rows.note("warning", number, _STEP, None, detail)
    if all(found.empty for found in stocks):
        return []
    gains = net_gains(rows, "territory_change") - cohort_totals(rows, rows.table.is_of("deaths"))
    moved = pd.concat(stocks)
    if freeze := rows.study.freeze:  # the release's stock is already on its day
        moved = moved[moved["date"] != rows.frame.date(freeze.through)]
    for (date, sex), own in moved.groupby(["date", "sex"]):
        _roll(rows, reference, gains[:, sex], int(date), int(sex), own)
    return sorted(set(map(int, moved["date"])))


def _roll(
    rows: Rows, reference: Reference, gains: np.ndarray, date: int, sex: int, counts: pd.DataFrame
) -> None:
    """`counts` has the sources' people and their days, by region."""
    frame = rows.frame
    own = f"series = 'population' AND period_of(year) = {date} AND sex = {sex}"
    found = rows.db.frame(
        f"SELECT home, age, total(count) AS count FROM placed WHERE {own} GROUP BY ALL"
    )
    before = np.zeros((len(rows.regions), frame.open_group + 1))
    before[found["home"], found["age"]] = found["count"]
    states = len(rows.axes.states)
    sums = counts.groupby(counts["home"] // states)[["person_days", "people"]].sum()
    days = np.zeros(len(rows.axes.geography))
    days[sums.index] = sums["person_days"] / sums["people"]
    days = np.repeat(days, states)
    after = before.copy()
    source = int(counts["source"].iloc[0])
    today = reference_day(frame, frame.year(date))
    for sign in (1, -1):
        if not (chosen := sign * days > 0).any():
            continue
        wanted = date - (sign > 0)
        period = min(max(wanted, 0), frame.periods - 1)
        length = abs(today - reference_day(frame, frame.year(date - sign))).days
        flows = reference.births(period, sex)[chosen], gains[period, chosen]
        people = reference.people(date, sex)[chosen]
        after[chosen] = rolled(people, frame.step, *flows, days[chosen] / length)
        beyond = ", the nearest in the frame" * (period != wanted)
        detail = (
            f"moved {'on' if sign > 0 else 'back'} to {today} by {np.abs(days[chosen]).max():.0f} "
            f"days of the flows of {frame.year(period)}-{frame.year(period + 1)}{beyond}"
        )
        _restate(rows, own, before, np.maximum(after, 0), chosen, detail, (source, date, sex))
    if (lacking := -after[after < 0].sum()) > 0.5:
        detail = "more people left or died than were counted, so the stock is held at zero"
        rows.note("warning", source, _STEP, float(lacking), detail)


def _restate(
    rows: Rows,
    where: str,
    before: np.ndarray,
    after: np.ndarray,
    regions: np.ndarray,
    detail: str,
    keys: tuple[int, int, int],
) -> None:
    home, age = np.nonzero(regions[:, None] & (before > 0))
    shares = pd.DataFrame({"home": home, "age": age, "share": ratio(after, before)[home, age]})
    rows.scale(shares, _STEP, detail, where)
    home, age = np.nonzero(regions[:, None] & (before == 0) & (after > 0))
    new = pd.DataFrame({"region": home, "age": age, "count": after[home, age]})
    labels = dict(zip(("source", "date", "sex"), keys, strict=True))
    rows.add(new.assign(**labels, series="population", mother_age=NONE), _STEP, detail)
