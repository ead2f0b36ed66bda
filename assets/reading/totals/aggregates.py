"""Aggregates that no sum shows, as some of their members are not in the file. Their names may."""

from collections import defaultdict

from popaccounts.assets.reading.totals.profiles import Found, Profiles
from popaccounts.data_contracts.labels.aggregates import (
    codes_above,
    names_an_aggregate,
    names_an_overlap,
    names_the_rest,
)
from popaccounts.data_contracts.labels.countries import names_a_country
from popaccounts.data_contracts.labels.words import is_unknown

_MOST_NAMES = 300  # the largest labels
_DWARFS = 2.5  # times the next; a province with its country's name seldom does


def named_aggregates(profiles: Profiles, totals: Found) -> list[int]:
    """Those that are left beside a place that they could hold."""
    left = profiles.left(totals)
    sizes = abs(profiles.sums).sum(axis=1)
    labels = profiles.labels
    largest = left[sizes[left].argsort()[-_MOST_NAMES:]].tolist()
    named = [at for at in largest if names_an_aggregate(labels[at])]
    others = (at for at in largest if at not in named)
    places = (at for at in others if not (is_unknown(labels[at]) or names_the_rest(labels[at])))
    # Continents alone are parts of the world, but not beside it or a union of their countries.
    smallest = next(places, None) if named else None
    found = {at for at in named if smallest is not None and sizes[at] > sizes[smallest]}
    found |= {at for at in named if len(named) > 1 and names_an_overlap(labels[at])}
    within = defaultdict[str, float](float)
    for at in left.tolist():
        for code in codes_above(labels[at]):
            within[code] = max(within[code], sizes[at])
    found |= {at for at in left.tolist() if 0 < within.get(labels[at], 0) <= sizes[at]}
    # A country beside some of its own areas, and not among other countries.
    if len(largest) > 1 and names_a_country(labels[largest[-1]]):
        *rest, second, first = largest
        countries = sum(names_a_country(labels[at]) for at in (*rest, second))
        is_alone = 4 * countries < len(largest) - 1 and not names_the_rest(labels[second])
        if is_alone and sizes[first] > _DWARFS * sizes[second]:
            found.add(first)
    return sorted(found)
