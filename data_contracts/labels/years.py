"""Years, periods, dates and birth cohorts."""

import contextlib
import datetime
import re
from collections.abc import Collection
from typing import NamedTuple

from popaccounts.data_contracts.labels.words import LabelError, is_unknown, plain

_YEAR = re.compile(r"([0-9]{1,4})(?:\.0+)?")
_RANGE = re.compile(r"([0-9]{4}) ?(?:-+|/|to) ?([0-9]{4}|[0-9]{2})")
_TIME = r"(?:[ t]00:00(?::00)?z?)?"
_YEAR_FIRST = re.compile(rf"([0-9]{{4}})[-/.]([0-9]{{1,2}})[-/.]([0-9]{{1,2}}){_TIME}")
_YEAR_LAST = re.compile(rf"([0-9]{{1,2}})[-/.] ?([0-9]{{1,2}})[-/.] ?([0-9]{{4}}){_TIME}")
_MONTH_NAMED = re.compile(r"([0-9]{1,2})[- ]([a-z]{3})[a-z]*[- ]([0-9]{4})")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_OPEN_COHORT = re.compile(
    r"(-|<=?|≤|before|pre-?|up to) ?[0-9]{4}|[0-9]{4} ?(-|\+|(and|or) (earlier|before))"
)
_LONGEST_RANGE = 50  # beyond it, 2011-01 is a month


class Period(NamedTuple):
    """The years as written. `last` is None for a year alone."""

    first: int
    last: int | None


def parse_period(label: str) -> Period:
    text = plain(label)
    if match := _YEAR.fullmatch(text):
        return Period(int(match[1]), None)
    if match := _RANGE.fullmatch(text):
        first, last = int(match[1]), int(match[2])
        if len(match[2]) == 2:
            last = first + (last - first) % 100
        if 0 <= last - first <= _LONGEST_RANGE:
            return Period(first, last)
    raise LabelError("is not a year or a range of years such as 1966-71", "2015")


def span(period: Period, periods: Collection[Period], step: int) -> int:
    """Years in a period. 1966-71 runs from date to date, but 2011-15 may count both its ends."""
    if period.last is None:
        return step
    between = period.last - period.first
    if between <= 1:
        return 1
    ends = {other.last for other in periods if other.last is not None}
    starts = {other.first for other in periods if other.last is not None}
    if ends & starts or (step > 1 and between % step == 0):
        return between
    follow_on = any(end + 1 in starts for end in ends)
    return between + 1 if follow_on or (step > 1 and (between + 1) % step == 0) else between


def parse_stock_year(label: str, reference_date: str) -> int:
    """The frame year that a stock opens, from a year or from a date beside the reference date."""
    if match := _YEAR.fullmatch(plain(label)):
        return int(match[1])
    dates = possible_dates(label)
    if not dates:
        raise LabelError("is not a year or a date such as 2015-12-31", "2015")
    for date in dates:
        for year in (date.year - 1, date.year, date.year + 1):
            reference = datetime.date.fromisoformat(f"{year:04}-{reference_date}")
            if abs((date - reference).days) <= 1:
                return year
    problem = f'is more than a day from the frame\'s reference_date, "{reference_date}"'
    raise LabelError(problem, str(dates[0].year))


def possible_dates(label: str) -> list[datetime.date]:
    """Both readings of 01/07/2015; one of 2015-07-01; none of what is not a date."""
    text = plain(label)
    readings = []
    if match := _YEAR_FIRST.fullmatch(text):
        readings = [(match[1], match[2], match[3])]
    elif match := _YEAR_LAST.fullmatch(text):
        readings = [(match[3], match[2], match[1])]
        if "." not in text:
            readings.append((match[3], match[1], match[2]))
    elif (match := _MONTH_NAMED.fullmatch(text)) and match[2] in _MONTHS:
        readings = [(match[3], str(_MONTHS.index(match[2]) + 1), match[1])]
    dates = []
    for year, month, day in readings:
        with contextlib.suppress(ValueError):
            dates.append(datetime.date(int(year), int(month), int(day)))
    return [date for date in dates if datetime.MINYEAR < date.year < datetime.MAXYEAR]


def parse_cohort(label: str) -> int | None:
    """The first birth year; None if it is not given, or the cohort is open."""
    text = plain(label)
    if text in ("", ".") or is_unknown(text) or _OPEN_COHORT.fullmatch(text):
        return None
    with contextlib.suppress(LabelError):
        if (first := parse_period(text).first) >= 1000:
            return first
    raise LabelError("is not a birth year such as 1950 or 1950-54", "1950")
