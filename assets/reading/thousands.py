"""Counts that look like thousands in a file that does not say so."""

import numpy as np

from popaccounts.assets.reading.column import Mask, Numbers
from popaccounts.assets.reading.extract import Extract
from popaccounts.assets.reading.roles.assigning import Roles
from popaccounts.data_contracts.labels.aggregates import may_be_vast

_SAMPLE = 10_000
_FEWEST = 10
# No country but China and India has this many people, or in ten years this many events.
_MOST_PEOPLE = 400e6
_MOST_EVENTS = {"births": 80e6, "deaths": 40e6}


def question_decimals(extract: Extract, roles: Roles, counts: Numbers, parts: Mask) -> None:
    """Offices give thousands to one decimal place or three."""
    source = extract.source
    is_told = any(note.step in ("scale", "multiplier") for note in extract.notes)
    if is_told or "scale" in source.model_fields_set or not source.counts_people:
        return
    some = counts[:_SAMPLE]
    some = some[np.abs(some) > 0]
    whole = [np.isclose(some, some.round(places), 1e-12, 0) for places in range(4)]
    if len(some) < _FEWEST or whole[0].mean() > 0.2 or not whole[3].all():
        return
    if (whole[1].all() or not whole[2].all()) and not _are_too_many(extract, roles, counts, parts):
        detail = (
            f"counts such as {some[~whole[0]][0]:.12g} in {extract.cells.files[0]} look like "
            "thousands; set scale = 1000, or scale = 1"
        )
        extract.note("warning", "scale", detail)


def _are_too_many(extract: Extract, roles: Roles, counts: Numbers, parts: Mask) -> bool:
    """As thousands, each of several places would be larger than any of its name can be."""
    places = extract.labels(roles["region"]) if "region" in roles else {}
    if len(places) < 2 or any(may_be_vast(label) for place in places for label in place):
        return False
    cells = extract.groups([*roles["year"], *roles["region"]])[0][parts]
    people = 1000 * np.bincount(cells, np.nan_to_num(counts[parts]))[np.unique(cells)]
    return bool(people.min() > _MOST_EVENTS.get(extract.source.series, _MOST_PEOPLE))
