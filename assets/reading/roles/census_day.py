"""Stocks that were counted on another day than the frame's."""

import datetime

import numpy as np

from popaccounts.assets.reading.column import Mask, Numbers
from popaccounts.assets.reading.extract import Extract
from popaccounts.data_contracts.labels.words import LabelError
from popaccounts.data_contracts.labels.years import parse_stock_year, possible_dates
from popaccounts.data_contracts.study.model import Frame


def reference_day(frame: Frame, year: int) -> datetime.date:
    return datetime.date.fromisoformat(f"{min(year, 9999):04}-{frame.reference_date}")


def nearest_date(frame: Frame, day: datetime.date) -> tuple[int, int]:
    """The year of the nearest of the frame's dates, were they to run on, and the days to it."""
    earlier = frame.year(frame.date(day.year - 1))
    years = [year for year in range(earlier, day.year + 2 * frame.step, frame.step) if year > 0]
    year = min(years, key=lambda year: abs(reference_day(frame, year) - day))
    days = (reference_day(frame, year) - day).days
    return year, days * (abs(days) > 1)


def unused_count(count: object, frame: Frame, year: int) -> str:
    return (
        f"its count of {count} is not used, as that is none of the frame's dates. "
        f"Give it roll = true to move the count to {reference_day(frame, year)}"
    )


def rolled(
    label: str, frame: Frame, offset: int, stated: tuple[int, int] | None
) -> tuple[int, int]:
    """As `nearest_date`, for a label. A bare year is of the `stated` month and day, if any."""
    dates = possible_dates(label)
    if len(set(dates)) > 1:
        raise LabelError("may have its day or its month first", dates[0].isoformat())
    year = dates[0].year if dates else parse_stock_year(label, frame.reference_date)
    usual = reference_day(frame, year)
    month, day = (dates[0].month, dates[0].day) if dates else stated or (usual.month, usual.day)
    first = datetime.date(min(max(year + offset, 2), 9900), month, 1)
    return nearest_date(frame, first + datetime.timedelta(day - 1))


def nearest_counts(
    extract: Extract, year: Numbers, days: Numbers, places: list[str], counts: Numbers
) -> Mask:
    """The rows to keep: of a place's counts around one date, the nearest, or else the earlier."""
    place = extract.groups(places)[0] if places else np.zeros(len(extract), int)
    group = np.unique([year, place], axis=1, return_inverse=True)[1].ravel()
    distance = 2 * np.abs(days) + (days < 0)
    least = np.full(group.max() + 1, distance.max())
    np.minimum.at(least, group, distance)
    kept: Mask = distance == least[group]
    if not kept.all():
        people = float(np.nansum(counts[~kept])) * extract.scale
        extract.note("left_out", "dates", "stocks of a date that has a nearer count", people)
    return kept
