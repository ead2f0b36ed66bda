"""Years, periods, dates and birth cohorts."""

import calendar
import contextlib
import datetime
import re
from collections.abc import Collection
from typing import NamedTuple

from popaccounts.data_contracts.labels.words import LabelError, bare, is_unknown, without_exponent

_YEAR = re.compile(r"(?:(?:year|annee|jahr|ano|anno|y) ?)?([0-9]{1,4})(?:[.,]0+|jj00| year|年)?")
_PROVISIONAL = re.compile(r"(?<=[0-9]) ?(\*+|[(\[][a-z0-9][)\]]|[pr]| [0-9]\))$")
_MID_YEAR = re.compile(r"mid[- ]?([0-9]{4})")
_RANGE = re.compile(
    r"(?:mid[- ]?)?([0-9]{4}) ?(?:-+|/|_|to|a|bis) ?(?:mid[- ]?)?([0-9]{4}|[0-9]{2})"
)
_PART = re.compile(r"([0-9]{4})[- ]?(q|k|t|kw|m|mm)([0-9]{1,2})")
_WEEK = re.compile(r"([0-9]{4})[- ]?[wuv]([0-9]{2})")
UNKNOWN_WEEK = 99  # Eurostat's
_CHANGE_OF_TERRITORY = re.compile(r"([0-9]{4})([-+])")
_TIME = r"(?:[ t]00:00(?::00(?:\.0+)?)?z?)?"
_YEAR_FIRST = re.compile(rf"([0-9]{{4}})[-/.]([0-9]{{1,2}})[-/.]([0-9]{{1,2}}){_TIME}")
_YEAR_LAST = re.compile(rf"([0-9]{{1,2}})[-/.] ?([0-9]{{1,2}})[-/.] ?([0-9]{{4}}){_TIME}")
_DAY = r"(?P<day>[0-9]{1,2})(?:st|nd|rd|th|er|\.)?"
_NAME = r"(?P<month>[a-z]{3,10})\.?"
_FOUR = r"(?P<year>[0-9]{4})"
_MONTH_NAMED = (
    re.compile(rf"{_DAY}[- ](?:de )?{_NAME},?[- ](?:de )?{_FOUR}"),
    re.compile(rf"{_NAME} {_DAY},? {_FOUR}"),
    re.compile(rf"{_FOUR},? {_DAY} {_NAME}"),
)
_MONTHS = (
    *("jan|ene|gen", "fe[bv]", "mar|maa|mrz|mrt", "a[pvb]r", "ma[yijg]|mei", "jun|juin|giu"),
    *("jul|juil|lug", "aug|aou|ago", "se[pt]", "o[ckut]t", "nov", "de[czs]|dic"),
)
_IN_TEXT = re.compile(
    r"(?<![0-9])([0-9]{4}-[0-9]{2}-[0-9]{2}|[0-9]{1,2}[./][0-9]{1,2}[./][0-9]{4}"
    r"|[0-9]{1,2}(?:st|th|er|\.)? (?:de )?[^\W\d]{3,10} (?:de )?[0-9]{4}"
    r"|[^\W\d]{3,10} [0-9]{1,2}, [0-9]{4}"
    r"|(?:1[7-9]|2[01])[0-9]{2}(?:-?[QKM][0-9]{1,2}| ?[-–/] ?(?:[0-9]{4}|[0-9]{2}))?)(?![0-9])"
)
_DAYS_IN_WORDS = {
    (12, 31): r"year[- ]end\b|\bend of (the )?(year|period)|einde van (de|het) (periode|jaar)"
    r"|jahresende|ende des jahres|fin d(e l)?'annee|fine (anno|periodo)|arets (slut|utgang)"
    r"|\b31[./] ?12\b",
    (6, 30): r"\bmid[- ]?year|jahresmitte|\b30[./] ?0?6\b",
}
_DAY_AND_MONTH = re.compile(
    r"(?=\b(?P<day>[0-9]{1,2})(?:st|nd|rd|th|er|o|°|\.)? (?:de |of )?(?P<month>[a-z]{3,10})\b)"
    r"|(?=\b(?P<name>[a-z]{3,9})\.? (?P<number>1|30|31)(?:st|th)?\b)"
)
_MONTH_NAME = re.compile(
    r"(jan|feb|mar|apr|may|jun|jul|aug|sep|sept|oct|nov|dec)|march|april|abril|mars|marz|marzo|mai"
    r"|jun[eiy]o?|jul[iy]o?|ju[nl]ho|juin|juillet|giugno|luglio|august|\w+(uary?|uari|br[eo]|ber)"
)
_OPEN_COHORT = re.compile(
    r"(-|<=?|≤|before|pre-?|up to) ?[0-9]{4}|[0-9]{4} ?(-|\+|(and|or) (earlier|before))"
)
LONGEST_RANGE = 50  # beyond it, 2011-01 is a month


class Period(NamedTuple):
    """The years as written. `last` is None for a year alone."""

    first: int
    last: int | None


class PartOfYear(NamedTuple):
    """A quarter or a month."""

    year: int
    first_month: int
    months: int


def _text(label: str) -> str:
    return _PROVISIONAL.sub("", without_exponent(bare(label)))


def month_number(name: str) -> int | None:
    return next((n for n, start in enumerate(_MONTHS, 1) if re.match(start, name)), None)


def part_of_year(label: str) -> PartOfYear | None:
    if match := _PART.fullmatch(_text(label)):
        months = 1 if match[2].startswith("m") else 3
        if 1 <= int(match[3]) * months <= 12:
            return PartOfYear(int(match[1]), (int(match[3]) - 1) * months + 1, months)
    return None


def iso_week(label: str) -> tuple[int, int] | None:
    """The ISO year and the week."""
    match = _WEEK.fullmatch(_text(label))
    if match and int(match[1]) > 1 and (1 <= int(match[2]) <= 53 or int(match[2]) == UNKNOWN_WEEK):
        return int(match[1]), int(match[2])
    return None


def change_of_territory(label: str) -> tuple[int, str] | None:
    """The Human Mortality Database's 1959- is the stock before a change, and 1959+ after it."""
    match = _CHANGE_OF_TERRITORY.fullmatch(_text(label))
    return (int(match[1]), match[2]) if match else None


def day_named(text: str) -> tuple[str, tuple[int, int]] | None:
    """The words that date a stock within its year, as "at 30 June" does, and that month and day."""
    plain = bare(text)
    for day, words in _DAYS_IN_WORDS.items():
        if found := re.search(words, plain):
            return found[0], day
    for found in _DAY_AND_MONTH.finditer(plain):
        name = found["month"] or found["name"]
        number = int(found["day"] or found["number"])
        month = month_number(name) if _MONTH_NAME.fullmatch(name) else None
        if month and 1 <= number <= calendar.monthrange(2000, month)[1]:
            return f"{number} {name.title()}", (month, number)
    return None


def standard_time(label: str) -> str:
    """One spelling of a year, range, part of a year or date, whatever the series or the frame."""
    if week := iso_week(label):
        return f"{week[0]}-W{week[1]:02}"
    if change := change_of_territory(label):
        return f"{change[0]}{change[1]}"
    if part := part_of_year(label):
        quarter = f"Q{part.first_month // 3 + 1}"
        return f"{part.year}{quarter if part.months == 3 else f'M{part.first_month:02}'}"
    if dates := set(possible_dates(label)):
        return dates.pop().isoformat() if len(dates) == 1 else label
    if match := _MID_YEAR.fullmatch(_text(label)):
        return f"mid-{match[1]}"
    first, last = parse_period(label)
    return str(first) if last is None else f"{first}-{last}"


def is_time(label: str) -> bool:
    """Whether a label can be taken for a time by its look alone."""
    try:
        return bool(re.search(r"(?<!\d)(1[7-9]|2[01])\d\d(?!\d)", standard_time(label)))
    except LabelError:
        return False


def times_in(text: str) -> list[str]:
    """The years, ranges and dates in a title, or in a header such as births_2002."""
    found = _IN_TEXT.findall(text[:300])
    years = (time if is_time(time) else "".join(re.findall(r"\d{4}", time)[:1]) for time in found)
    return [time for time in years if is_time(time)]


def parse_period(label: str) -> Period:
    text = _text(label)
    if match := _YEAR.fullmatch(text):
        return Period(int(match[1]), None)
    if match := _RANGE.fullmatch(text):
        first = int(match[1])
        last = int(match[2])
        if len(match[2]) == 2:
            last = first + (last - first) % 100
        if 0 <= last - first <= LONGEST_RANGE:
            return Period(first, last)
    raise LabelError("is not a year or a range of years such as 1966-71", _likely(label))


def _likely(label: str) -> str:
    """The year that a phrase holds, for a remedy."""
    years = re.findall(r"(?<![0-9])(?:1[7-9]|2[01])[0-9]{2}(?![0-9])", label)
    return "-".join(years[:2]) or "Total"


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


class OffDateError(LabelError):
    """A true date, on which the frame counts no stock."""


def parse_stock_year(label: str, reference_date: str) -> int:
    """The frame year that a stock opens, from a year or from a date beside the reference date."""
    if match := _YEAR.fullmatch(_text(label)):
        return int(match[1])
    if change := change_of_territory(label):
        return change[0]
    dates = possible_dates(label)
    if not dates:
        raise LabelError("is not a year or a date such as 2015-12-31", _likely(label))
    for date in dates:
        for year in (date.year - 1, date.year, date.year + 1):
            reference = datetime.date.fromisoformat(f"{year:04}-{reference_date}")
            if abs((date - reference).days) <= 1:
                return year
    problem = f'is more than a day from the frame\'s reference_date, "{reference_date}"'
    raise OffDateError(problem, str(dates[0].year))


def possible_dates(label: str) -> list[datetime.date]:
    """Both readings of 01/07/2015; one of 2015-07-01; the first day of a quarter or a month."""
    text = _text(label)
    readings: list[tuple[str | int, str | int, str | int]] = []
    if match := _YEAR_FIRST.fullmatch(text):
        readings = [(match[1], match[2], match[3])]
    elif match := _YEAR_LAST.fullmatch(text):
        readings = [(match[3], match[2], match[1])]
        if "." not in text:
            readings.append((match[3], match[1], match[2]))
    elif part := part_of_year(label):
        readings = [(part.year, part.first_month, 1)]
    elif match := _MID_YEAR.fullmatch(text):
        readings = [(match[1], 6, 30)]
    elif match := next(filter(None, (form.fullmatch(text) for form in _MONTH_NAMED)), None):
        readings = [(match["year"], month_number(match["month"]) or 0, match["day"])]
    dates = []
    for year, month, day in readings:
        with contextlib.suppress(ValueError):
            dates.append(datetime.date(int(year), int(month), int(day)))
    return [date for date in dates if datetime.MINYEAR < date.year < datetime.MAXYEAR]


def parse_cohort(label: str) -> int | None:
    """The first birth year; None if it is not given, or the cohort is open."""
    text = bare(label)
    if text in ("", ".") or is_unknown(text) or _OPEN_COHORT.fullmatch(text):
        return None
    with contextlib.suppress(LabelError):
        if (first := parse_period(text).first) >= 1000:
            return first
    raise LabelError("is not a birth year such as 1950 or 1950-54", "1950")
