"""From the text of each count to a number of people, or to NaN where it is marked missing."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from popaccounts.assets.reading.cells import LINES_IN_A_FILE
from popaccounts.assets.reading.column import Mask, Numbers, TextColumn, looked_up
from popaccounts.assets.reading.extract import Extract
from popaccounts.assets.reading.remedies import Option, RemediableError
from popaccounts.assets.reading.sheet import COUNT, Sheet, toml
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.labels.figures import (
    FLAG,
    GROUPING,
    MISSING_MARKERS,
    number_pattern,
)
from popaccounts.data_contracts.labels.headers import names_measures, role_named, series_named

MOST_PEOPLE = 9e9
_OTHER_MARK = {".": ",", ",": "."}
_EITHER = r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}"
_ENOUGH_TO_TELL = 20


class Figures:
    """The distinct texts of some counts, and what each would be with either decimal mark."""

    def __init__(self, column: TextColumn) -> None:
        self.column = column
        self.firsts = column.firsts
        written = column.labels.take(column.codes[self.firsts])
        written = pc.utf8_normalize(written, "NFKC")  # for full-width digits
        unflagged = pc.replace_substring_regex(written, f"^(.*?[^ ]){FLAG}$", r"\1")
        self.flagged = np.asarray(pc.not_equal(unflagged, written))
        self.texts = pc.replace_substring_regex(unflagged, "^[−–]([0-9])", r"-\1")
        self.missing = np.asarray(pc.is_in(pc.utf8_lower(self.texts), pa.array(MISSING_MARKERS)))

    def matching(self, pattern: str) -> Mask:
        return np.asarray(pc.match_substring_regex(self.texts, f"^(?:{pattern})$"))

    def values(self, decimal: str) -> Numbers:
        """NaN for a marker, and for what is no number."""
        numbers = pc.if_else(self.matching(number_pattern(decimal)), self.texts, None)
        digits = pc.replace_substring_regex(
            numbers, rf"[{_OTHER_MARK[decimal]}]|^\+|{GROUPING}", ""
        )
        values = pc.replace_substring(digits, ",", ".").cast(pa.float64())
        return np.asarray(values.fill_null(np.nan)) + 0.0  # which turns -0 into 0

    def by_row(self, values: Numbers) -> Numbers:
        by_label = np.zeros(len(self.column.labels), values.dtype)
        by_label[self.column.codes[self.firsts]] = values
        return looked_up(by_label, self.column.codes)


def read_counts(extract: Extract, header: str, signed: bool) -> Numbers:
    parts = []
    for sheet, rows, whole in _by_sheet(extract, header, extract.places):
        figures = Figures(extract.columns[header].take(rows))
        every = figures if len(whole) == len(figures.column) else Figures(whole)
        decimal = extract.source.decimal or sheet.decimal or _decimal(every, sheet)
        values = figures.values(decimal or ".")
        _refuse_faults(extract, header, figures, values, decimal, extract.places[rows], signed)
        parts.append(figures.by_row(values))
        if (flagged := figures.flagged & ~figures.missing).any():
            first = figures.column.at(figures.firsts[flagged.argmax()])
            detail = f"{sheet.name} has flags on some counts, as in {toml(first)}; they are used"
            extract.note("info", "flags", detail)
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def rough_total(extract: Extract, header: str, chosen: Mask) -> float:
    """The people in some of the files' cells, for a note. What cannot be read adds nothing."""
    if header not in extract.cells.columns:
        return float(chosen.sum())
    column = extract.cells.columns[header].take(chosen)
    total = 0.0
    for key, meanings in extract.source.recode.items():
        column = column.recoded(meanings) if extract.cells.column(key, "") == header else column
    for sheet, rows, whole in _by_sheet(extract, header, extract.cells.places[chosen]):
        figures = Figures(column.take(rows))
        decimal = extract.source.decimal or sheet.decimal or _decimal(Figures(whole), sheet)
        people = figures.by_row(figures.values(decimal or "."))
        total += people[np.abs(people) <= MOST_PEOPLE].sum()
    return total * extract.scale


def _by_sheet(
    extract: Extract, header: str, places: Numbers
) -> Iterator[tuple[Sheet, slice, TextColumn]]:
    """Each sheet that has any of these places: which they are, and all of its counts."""
    cells = extract.cells
    edges = np.arange(len(cells.sheets) + 1) * LINES_IN_A_FILE
    some, every = (np.searchsorted(sorted_, edges) for sorted_ in (places, cells.places))
    for at, sheet in enumerate(cells.sheets):
        if some[at] < some[at + 1]:
            whole = cells.columns.get(header, extract.columns[header])
            yield sheet, slice(*some[at : at + 2]), whole.take(slice(*every[at : at + 2]))


def _decimal(figures: Figures, sheet: Sheet) -> str | None:
    """The decimal mark that a file's counts show; None if they could have either."""
    point, comma = (figures.matching(number_pattern(mark)) for mark in ".,")
    for_point = (point & ~comma).sum()
    for_comma = (comma & ~point).sum()
    if for_point or for_comma:
        return "." if for_point >= for_comma else ","
    # Decimals are not written as 104,950 beside a bare 237, but thousands are.
    mark = "." if sheet.separator == ";" else ","
    in_persons = role_named(sheet.facts.get("unit", "")) == COUNT  # which come whole
    groups = figures.matching(rf"[-+]?[1-9][0-9]{{0,2}}[{mark}][0-9]{{3}}")
    if (
        groups.sum() == figures.matching(_EITHER).sum() >= _ENOUGH_TO_TELL
        and (in_persons or (groups & figures.matching(".*0")).any())
        and (in_persons or figures.matching(r"[-+]?[1-9][0-9]{2}").any())
        and not figures.matching(r"[-+]?[0-9]{4,}").any()
    ):
        return _OTHER_MARK[mark]
    return None


def _refuse_faults(
    extract: Extract,
    header: str,
    figures: Figures,
    values: Numbers,
    decimal: str | None,
    places: Numbers,
    signed: bool,
) -> None:
    faults = {
        "ambiguous": figures.matching(_EITHER) & (decimal is None),
        "unread": np.isnan(values) & ~figures.missing,
        "too large": np.abs(values) > MOST_PEOPLE / extract.source.scale,
        "negative": (values < 0) & (not signed),
    }
    found = [(int(bad.argmax()), fault) for fault, bad in faults.items() if bad.any()]
    if found:
        at, fault = min(found)
        if fault == "unread" and figures.matching(number_pattern(_OTHER_MARK[decimal or "."]))[at]:
            fault = "other mark"
        row = figures.firsts[at]
        raise _explain(extract, fault, figures.column.at(row), header, places[row])


def _explain(extract: Extract, fault: str, text: str, header: str, place: int) -> InputError:
    problem, remedy = {
        "negative": (
            "is negative",
            "Correct it. Only net_migration and net_immigration can be below 0.",
        ),
        "too large": (f"is more than {MOST_PEOPLE:,.0f} people", "Correct it."),
        "ambiguous": (
            "could have a decimal mark or a thousands separator",
            'Give the file\'s decimal mark: decimal = "." reads 1,234 as thousands, and '
            'decimal = "," reads 1.234 so.',
        ),
        "other mark": (
            "has another decimal mark than the file's",
            "Correct it, or give the mark with `decimal`.",
        ),
        "unread": ("is not a number", "Correct it, or mark it as missing with `recode`."),
    }[fault]
    error = extract.cells.fault(place, f"the count {toml(text)} {problem}", remedy)
    if fault == "other mark":
        advice = "Correct it, or give the mark, as in {keys}."
        marks = [Option(advice, {"decimal": mark}) for mark in _OTHER_MARK.values()]
        return RemediableError.of(error, marks, len(extract))
    if fault == "negative":
        return RemediableError.of(error, _other_columns(extract, header, text), len(extract))
    if fault != "unread":
        return error
    advice = "Correct it, or mark it as missing with {keys}."
    options = [
        *_other_measures(extract, header, text),
        Option(advice, {"recode": {header: {text: ".."}}}),
    ]
    return RemediableError.of(error, options, len(extract))


def _other_columns(extract: Extract, header: str, text: str) -> list[Option]:
    """A wide table may give the change beside the counts."""
    row = int(extract.columns[header].among([text]).argmax())
    advice = "If that column counts no people, leave it out with {keys}."
    return [
        Option(advice, {"drop": {name: [column.at(row)]}})
        for name, column in extract.written.items()
        if (names_measures(name) or name.startswith("header ")) and len(column.firsts) > 1
    ]


def _other_measures(extract: Extract, header: str, text: str) -> list[Option]:
    """A word among rates is no fault in the counts beside them."""
    faulty = extract.columns[header].among([text])
    return [
        Option(
            "It is not among the people, so keep those, as in {keys}.", {"where": {name: [label]}}
        )
        for name, column in extract.written.items()
        if names_measures(name)
        for label in column.distinct(20)
        if series_named(label) and not column.among([label])[faulty].any()
    ]
