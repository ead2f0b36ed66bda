"""Only parts are added: vintages, variants, ratios and margins of error are alternatives."""

import re
from itertools import combinations

import numpy as np

from popaccounts.assets.reading.column import Mask, Numbers, TextColumn, distinct_count, grouped
from popaccounts.assets.reading.extract import Extract
from popaccounts.assets.reading.remedies import Option, RemediableError
from popaccounts.assets.reading.roles.assigning import Roles, is_measure, other_columns
from popaccounts.assets.reading.roles.guessing import SAMPLE, UNNAMED, is_code
from popaccounts.assets.reading.sheet import quoted, toml
from popaccounts.data_contracts.labels.countries import names_a_country
from popaccounts.data_contracts.labels.headers import (
    names_an_alternative,
    names_times,
    role_named,
    series_named,
)
from popaccounts.data_contracts.labels.units import multiplier_of_unit, names_multipliers
from popaccounts.data_contracts.labels.words import is_total_of_anything, plain

_MOST_COMPARED = 40  # labels
_MOST_CELLS = 20_000
_FEWEST_PEOPLE = 200  # fewer are alike by chance
# How near two labels are, as a share of their people: cell by cell, and in one cell or in sum.
_NEAR = 0.02
_VERY_NEAR = 0.003
_VARIABLE = re.compile(r"[a-z][A-Z]|_")
_GRAND = 0.75  # of the people, as a few places may lie outside a total
_FEW_NAMESAKES = 1.25  # true parts of each place would multiply its rows by more


def added_columns(extract: Extract, roles: Roles) -> list[str]:
    """The columns with no role that tell rows apart. Codes, flags and repeated stubs do not."""
    if roles["count"][0] not in extract.written:  # a row for each person
        return []
    varied = [h for h in other_columns(extract, roles) if len(extract.columns[h].firsts) > 1]
    if not varied:
        return []
    keyed = [h for role, headers in roles.items() if role != "count" for h in headers]
    # As written, since `recode` merges rows on purpose. Namesakes have more labels than that.
    keys = [
        max(extract.columns[h], extract.written.get(h, extract.columns[h]), key=_size)
        for h in keyed
    ]

    def cells(headers: list[str]) -> int:
        return distinct_count([*keys, *(extract.columns[h] for h in headers)], len(extract))

    every = cells(varied)
    if cells([]) == every:
        return []
    meant = _meant(extract)
    for header in sorted(varied, key=lambda h: (h in meant, *_worth(extract, h))):
        rest = [other for other in varied if other != header]
        varied = rest if rest and cells(rest) == every else varied
    return varied


def _size(column: TextColumn) -> int:
    return len(column.firsts)


def _worth(extract: Extract, header: str) -> tuple[bool, bool, bool]:
    """Of two columns that say the same, the one that is kept says it in words."""
    labels = extract.columns[header].distinct(SAMPLE)
    return not is_code(labels), all(labels), any(map(is_total_of_anything, labels))


def _meant(extract: Extract) -> set[str]:
    """The columns whose labels the source says to add."""
    source = extract.source
    listed = {extract.cells.column(header, "where") for header in source.where}
    return listed | {extract.cells.column(header, "sum_over") for header in source.sum_over or ()}


def check_measures(extract: Extract, roles: Roles, added: list[str]) -> None:
    """Refuse what its header or the layout shows to be no parts, before any figure is read."""
    meant = _meant(extract)
    others = other_columns(extract, roles)
    for header in sorted(set(others) - meant, key=lambda h: (h not in added, others.index(h))):
        labels = extract.columns[header].distinct(SAMPLE)
        if len(labels) < 2 or names_multipliers(header) or _is_echo(extract, header, meant):
            continue
        # Columns of a wide table are added together only if a total shows that they are parts.
        unknown = UNNAMED.fullmatch(header) and not header.startswith("column")
        is_part = not unknown or any(map(is_total_of_anything, labels))
        # A year's months make its flow, but not its stock.
        is_part &= extract.source.series != "population" or not names_times(header)
        if is_measure(extract, header):
            is_part = header not in added and _are_persons(labels)
        elif header not in added:
            continue
        if not is_part:
            raise not_parts(extract, header, "which may not be parts of one count")
    chosen = {plain(header): len(kept) for header, kept in extract.source.where.items()}
    if summed := [header for header in others if chosen.get(plain(header)) != 1]:
        extract.note("info", "summed over", f"columns with no role: {quoted(summed)}")


def _is_echo(extract: Extract, header: str, meant: set[str]) -> bool:
    """The code beside labels that the source has listed."""
    return any(len(extract.groups([h, header])[1]) == len(extract.groups([h])[1]) for h in meant)


def _are_persons(units: list[str]) -> bool:
    """Some places in thousands and others in persons."""
    rest = [unit for unit in units if not multiplier_of_unit(unit)]
    return all(plain(unit) in ("persons", "person", "number", "nr", "per", "ps") for unit in rest)


def check_added(
    extract: Extract, roles: Roles, added: list[str], counts: Numbers, parts: Mask
) -> None:
    """Where neither a total nor the source says that labels are parts, judge by their figures."""
    [place, *_] = roles.get("region", [""])
    is_guessed = UNNAMED.fullmatch(place) and "region" not in extract.source.columns
    if is_guessed and _has_a_ratio(extract.columns[place], counts, parts & ~np.isnan(counts)):
        raise not_parts(extract, place, "some of which are no counts of people")
    if is_guessed and not place.startswith("column"):
        _question_places(extract, place, counts, parts)
    for header in added:
        column = extract.columns[header]
        labels = column.take(parts).distinct()
        has_total = len(labels) < len(column.firsts)
        if len(labels) < 2 or header in _meant(extract) or names_times(header):
            continue
        others = [h for role in roles if role != "count" for h in roles[role]]
        others += [other for other in added if other != header]
        if len(labels) <= _MOST_COMPARED and not has_total:
            rows = parts & ~np.isnan(counts)
            wide = [*roles["year"], *roles.get("region", ()), *roles.get("origin", ())]
            if any(map(names_an_alternative, labels)) or _has_a_ratio(column, counts, rows):
                raise not_parts(extract, header, "which are not all parts of one count")
            for beside, near in ((others, _NEAR), (wide, _VERY_NEAR)):
                if _are_alike(_table(extract, header, beside, counts, rows), near):
                    raise not_parts(extract, header, "which are too nearly equal to be parts")
        doubt = _namesakes(extract, roles, header, others, parts)
        if not doubt and not (has_total and _has_a_grand_total(column, labels, counts)):
            doubt = (
                f"{quoted(labels, 8)} under {toml(header)} were added together, with no total to "
                f"show that they are parts. If they are, add sum_over = [{toml(header)}]; if not, "
                "keep one with `where`, or give them a role in `columns`"
            )
        if doubt:
            extract.note("warning", "added together", doubt)


def _question_places(extract: Extract, header: str, counts: Numbers, parts: Mask) -> None:
    """The headers of a wide table are taken for places only as nothing else fits them."""
    column = extract.columns[header]
    labels = column.take(parts).distinct()
    sheet = extract.cells.sheets[0]
    words = re.findall(r"\w{4,}", " ".join(sheet.titles)[:2000])
    if len(labels) < 2 or any(role_named(word) == "region" for word in words):
        return
    if 2 * sum(role_named(x) == "region" or names_a_country(x) for x in labels) >= len(labels):
        return
    # A total shows that they are parts, but not that a name such as NonCitizen is a place.
    is_proved = len(labels) < len(column.firsts) and _has_a_grand_total(column, labels, counts)
    if not is_proved or 2 * sum(bool(_VARIABLE.search(x)) for x in labels) > len(labels):
        detail = (
            f"the headers {quoted(labels, 8)} were taken for regions. If they are, add "
            f"columns = {{ region = {toml(header)} }}; if not, keep one with `where`"
        )
        extract.note("warning", "headers as regions", detail)


def _has_a_grand_total(column: TextColumn, parts: list[str], counts: Numbers) -> bool:
    """A subtotal shows only that its own few labels are parts."""
    if any(is_total_of_anything(label) and label not in parts for label in column.distinct()):
        return True
    people = np.bincount(column.codes, np.abs(np.nan_to_num(counts)))
    kept = np.bincount(column.codes, column.among(parts)) > 0
    return bool(people[~kept].max() >= _GRAND * people[kept].sum())


def _namesakes(extract: Extract, roles: Roles, header: str, others: list[str], parts: Mask) -> str:
    """Totals hold just as well where two places of one name, in two provinces, are merged."""
    if "region" not in roles:
        return ""
    columns = [extract.columns[other].take(parts) for other in others]
    rows = int(parts.sum())
    merged = distinct_count(columns, rows)
    apart = distinct_count([*columns, extract.columns[header].take(parts)], rows)
    if not merged < apart < _FEW_NAMESAKES * merged:
        return ""
    key = ", ".join(map(toml, [header, *roles["region"]]))
    return (
        f"{apart - merged:,} rows differ from another only under {toml(header)}, and were added "
        f"to it. If they are other places, set columns = {{ region = [{key}] }}; if they are "
        f"parts, add sum_over = [{toml(header)}]; or else keep one with `where`"
    )


def _has_a_ratio(column: TextColumn, counts: Numbers, rows: Mask) -> bool:
    """One label has fractions in most cells, and another has whole people."""
    codes = column.codes[rows]
    every = np.bincount(codes, counts[rows] != 0)
    shares = (np.bincount(codes, counts[rows] % 1 != 0) / every.clip(1))[every > 2]
    return bool((shares > 0.6).any() and (shares == 0).any() and every.sum() > 8)


def _table(
    extract: Extract, header: str, beside: list[str], counts: Numbers, rows: Mask
) -> Numbers:
    """Labels by cells, with NaN where a label has no figure."""
    labels, firsts = extract.groups([header])
    cells = grouped([extract.columns[other] for other in beside], len(extract))[0].astype(np.int64)
    rows = rows & (cells < _MOST_CELLS)
    width = int(cells[rows].max(initial=0)) + 1
    at = labels[rows].astype(np.int64) * width + cells[rows]
    sums = np.bincount(at, counts[rows], len(firsts) * width) * extract.scale
    return np.where(np.bincount(at, minlength=len(sums)), sums, np.nan).reshape(-1, width)


def _are_alike(table: Numbers, near: float) -> bool:
    """Among many true parts two may be alike, but not a third of all pairs."""
    verdicts = []
    for one, other in combinations(table, 2):
        both = ~np.isnan(one + other)
        people = np.abs(one[both] + other[both]).sum() / 2
        if people >= _FEWEST_PEOPLE:
            gap = np.abs(one[both] - other[both]).sum() / people
            verdicts.append(gap <= (near if both.sum() > 1 else _VERY_NEAR))
    return any(verdicts) and 3 * sum(verdicts) >= len(verdicts)


def not_parts(extract: Extract, header: str, reason: str) -> RemediableError:
    labels = extract.written[header].distinct(SAMPLE)
    series = extract.source.series
    column = extract.written[header]
    rows = dict(zip(labels, np.bincount(column.codes)[column.codes[column.firsts]], strict=False))
    # Of measures that look alike, a matrix has the most cells, and a run of estimates most years.
    likely = sorted(
        labels,
        key=lambda label: (
            names_an_alternative(label),
            series_named(label) != series,
            -rows[label],
        ),
    )
    rest = (
        f"add them up with sum_over = [{toml(header)}], or give {toml(header)} a role in `columns`."
    )
    options = [
        Option(f"Keep one, as in {{keys}}, {rest}", {"where": {header: [x]}})
        for x in likely[:4]
        if x
    ]
    problem = f"has figures for {quoted(labels)} under {toml(header)}, {reason}"
    fault = extract.cells.header_fault(problem, f"Keep one with `where`, {rest}")
    return RemediableError.of(fault, options, len(extract))
