"""The year and span of each row."""

import datetime
from collections import defaultdict
from itertools import combinations

import pyarrow as pa

from popaccounts.assets.reading.extract import Extract, Labels
from popaccounts.assets.reading.roles.dates import stock_lookup
from popaccounts.assets.reading.roles.lookups import Lookup, joined, parse_labels
from popaccounts.data_contracts.labels.words import LabelError, is_total_of_anything
from popaccounts.data_contracts.labels.years import (
    UNKNOWN_WEEK,
    PartOfYear,
    iso_week,
    parse_period,
    part_of_year,
    span,
)
from popaccounts.data_contracts.study.model import Frame

_WEEK = datetime.timedelta(7)


def year_lookup(extract: Extract, columns: list[str], frame: Frame | None) -> Lookup:
    if extract.source.kind == "stock":
        return stock_lookup(extract, columns, frame)
    fields = {"year": pa.int32(), "years": pa.int32()}
    return Lookup(columns, fields, _flow_years(extract, columns, frame))


def _years_of_weeks(
    extract: Extract, columns: list[str], frame: Frame | None
) -> dict[Labels, tuple[int, ...]]:
    """A week belongs to the year that its Thursday is in, as in ISO 8601."""
    opening = tuple(map(int, frame.reference_date.split("-"))) if frame else (1, 1)

    def year_of(day: datetime.date) -> int:
        return day.year - ((day.month, day.day) < opening) + extract.source.year_offset

    def parse(label: str) -> tuple[int, datetime.date | None]:
        if not (week := iso_week(label)):
            raise LabelError("is among weeks, so it would be counted twice", "Total")
        if week[1] == UNKNOWN_WEEK and opening == (1, 1):
            return week[0] + extract.source.year_offset, None
        try:
            thursday = datetime.date.fromisocalendar(*week, 4)
        except ValueError:
            raise LabelError("is no week that the frame's years can place", "Total") from None
        return year_of(thursday), thursday

    parsed = parse_labels(extract, "year", columns, parse, is_total_of_anything)
    thursdays = {thursday for (_, thursday), _ in parsed.values() if thursday}
    for labels, ((year, day), place) in parsed.items():
        if frame and day and frame.first_year <= year < frame.last_year:
            for other in (day - _WEEK, day + _WEEK):
                if year_of(other) == year and other not in thursdays:
                    problem = f'"{joined(labels)}" has no row for the week of {other} beside it'
                    remedy = "Add the rest of the year's weeks, or shorten the frame."
                    raise extract.cells.fault(place, problem, remedy)
    detail = "weeks were added up into ISO years, of 52 or 53 weeks, which are not calendar years"
    extract.note("warning", "periods", detail)
    return {labels: (year, 1) for labels, ((year, _), _) in parsed.items()}


def _years_of_parts(
    extract: Extract, columns: list[str], frame: Frame | None
) -> dict[Labels, tuple[int, ...]]:
    """Quarters or months are added up into the frame's years, each of which must be whole."""

    def parse(label: str) -> PartOfYear:
        if part := part_of_year(label):
            return part
        raise LabelError("is among quarters or months, so it would be counted twice", "Total")

    month, day = map(int, frame.reference_date.split("-")) if frame else (1, 1)
    opening = month + (day > 15)
    values: dict[Labels, tuple[int, ...]] = {}
    months = defaultdict[int, list[int]](list)
    first = dict[int, tuple[str, int]]()
    parsed = parse_labels(extract, "year", columns, parse, is_total_of_anything)
    for labels, (part, place) in parsed.items():
        years, start = divmod(part.first_month - opening, 12)
        year = part.year + years + extract.source.year_offset
        values[labels] = year, 1
        months[year] += range(start, start + part.months)
        first.setdefault(year, (joined(labels), place))
    for year, (label, place) in first.items():
        is_framed = frame is not None and frame.first_year <= year < frame.last_year
        overlaps = frame is None and len(set(months[year])) < len(months[year])
        if overlaps or (is_framed and sorted(months[year]) != list(range(12))):
            problem = f'"{label}" and the rest of {year} do not cover its twelve months once each'
            remedy = "Add the rest, leave out any overlap with `drop`, or shorten the frame."
            raise extract.cells.fault(place, problem, remedy)
    extract.note("info", "periods", "quarters or months were added up into years")
    return values


def _flow_years(
    extract: Extract, columns: list[str], frame: Frame | None
) -> dict[Labels, tuple[int, ...]]:
    source = extract.source
    if any(iso_week(joined(labels)) for labels in extract.labels(columns)):
        return _years_of_weeks(extract, columns, frame)
    if any(part_of_year(joined(labels)) for labels in extract.labels(columns)):
        return _years_of_parts(extract, columns, frame)
    parsed = parse_labels(extract, "year", columns, parse_period, is_total_of_anything)
    periods = {period for period, _ in parsed.values()}
    values: dict[Labels, tuple[int, ...]] = {}
    both_ends = []
    for labels, (period, _) in parsed.items():
        years = source.interval or span(period, periods, frame.step if frame else 1)
        values[labels] = period.first + source.year_offset, years
        if not source.interval and period.last == period.first + years - 1:
            both_ends.append(f'"{joined(labels)}" as {years} years')
    if both_ends:
        detail = f"ranges were read with both ends counted, {both_ends[0]}; see `interval`"
        extract.note("info", "periods", detail)
    _refuse_overlaps(
        extract, values, {labels: place for labels, (_, place) in parsed.items()}, frame
    )
    return values


def _refuse_overlaps(
    extract: Extract,
    values: dict[Labels, tuple[int, ...]],
    places: dict[Labels, int],
    frame: Frame | None,
) -> None:
    """Annual rows taken for five-year ones, or a sum of years among them, would be miscounted."""
    framed = {
        (start, start + years): labels
        for labels, (start, years) in values.items()
        if not frame or (start < frame.last_year and start + years > frame.first_year)
    }
    for earlier, later in combinations(sorted(framed), 2):
        if later[0] < earlier[1]:
            one = framed[earlier]
            other = framed[later]
            raise extract.cells.fault(
                places[other],
                f'the period "{joined(other)}" ({later[0]} to {later[1]}) overlaps "{joined(one)}" '
                f"({earlier[0]} to {earlier[1]}; {extract.cells.locate(places[one])})",
                "Give the source the years that one row spans, such as interval = 1, "
                "or leave one out with `drop`.",
            )
