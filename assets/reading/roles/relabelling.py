"""Labels that mean something else among the rest of their column than they would alone."""

import re

import numpy as np

from popaccounts.assets.reading.column import Numbers, TextColumn, distinct_count
from popaccounts.assets.reading.extract import Extract
from popaccounts.assets.reading.roles.assigning import Roles, other_columns
from popaccounts.assets.reading.sheet import quoted, toml
from popaccounts.data_contracts.labels.categories import is_sex_total
from popaccounts.data_contracts.labels.headers import names_times, role_named
from popaccounts.data_contracts.labels.neighbours import among_neighbours
from popaccounts.data_contracts.labels.words import is_unknown, plain

_MOST_LABELS = 100_000
_CODE = re.compile(r"[A-Z_.-]*[0-9][\w.+-]*")
_TOO_MANY_FOR_CHANCE = 1000  # people


def relabel(extract: Extract, roles: Roles) -> None:
    is_flow = extract.source.kind != "stock"
    for role, (header, *more) in roles.items():
        if role == "count" or more:
            continue
        column = extract.columns[header]
        if meanings := among_neighbours(role, column.distinct(_MOST_LABELS), is_flow):
            extract.columns[header] = column.recoded(meanings)
            written, meant = next(iter(meanings.items()))
            detail = f"beside the other labels, {toml(written)} was read as {toml(meant)}"
            extract.note("info", f"{role} labels", detail + ", and so on" * (len(meanings) > 1))
    if "region" in roles:
        _part_namesakes(extract, roles)


def _part_namesakes(extract: Extract, roles: Roles) -> None:
    """Places with one name and two codes in the same year are two places."""
    header, *wider = sorted(roles["region"], key=lambda h: -len(extract.columns[h].firsts))
    meant = {*extract.source.recode, *(extract.source.sum_over or ())}
    others = other_columns(extract, roles)
    if not others:
        return
    spelt = extract.columns[header]
    names = _folded(spelt)
    for code in others:
        codes = extract.columns[code]
        is_finer = len(names.firsts) < len(codes.firsts) <= 2 * len(names.firsts)
        if not is_finer or code in meant or role_named(code) not in (None, "region"):
            continue
        if names_times(code) or not all(map(_CODE.fullmatch, filter(None, codes.distinct(200)))):
            continue
        groups, firsts = extract.groups([code])
        if distinct_count([codes, names], len(extract)) > len(firsts):
            continue
        # A name that `recode` gave to two places merges them on purpose.
        written = _folded(extract.written.get(header, spelt))
        seen: dict[tuple[int, ...], int] = {}
        shared = set()
        within = [*wider, *roles.get("year", [])]
        years = extract.groups(within)[0]
        for row in extract.groups([code, *within])[1].tolist():
            if seen.setdefault((int(written.codes[row]), int(years[row])), row) != row:
                shared.add(names.at(row))
        if not shared or 2 * len(shared) > len(names.firsts) + 1:
            continue
        pairs = zip(spelt.texts(firsts), codes.texts(firsts), strict=True)
        labels = [f"{name} ({own})" if plain(name) in shared else name for name, own in pairs]
        extract.columns[header] = TextColumn.of(labels).take(groups)
        named = sorted(name for name in spelt.distinct() if plain(name) in shared)
        detail = f"{quoted(named, 5)} each name several places, told apart by {toml(code)}"
        extract.note("info", "namesakes", detail)
        return


def _folded(names: TextColumn) -> TextColumn:
    """As a study matches them: whatever their case."""
    return names.recoded({name: plain(name) for name in names.distinct(_MOST_LABELS)})


def unknowns_as_totals(extract: Extract, roles: Roles, counts: Numbers) -> None:
    """A code such as 999 may be taken for "unknown". Spreading a total would double the people."""
    for role in ("age", "mother_age", "sex", "region"):
        header = roles.get(role, [""])[0]
        labels = extract.columns[header].distinct(1000) if header else []
        unknown = list(filter(is_unknown, labels))
        totals = list(filter(is_sex_total, labels)) if unknown else []
        if len(unknown) != 1 or len(labels) - len(totals) < 3 or not extract.source.find_totals:
            continue
        column = extract.columns[header]
        rows = column.among(unknown)
        people = float(np.nansum(counts[rows]))
        rest = float(np.nansum(counts[~rows & ~column.among(totals)]))
        if people >= _TOO_MANY_FOR_CHANCE and abs(people - rest) <= people / _TOO_MANY_FOR_CHANCE:
            extract.columns[header] = column.recoded({unknown[0]: "Total"})
            label = toml(extract.written.get(header, column).at(int(rows.argmax())))
            detail = (
                f"{label} under {toml(header)} equals the sum of the others, so it is their total "
                'and not unknown; recode it as "Total"'
            )
            extract.note("warning", "unknown is the total", detail, people * extract.scale)
