"""The date of each stock."""

import re
from functools import partial

import numpy as np
import pyarrow as pa

from popaccounts.assets.reading.column import Mask, Numbers
from popaccounts.assets.reading.extract import Extract, Labels
from popaccounts.assets.reading.remedies import Option, RemediableError
from popaccounts.assets.reading.roles.census_day import (
    nearest_counts,
    nearest_date,
    rolled,
    unused_count,
)
from popaccounts.assets.reading.roles.lookups import Lookup, joined, parse_labels
from popaccounts.assets.reading.shapes.captions import DATELINE
from popaccounts.data_contracts.labels.words import LabelError, is_total_of_anything
from popaccounts.data_contracts.labels.years import (
    OffDateError,
    change_of_territory,
    day_named,
    parse_stock_year,
    part_of_year,
    possible_dates,
)
from popaccounts.data_contracts.study.model import Frame
from popaccounts.data_contracts.tables.source_rows import DAYS, TERRITORY

_NEW_YEAR = "01-01"
_END_OF_PART = re.compile(
    r"(?i)end of (the |each )?(quarter|month|period)|(quarter|month|period)[ -]end(ed|ing)?"
    r"|mar\w*\W+jun\w*\W+sep\w*\W+dec|(quartals|monats)ende|fin d[eu] (trimestre|mois|mes)\b"
)


def stock_lookup(extract: Extract, columns: list[str], frame: Frame | None) -> Lookup:
    fields = {"year": pa.int32(), "years": pa.int32()}
    if frame and extract.source.roll:
        values = _rolled_years(extract, columns, frame)
        fields[DAYS] = pa.int32()
    else:
        values = _stock_years(extract, columns, frame)
    changes = {labels: change_of_territory(joined(labels)) for labels in values}
    before = {change[0] for change in changes.values() if change and change[1] == "-"}
    both = {c[0] for c in changes.values() if c and c[1] == "+" and c[0] in before}
    if both:
        fields[TERRITORY] = pa.int32()
        sides = {k: int(f"{c[1]}1") if c and c[0] in both else 0 for k, c in changes.items()}
        values = {labels: (*value, sides[labels]) for labels, value in values.items()}
    return Lookup(columns, fields, values)


def _rolled_years(
    extract: Extract, columns: list[str], frame: Frame
) -> dict[Labels, tuple[int, ...]]:
    stated = day_stated(extract)
    offset = extract.source.year_offset
    parse = partial(rolled, frame=frame, offset=offset, stated=stated and stated[1])
    parsed = parse_labels(extract, "year", columns, parse, is_total_of_anything)
    return {labels: (year, 0, days) for labels, ((year, days), _) in parsed.items()}


def _stock_years(
    extract: Extract, columns: list[str], frame: Frame | None
) -> dict[Labels, tuple[int, ...]]:
    parse = partial(parse_stock_year, reference_date=frame.reference_date) if frame else _any_date
    try:
        parsed = parse_labels(extract, "year", columns, parse, is_total_of_anything)
    except RemediableError as error:
        source = extract.source
        is_counted = source.series == "population" and source.is_measurement
        if is_counted and "reference_date" in error.problem:
            advice = "Add {keys}, to move the count there by that part of the year's flows."
            error.options = [Option(advice, {"roll": True}), *error.options]
        raise
    offset = extract.source.year_offset
    dated = [labels for labels in parsed if possible_dates(joined(labels))]
    if parts := [joined(labels) for labels in dated if part_of_year(joined(labels))]:
        _note_first_day(extract, parts[0])
    if not dated:
        _question_day(extract, frame.reference_date if frame else _NEW_YEAR)
    if offset and dated and frame:
        year = parsed[dated[0]][0]
        detail = f'"{joined(dated[0])}" opens {year}, and year_offset makes that {year + offset}'
        extract.note("warning", "dates", detail)
    return {labels: (year + offset, 0) for labels, (year, _) in parsed.items()}


def _note_first_day(extract: Extract, label: str) -> None:
    detail = f'a stock of "{label}" is taken to be of its first day'
    if said := next(filter(None, map(_END_OF_PART.search, _captions(extract))), None):
        detail += f', but the file says "{said[0]}". Give each its date with `recode`'
    extract.note("warning" if said else "info", "dates", detail)


def _captions(extract: Extract) -> list[str]:
    """The headers, the labels that are on every row, and the titles."""
    sheet = extract.cells.sheets[0]
    labels = [c.at(0) for c in extract.written.values() if len(c.firsts) == 1]
    titles = [title for title in sheet.titles if not DATELINE.search(title)]
    return [*sheet.columns, *labels, *titles]


def _any_date(label: str) -> int:
    """With no frame, a date's number keeps its stock apart from the others of its year."""
    dates = possible_dates(label)
    return dates[0].toordinal() if dates else parse_stock_year(label, _NEW_YEAR)


def day_stated(extract: Extract) -> tuple[str, tuple[int, int]] | None:
    """The day that a header, a label on every row, or a title gives to the stocks."""
    sheet = extract.cells.sheets[0]
    found = [day for text in _captions(extract) if (day := day_named(text))]
    # The end of the year moves a stock by a whole year, so it is never passed over.
    ends = [day for day in map(day_named, sheet.titles) if day and day[1] == (12, 31)]
    return next(iter(found + ends), None)


def _question_day(extract: Extract, reference_date: str) -> None:
    stated = day_stated(extract)
    if not stated or "year_offset" in extract.source.model_fields_set:
        return
    words, (month, day) = stated
    said = f'{extract.cells.sheets[0].name} says "{words}"'
    own_month, own_day = map(int, reference_date.split("-"))
    if (month, day) == (12, 31) and reference_date == _NEW_YEAR:
        detail = (
            f"{said}, and its years were read as 1 January. "
            "Set year_offset = 1 if a stock ends the year that it names, or else year_offset = 0"
        )
    elif abs(31 * (month - own_month) + day - own_day) > 2:  # 30 June and 1 July are one date
        detail = (
            f"{said}, and its years were read as of {reference_date}. Give the frame "
            f'reference_date = "{month:02}-{day:02}", move the counts with roll = true, '
            "or accept the difference with year_offset = 0"
        )
    else:
        return
    extract.note("warning", "dates", detail)


def on_reference_date(
    extract: Extract, columns: list[str], places: list[str], frame: Frame, counts: Numbers
) -> Mask:
    """The rows to keep of a stock of several days. If no date fits, parsing will say so."""
    keys = list(extract.labels(columns))
    label_of_row = extract.groups(columns)[0]
    if extract.source.roll:
        values = _rolled_years(extract, columns, frame)
        year, _, days = np.array([values.get(key, (0, 0, 0)) for key in keys])[label_of_row].T
        return nearest_counts(extract, year, days, places, counts)
    labels = list(map(joined, keys))
    off = np.zeros(len(labels), bool)
    counted = set()
    for at, label in enumerate(labels):
        try:
            counted.add(parse_stock_year(label, frame.reference_date))
        except LabelError as error:
            off[at] = isinstance(error, OffDateError)
    if not off.any() or off.all():
        return np.ones(len(extract), bool)
    rows = off[label_of_row]
    detail = f'stocks that are not of the reference date, such as "{labels[off.argmax()]}"'
    extract.note("left_out", "dates", detail, float(np.nansum(counts[rows])) * extract.scale)
    for label in (
        labels[at] for at in np.flatnonzero(off) if extract.source.series == "population"
    ):
        year = nearest_date(frame, possible_dates(label)[0])[0]
        if (
            year not in counted
            and frame.first_year <= year + extract.source.year_offset <= frame.last_year
        ):
            counted.add(year)
            extract.note("warning", "dates", unused_count(f'"{label}"', frame, year))
    return ~rows


def on_the_right_territory(
    extract: Extract, columns: list[str], frame: Frame | None, counts: Numbers
) -> Mask:
    """The rows to keep: 1959+ opens 1959, but 1959- closes a frame that ends in 1959. Inside the
    frame both are kept, as their difference is a change of its own."""
    labels = [joined(key) for key in extract.labels(columns)]
    changes = {label: change for label in labels if (change := change_of_territory(label))}
    kept = np.ones(len(extract), bool)
    for label, (year, side) in changes.items():
        framed = year + extract.source.year_offset
        is_inside = frame is not None and frame.first_year < framed < frame.last_year
        used = "-" if frame and framed == frame.last_year else "+"
        is_booked = is_inside and extract.source.series == "population"
        if side != used and (year, used) in changes.values() and not is_booked:
            rows = extract.groups(columns)[0] == labels.index(label)
            kept &= ~rows
            people = float(np.nansum(counts[rows])) * extract.scale
            detail = f'"{label}" is of another territory than "{year}{used}", which is the stock'
            extract.note("left_out", "territory", detail, people)
            if not frame:
                detail = (
                    f"the territory changed in {year}, between {year}- and {year}+. A study books "
                    f"the people gained or lost as an other change of {year - 1}"
                )
                extract.note("warning", "change of territory", detail)
    return kept
