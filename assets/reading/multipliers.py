"""Thousands and the like, wherever the file declares them."""

import re

import numpy as np

from popaccounts.assets.reading.cells import LINES_IN_A_FILE
from popaccounts.assets.reading.column import Numbers, looked_up
from popaccounts.assets.reading.extract import Extract
from popaccounts.assets.reading.sheet import Sheet, quoted, toml
from popaccounts.data_contracts.labels.headers import names_measures, role_named
from popaccounts.data_contracts.labels.units import (
    multiplier_in,
    multiplier_of_unit,
    names_multipliers,
    parse_multiplier,
)

_MENTIONED = re.compile(
    r"(?i)thousands|millions|milliers|tausend|migliaia|\bmiles de|\btusen|\btusind"
    r"|\bmilhares|\btys\.|\btis\.|\bтыс|[千万萬]人|천 ?명"
    r"|\b(in|x|en) ?1[ ,.]?000\b|[('’]000s?\b|\(1[ ,.]?000( \w+)?\)"
)
_MOST_UNITS = 200


def apply_multipliers(extract: Extract, others: list[str], count: str, counts: Numbers) -> Numbers:
    """Sets `extract.scale`, and gives the counts in that unit, the coarsest that a row has.

    Totals are checked in it, so that they may differ by the rounding of figures in thousands.
    """
    source = extract.source
    factors, said = _in_columns(extract, others)
    # A rate's title speaks of thousands too, and `scale` overrules any title.
    if factors is None and "scale" not in source.model_fields_set and source.counts_people:
        factors, said = _in_titles(extract, count)
    if factors is None:
        return counts
    largest = float(factors.max())
    if source.scale == 1:
        extract.scale = largest
    elif (factors == source.scale).all():
        return counts
    else:
        problem = f"gives its own multiplier, in {said}, which is not scale = {source.scale:g}"
        if (factors == source.scale).any():
            raise extract.cells.header_fault(f"{problem} in every row", "Remove `scale`.")
        extract.scale = largest * source.scale
        extract.note("warning", "scale", f"the file {problem}; both were applied")
    shown = ", ".join(f"{factor:,.10g}" for factor in np.unique(factors))
    extract.note("info", "multiplier", f"counts were multiplied by {shown}, from {said}")
    return counts if factors.min() == largest else counts * (factors / largest)


def _in_columns(extract: Extract, others: list[str]) -> tuple[Numbers | None, str]:
    """A multiplier and a unit say one thing twice, so a row takes the first that is not 1."""
    factors = None
    headers = []
    for header in sorted(others, key=lambda header: not names_multipliers(header)):
        column = extract.columns[header]
        if len(column.firsts) > _MOST_UNITS:
            continue
        by_label = np.ones(len(column.labels))
        by_label[column.codes[column.firsts]] = [
            _factor(extract, header, row) for row in column.firsts
        ]
        if (by_label != 1).any():
            own = looked_up(by_label, column.codes)
            factors = own if factors is None else np.where(factors == 1, own, factors)
            headers.append(header)
    return factors, quoted(headers)


def _factor(extract: Extract, header: str, row: int) -> float:
    label = extract.columns[header].at(row)
    if names_multipliers(header):
        if factor := parse_multiplier(label):
            return factor
        problem = f"the multiplier {toml(label)} under {toml(header)} is not a power of ten"
        remedy = 'Say what it means with `recode`: "3" is thousands, and "0" is persons.'
        raise extract.cells.fault(extract.places[row], problem, remedy)
    is_unit = header.casefold().startswith(("unit", "uom")) and not header.casefold().endswith("id")
    if not extract.source.counts_people or (label.isdecimal() and not (is_unit and label == "000")):
        return 1
    is_measure = names_measures(header) or header.startswith(("header", "part")) or is_unit
    is_measure |= header == extract.cells.sheets[0].hints.get("measure")
    is_measure |= len(extract.columns[header].firsts) == 1 and not role_named(header)
    return (multiplier_of_unit(label) or multiplier_in(label) or 1) if is_measure else 1


def _in_titles(extract: Extract, count: str) -> tuple[Numbers | None, str]:
    found = [_of_sheet(extract, sheet, count) for sheet in extract.cells.sheets]
    factors = np.array([factor for factor, _ in found])
    if (factors == 1).all():
        return None, ""
    said = toml(next(text for factor, text in found if factor != 1))
    extract.note("warning", "scale", f"{said} was taken as the unit; if it is not, set scale = 1")
    return factors[extract.places // LINES_IN_A_FILE], said


def _of_sheet(extract: Extract, sheet: Sheet, count: str) -> tuple[float, str]:
    units = [label for name, label in sheet.facts.items() if names_measures(name)]
    texts = [count, *sheet.titles, *sheet.columns]
    said = {factor: text for text in texts if (factor := multiplier_in(text))}
    lines = [*units, *(title for title in sheet.titles if not title.isdecimal())]
    said |= {factor: text for text in lines if (factor := multiplier_of_unit(text))}
    if len(said) == 1:
        return said.popitem()
    if unit := _MENTIONED.search(" ".join(sheet.titles)):
        detail = f'the title of {sheet.name} says "{unit[0]}"; set scale = 1000, or scale = 1'
        extract.note("warning", "scale", detail)
    return 1, ""
