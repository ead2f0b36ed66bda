"""The year and span of each row."""

from functools import partial
from itertools import combinations

import pyarrow as pa

from popaccounts.assets.sources.extract import Extract
from popaccounts.assets.sources.lookups import Labels, Lookup, joined, parse_labels
from popaccounts.data_contracts.labels.words import is_total_of_anything
from popaccounts.data_contracts.labels.years import (
    parse_period,
    parse_stock_year,
    possible_dates,
    span,
)


def year_lookup(extract: Extract, columns: list[str]) -> Lookup:
    read = _stock_years if extract.source.series == "population" else _flow_years
    return Lookup(columns, {"year": pa.int32(), "years": pa.int32()}, read(extract, columns))


def _stock_years(extract: Extract, columns: list[str]) -> dict[Labels, tuple[int, ...]]:
    parse = partial(parse_stock_year, reference_date=extract.frame.reference_date)
    parsed = parse_labels(extract, "year", columns, parse, is_total_of_anything)
    offset = extract.source.year_offset
    dated = [labels for labels in parsed if possible_dates(joined(labels))]
    if offset and dated:
        year = parsed[dated[0]][0]
        detail = f'"{joined(dated[0])}" opens {year}, and year_offset makes that {year + offset}'
        extract.note("warning", "dates", detail)
    return {labels: (year + offset, 0) for labels, (year, _) in parsed.items()}


def _flow_years(extract: Extract, columns: list[str]) -> dict[Labels, tuple[int, ...]]:
    source = extract.source
    parsed = parse_labels(extract, "year", columns, parse_period, is_total_of_anything)
    periods = {period for period, _ in parsed.values()}
    values: dict[Labels, tuple[int, ...]] = {}
    both_ends = []
    for labels, (period, _) in parsed.items():
        years = source.interval or span(period, periods, extract.frame.step)
        values[labels] = period.first + source.year_offset, years
        if not source.interval and period.last == period.first + years - 1:
            both_ends.append(f'"{joined(labels)}" as {years} years')
    if both_ends:
        detail = f"ranges were read with both ends counted, {both_ends[0]}; see `interval`"
        extract.note("info", "periods", detail)
    _refuse_overlaps(extract, values, {labels: place for labels, (_, place) in parsed.items()})
    return values


def _refuse_overlaps(
    extract: Extract, values: dict[Labels, tuple[int, ...]], places: dict[Labels, int]
) -> None:
    """Annual rows taken for five-year ones, or a sum of years among them, would be miscounted."""
    frame = extract.frame
    framed = {
        (start, start + years): labels
        for labels, (start, years) in values.items()
        if start < frame.last_year and start + years > frame.first_year
    }
    for earlier, later in combinations(sorted(framed), 2):
        if later[0] < earlier[1]:
            one, other = framed[earlier], framed[later]
            raise extract.cells.fault(
                places[other],
                f'the period "{joined(other)}" ({later[0]} to {later[1]}) overlaps "{joined(one)}" '
                f"({earlier[0]} to {earlier[1]}; {extract.cells.locate(places[one])})",
                "Give the source the years that one row spans, such as interval = 1, "
                "or leave one out with `drop`.",
            )
