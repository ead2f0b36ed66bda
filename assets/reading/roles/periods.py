"""The year and span of each row."""

from collections import defaultdict
from functools import partial
from itertools import combinations

import numpy as np
import pyarrow as pa

from popaccounts.assets.reading.column import Mask, Numbers
from popaccounts.assets.reading.extract import Extract, Labels
from popaccounts.assets.reading.roles.lookups import Lookup, joined, parse_labels
from popaccounts.data_contracts.labels.words import LabelError, is_total_of_anything
from popaccounts.data_contracts.labels.years import (
    YEAR_END,
    OffDateError,
    PartOfYear,
    parse_period,
    parse_stock_year,
    part_of_year,
    possible_dates,
    span,
)
from popaccounts.data_contracts.study.model import Frame


def year_lookup(extract: Extract, columns: list[str], frame: Frame) -> Lookup:
    read = _stock_years if extract.source.series == "population" else _flow_years
    return Lookup(columns, {"year": pa.int32(), "years": pa.int32()}, read(extract, columns, frame))


def _stock_years(
    extract: Extract, columns: list[str], frame: Frame
) -> dict[Labels, tuple[int, ...]]:
    parse = partial(parse_stock_year, reference_date=frame.reference_date)
    parsed = parse_labels(extract, "year", columns, parse, is_total_of_anything)
    offset = extract.source.year_offset
    dated = [labels for labels in parsed if possible_dates(joined(labels))]
    if parts := [joined(labels) for labels in dated if part_of_year(joined(labels))]:
        extract.note("info", "dates", f'a stock of "{parts[0]}" is taken to be of its first day')
    if not dated and frame.reference_date == "01-01":
        _question_year_end(extract)
    if offset and dated:
        year = parsed[dated[0]][0]
        detail = f'"{joined(dated[0])}" opens {year}, and year_offset makes that {year + offset}'
        extract.note("warning", "dates", detail)
    return {labels: (year + offset, 0) for labels, (year, _) in parsed.items()}


def _question_year_end(extract: Extract) -> None:
    sheet = extract.cells.sheets[0]
    measures = sheet.columns["measure"].distinct(5) if "measure" in sheet.columns else []
    found = YEAR_END.search(" ".join([*sheet.titles, *sheet.columns, *measures]))
    if found and "year_offset" not in extract.source.model_fields_set:
        detail = (
            f'{sheet.name} says "{found[0]}", and its years were read as 1 January. '
            "Set year_offset = 1 if a stock ends the year that it names, or else year_offset = 0"
        )
        extract.note("warning", "dates", detail)


def on_reference_date(extract: Extract, columns: list[str], frame: Frame, people: Numbers) -> Mask:
    """The rows to keep of a quarterly or monthly stock. If no date fits, parsing will say so."""
    labels = [joined(key) for key in extract.labels(columns)]
    off = np.zeros(len(labels), bool)
    for at, label in enumerate(labels):
        try:
            parse_stock_year(label, frame.reference_date)
        except LabelError as error:
            off[at] = isinstance(error, OffDateError)
    if not off.any() or off.all():
        return np.ones(len(extract), bool)
    rows = off[extract.groups(columns)[0]]
    detail = f'stocks that are not of the reference date, such as "{labels[off.argmax()]}"'
    extract.note("left_out", "dates", detail, float(np.nansum(people[rows])) * extract.source.scale)
    return ~rows


def _years_of_parts(
    extract: Extract, columns: list[str], frame: Frame
) -> dict[Labels, tuple[int, ...]]:
    """Quarters or months are added up into the frame's years, each of which must be whole."""

    def parse(label: str) -> PartOfYear:
        if part := part_of_year(label):
            return part
        raise LabelError("is among quarters or months, so it would be counted twice", "2015Q1")

    month, day = map(int, frame.reference_date.split("-"))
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
        if frame.first_year <= year < frame.last_year and sorted(months[year]) != list(range(12)):
            problem = f'"{label}" and the rest of {year} do not cover its twelve months once each'
            remedy = "Add the rest, leave out any overlap with `drop`, or shorten the frame."
            raise extract.cells.fault(place, problem, remedy)
    extract.note("info", "periods", "quarters or months were added up into years")
    return values


def _flow_years(
    extract: Extract, columns: list[str], frame: Frame
) -> dict[Labels, tuple[int, ...]]:
    source = extract.source
    if any(part_of_year(joined(labels)) for labels in extract.labels(columns)):
        return _years_of_parts(extract, columns, frame)
    parsed = parse_labels(extract, "year", columns, parse_period, is_total_of_anything)
    periods = {period for period, _ in parsed.values()}
    values: dict[Labels, tuple[int, ...]] = {}
    both_ends = []
    for labels, (period, _) in parsed.items():
        years = source.interval or span(period, periods, frame.step)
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
    extract: Extract, values: dict[Labels, tuple[int, ...]], places: dict[Labels, int], frame: Frame
) -> None:
    """Annual rows taken for five-year ones, or a sum of years among them, would be miscounted."""
    framed = {
        (start, start + years): labels
        for labels, (start, years) in values.items()
        if start < frame.last_year and start + years > frame.first_year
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
