"""The rows that are kept must add up to the largest total that was set aside."""

import numpy as np

from popaccounts.assets.reading.column import Numbers
from popaccounts.assets.reading.extract import Extract
from popaccounts.assets.reading.roles.assigning import Roles
from popaccounts.assets.reading.sheet import quoted, toml
from popaccounts.assets.reading.totals.profiles import Found, Profiles, by_parts
from popaccounts.assets.reading.totals.scattered import uncovered

_FEW_PLACES = 2
_SMALL_SHARE = 0.25


def is_proved(profiles: Profiles, totals: Found) -> bool:
    if not totals:
        return False
    top = max(totals, key=lambda label: profiles.sums[label].sum())
    agrees = profiles.agreement(top, profiles.left(totals))[0]
    return bool((agrees | (profiles.missing[top] > 0)).all() and agrees.any())


def prove_by_the_largest(
    extract: Extract, key: list[str], profiles: Profiles, totals: Found, places: Numbers
) -> list[int]:
    """A few places may lie outside a nation, as Puerto Rico does. Many are its people again.

    Returns those few.
    """
    sizes = profiles.sums.sum(axis=1) * extract.scale
    top = max(totals, key=lambda label: sizes[label])
    left = profiles.left(totals)
    named = f"{toml(profiles.labels[top])} under {quoted(key)}"
    if is_proved(profiles, totals):
        extract.note("info", "proof", f"the rows that are kept add up to {named} in every cell")
        return []
    is_told = any(note.step == "inexact total" for note in extract.notes)
    if not is_told and not _are_exact(profiles, totals):
        detail = (
            f"{named} was set aside as a total, though only to within rounding, and no grand total "
            "proves it. If it is none, set find_totals = false"
        )
        extract.note("warning", "unproved total", detail, float(sizes[list(totals)].sum()))
    outside = uncovered(profiles, totals)
    kept = sizes[left].sum()
    if not len(outside) or sizes.min() < 0 or 3 * sizes[top] < kept:  # one state among many
        return []
    people = sizes[outside].sum()
    others = quoted([profiles.labels[at] for at in outside], 8)
    problem = (
        f"{named} is a total of {sizes[top]:,.12g}, but the other rows add up to {kept:,.12g}, "
        f"with {others}"
    )
    remedy = "Keep one level of areas with `where`, or leave out subtotals with `drop`"
    is_a_nation = top in (0, len(sizes) - 1) or abs(people - sizes[top]) < 0.1 * sizes[top]
    if is_a_nation and len(outside) > _FEW_PLACES and people > _SMALL_SHARE * sizes[top]:
        remedy += ". If these lie outside it, drop every total and set find_totals = false."
        raise extract.cells.fault(places[top], problem, remedy)
    detail = f"{problem}, taken to lie outside it. {remedy}, if that is wrong"
    extract.note("warning", "outside the total", detail, float(people))
    return list(outside)


def _are_exact(profiles: Profiles, totals: Found) -> bool:
    """Several levels of areas add up to a multiple of their parts."""
    for labels, parts in by_parts(totals):
        known = ~profiles.missing[np.append(parts, labels)].any(axis=0)
        stated = profiles.sums[labels][:, known].sum(axis=0)
        added = profiles.sums[parts][:, known].sum(axis=0)
        if not np.allclose(stated, added * np.round(stated.sum() / (added.sum() or 1)), 1e-12):
            return False
    return True


def without_other_end(
    extract: Extract, roles: Roles, key: list[str], profiles: Profiles, outside: list[int]
) -> list[int]:
    """Of those places, the ones whose flows the other way are under a measure that was not kept.

    They are no part of the matrix that the total proves, and would have flows one way only.
    """
    ends = [roles[end] for end in ("origin", "destination") if end in roles]
    [other, *_] = next((end for end in ends if end != key), [""]) if key in ends else [""]
    if other not in extract.written or other in (*extract.source.where, *extract.source.drop):
        return []
    lost = set(extract.cells.columns[other].distinct()) - set(extract.written[other].distinct())
    found = [at for at in outside if profiles.labels[at] in lost]
    if found:
        named = quoted([profiles.labels[at] for at in found], 8)
        detail = f"{named} under {quoted(key)}: outside the total, and at one end of the flows only"
        people = float(profiles.sums[found].sum()) * extract.scale
        extract.note("left_out", "outside the matrix", detail, people)
    return found
