"""Totals under plain names, such as a country among its regions: only their figures show them."""

from collections.abc import Sequence

import numpy as np

from popaccounts.assets.reading.column import Mask, Numbers
from popaccounts.assets.reading.extract import Extract
from popaccounts.assets.reading.remedies import Option, RemediableError
from popaccounts.assets.reading.roles.assigning import Roles, other_columns
from popaccounts.assets.reading.roles.guessing import REGION_ROLES
from popaccounts.assets.reading.roles.lookups import joined
from popaccounts.assets.reading.sheet import quoted, toml
from popaccounts.assets.reading.totals.aggregates import named_aggregates
from popaccounts.assets.reading.totals.hierarchy import find_totals, suspects
from popaccounts.assets.reading.totals.largest import judge_largest
from popaccounts.assets.reading.totals.levels import coarser_levels
from popaccounts.assets.reading.totals.profiles import Found, Profiles, by_parts
from popaccounts.assets.reading.totals.proof import (
    is_proved,
    prove_by_the_largest,
    without_other_end,
)
from popaccounts.assets.reading.totals.shifting import shifting_totals
from popaccounts.assets.reading.totals.subsets import likely_sums
from popaccounts.data_contracts.labels.categories import is_region_total
from popaccounts.data_contracts.study.roles import ROLES

_MOST_CELLS = 200_000  # labels times cells; beyond it, cells are added together
_MOST_LABELS = 100_000
_MOST_OTHER_LABELS = 500
# Chances of a coincidence.
_WORTH_A_WARNING = 0.02
_BEYOND_DOUBT = 1e-6


def without_plain_totals(
    extract: Extract, roles: Roles, people: Numbers, parts: Mask, base: int
) -> Mask:
    """The rows to keep. `parts` are those that no label marks as a total."""
    kept = np.ones(len(extract), bool)
    if not extract.source.find_totals:
        return kept
    keys = [roles[role] for role in REGION_ROLES if role in roles]
    states = [columns for role, columns in roles.items() if role not in ROLES]
    others = [*states, *([header] for header in other_columns(extract, roles))]
    # The other end of a flow comes first, as a total may be missing against the other total.
    beside = [
        h
        for role in ("origin", "destination", "year", "sex", "region", "age", "mother_age")
        for h in roles.get(role, ())
    ]
    for key in (*keys, *others):
        groups, firsts = extract.groups(key)
        if not 1 < len(firsts) <= (_MOST_LABELS if key in keys else _MOST_OTHER_LABELS):
            continue
        labels = [joined(label) for label in extract.labels(key)]
        cells = [header for header in beside if header not in key]
        profiles = _profiles(extract, labels, groups, cells, people, parts & kept, base)
        texts = [extract.columns[h].texts(firsts) for h, *_ in others if key in keys]
        totals = _totals(profiles, texts)
        if not any(map(is_region_total, labels)):
            _refuse_shifting(extract, key, profiles, totals, firsts)
        totals |= _largest(extract, key, profiles, totals, firsts)
        _question_suspects(extract, key, profiles, totals, firsts)
        is_open = not any(map(is_region_total, labels)) and not is_proved(profiles, totals)
        if is_open and key in keys:  # other columns are questioned for being added at all
            _question_aggregates(extract, key, profiles, totals, firsts)
        if totals:
            rows = np.isin(np.arange(len(labels)), list(totals)).take(groups)
            named = quoted([labels[at] for at in sorted(totals)], 8)
            detail = f"{named} under {quoted(key)}: each is the sum of others; see `find_totals`"
            total = float(np.nansum(people[rows & kept])) * extract.scale
            extract.note("left_out", "plain totals", detail, total)
            kept &= ~rows
            if not any(map(is_region_total, labels)):  # which is checked with the other totals
                outside = prove_by_the_largest(
                    extract, key, profiles, totals, extract.places[firsts]
                )
                if one_sided := without_other_end(extract, roles, key, profiles, outside):
                    kept &= ~np.isin(np.arange(len(labels)), one_sided).take(groups)
    return kept


def _totals(profiles: Profiles, texts: list[list[str]]) -> Found:
    """A missing figure would hide a total, so they are first sought in the cells that lack none."""
    whole = np.asarray(~profiles.missing.any(axis=0))
    known = Found()
    if not whole.all() and profiles.sums[:, whole].any():
        some = profiles.within(whole)
        for labels, parts in by_parts(find_totals(some, coarser_levels(some, texts))):
            times = round(some.sums[labels].sum() / (some.sums[parts].sum() or 1))
            if profiles.holds(parts, np.array(labels), times):
                known |= dict.fromkeys(labels, parts)
    return find_totals(profiles, known or coarser_levels(profiles, texts))


def _profiles(
    extract: Extract,
    labels: list[str],
    groups: Numbers,
    beside: Sequence[str],
    people: Numbers,
    rows: Mask,
    base: int,
) -> Profiles:
    """Each label's people in the cells that as many of the other columns as will fit make."""
    columns = []
    size = len(labels)
    for header in beside:
        more = len(extract.columns[header].firsts)
        if size * more <= _MOST_CELLS:
            codes, firsts = extract.groups([header])
            columns.append((codes, len(firsts)))
            size *= more
    cell = groups.astype(np.int32)
    for codes, more in columns:
        cell *= more
        cell += codes
    if not rows.all():
        cell = cell[rows]
        people = people[rows]
    missing = np.isnan(people)
    sums = np.bincount(cell, np.where(missing, 0, people) if missing.any() else people, size)
    tallies = (sums, np.bincount(cell, minlength=size), np.bincount(cell[missing], minlength=size))
    sums, counted, absent = (tally.reshape(len(labels), -1) for tally in tallies)
    return Profiles(labels, sums, counted, absent, base)


def _question_suspects(
    extract: Extract, key: list[str], profiles: Profiles, totals: Found, firsts: Numbers
) -> None:
    found, chance = suspects(profiles, totals)
    named = quoted([profiles.labels[at] for at in found], 8)
    problem = f"{named} under {quoted(key)}: each equals the sum of other rows"
    remedy = "Leave out totals with `drop`, or keep one level of areas with `where`"
    if chance < _BEYOND_DOUBT and len(found) > 2:
        remedy += ". If they are no totals, set find_totals = false."
        raise extract.cells.fault(extract.places[firsts[found[0]]], problem, remedy)
    if chance < _WORTH_A_WARNING and all(note.step != "possible total" for note in extract.notes):
        extract.note("warning", "possible total", f"{problem}. {remedy}")


def _question_aggregates(
    extract: Extract, key: list[str], profiles: Profiles, totals: Found, firsts: Numbers
) -> None:
    """With no grand total, nothing else would show that their people are counted twice."""
    found = named_aggregates(profiles, totals)
    reason = "by name, each is made of other places"
    if not found and all(note.step != "possible total" for note in extract.notes):
        found = likely_sums(profiles, totals, _WORTH_A_WARNING)
        reason = "each equals the sum of other rows"
    if not found:
        return
    named = quoted([profiles.labels[at] for at in found], 8)
    written = extract.written.get(key[-1], extract.columns[key[-1]]).texts(firsts[found])
    detail = (
        f"{named} under {quoted(key)}: {reason}. If their people are in other rows too, leave "
        f"them out with drop = {{ {toml(key[-1])} = [{', '.join(map(toml, written))}] }}; if not, "
        "set find_totals = false"
    )
    people = float(profiles.sums[found].sum()) * extract.scale
    extract.note("warning", "possible aggregate", detail, people)


def _refuse_shifting(
    extract: Extract, key: list[str], profiles: Profiles, totals: Found, firsts: Numbers
) -> None:
    if not (found := shifting_totals(profiles, totals)):
        return
    named = quoted([profiles.labels[at] for at in found], 8)
    problem = f"{named} under {quoted(key)}: each is the sum of others in some cells, but not all"
    doubt = "If they are no totals, set find_totals = false."
    remedy = f"Leave out every subtotal with `drop`. {doubt}"
    fault = extract.cells.fault(extract.places[firsts[found[0]]], problem, remedy)
    options = []
    if len(key) == 1 and key[0] in extract.written:
        labels = extract.written[key[0]].texts(firsts[found])
        options = [Option(f"Leave them out with {{keys}}. {doubt}", {"drop": {key[0]: labels}})]
    raise RemediableError.of(fault, options, len(extract))


def _largest(
    extract: Extract, key: list[str], profiles: Profiles, totals: Found, firsts: Numbers
) -> Found:
    """The largest label left, if it is a total of the rest. A doubtful one is never let pass."""
    largest, verdict = judge_largest(profiles, totals)
    if verdict is None:
        return {}
    rest = np.setdiff1d(profiles.left(totals), largest)
    written = extract.written.get(key[-1], extract.columns[key[-1]]).at(firsts[largest])
    label = toml(written)
    header = toml(key[-1])
    drop = f"drop = {{ {header} = {label} }}"
    if verdict == "all but a few":
        gaps = (profiles.sums[largest] - profiles.sums[rest].sum(axis=0)) * extract.scale
        detail = (
            f"{label} under {header} was set aside as the total of the others, though it differs "
            f"from their sum by up to {np.abs(gaps).max():,.12g}: some people may be in no row"
        )
        extract.note("warning", "inexact total", detail, float(np.abs(gaps).sum()))
    if verdict in ("total", "all but a few"):
        return {largest: rest}
    if verdict == "possible":
        detail = (
            f"{label} under {header} may be the total of the others, by its size; if it "
            f"is, leave it out with {drop}"
        )
        extract.note("warning", "possible total", detail, float(profiles.sums[largest].sum()))
        return {}
    problem, remedy = {
        "nearly": (
            "is the total of the others in most cells, or nearly, but not in all",
            "Correct it, or leave it out",
        ),
        "levels": (
            "is a total of several levels of areas",
            "Keep one level with `where` or `drop`",
        ),
    }[verdict]
    doubt = "If it is no total, set find_totals = false."
    place = extract.places[firsts[largest]]
    fault = extract.cells.fault(place, f"{label} under {header} {problem}", f"{remedy}. {doubt}")
    option = Option(f"{remedy} with {{keys}}. {doubt}", {"drop": {key[-1]: [written]}})
    options = [option] if verdict == "nearly" and key[-1] in extract.written else []
    raise RemediableError.of(fault, options, len(extract), breaks_totals=True)
