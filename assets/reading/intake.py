"""The rows that a study takes in from a source's files, and what each of them means."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from popaccounts.assets.reading.cells import read_cells
from popaccounts.assets.reading.column import Mask, Numbers
from popaccounts.assets.reading.counts import read_counts
from popaccounts.assets.reading.extract import Extract
from popaccounts.assets.reading.multipliers import apply_multipliers
from popaccounts.assets.reading.remedies import with_remedies
from popaccounts.assets.reading.roles.age_groups import (
    below_the_open_age,
    close_open_class,
    in_their_years,
)
from popaccounts.assets.reading.roles.alternatives import added_columns, check_added, check_measures
from popaccounts.assets.reading.roles.assigning import (
    Roles,
    assign_roles,
    check_roles,
    other_columns,
    possible_roles,
)
from popaccounts.assets.reading.roles.dates import on_reference_date, on_the_right_territory
from popaccounts.assets.reading.roles.lookups import Lookup
from popaccounts.assets.reading.roles.parsing import parse_roles
from popaccounts.assets.reading.roles.relabelling import relabel, unknowns_as_totals
from popaccounts.assets.reading.selection import (
    check_repeats,
    complete_totals,
    note_dropped,
    select_rows,
)
from popaccounts.assets.reading.thousands import question_decimals
from popaccounts.assets.reading.totals.finding import find_parts
from popaccounts.data_contracts.study.model import Frame
from popaccounts.data_contracts.study.source import Source


@dataclass(frozen=True)
class Intake:
    """`counts` are in units of `extract.scale`. `parts` marks the rows that are no totals."""

    extract: Extract
    roles: Roles
    lookups: dict[str, Lookup]
    counts: Numbers
    parts: Mask


def take_in(
    files: dict[str, Path], source: Source, frame: Frame | None, needs_year: bool = True
) -> Intake:
    """With no frame, every date is kept, no year need be whole, and there need be no year."""
    return with_remedies(partial(_take_in, files, frame, needs_year), source)


def _take_in(
    files: dict[str, Path], frame: Frame | None, needs_year: bool, source: Source
) -> Intake:
    extract = Extract(source, *read_cells(files, source))
    dropped = select_rows(extract)
    roles = assign_roles(extract, possible_roles(source, frame))
    check_roles(extract, roles, needs_year=needs_year and frame is not None)
    relabel(extract, roles)
    added = added_columns(extract, roles)
    check_measures(extract, roles, added)
    complete_totals(extract, roles)
    [count] = roles["count"]
    counts = read_counts(extract, count, source.is_net)
    counts = apply_multipliers(extract, other_columns(extract, roles), count, counts)
    note_dropped(extract, dropped, count)
    counts = _usable(extract, roles, frame, counts)
    unknowns_as_totals(extract, roles, counts)
    lookups = parse_roles(extract, roles, frame)
    check_repeats(extract, count, counts)
    parts = find_parts(extract, roles, lookups, counts)
    check_added(extract, roles, added, counts, parts)
    question_decimals(extract, roles, counts, parts)
    return Intake(extract, roles, lookups, counts, parts)


def _usable(extract: Extract, roles: Roles, frame: Frame | None, counts: Numbers) -> Numbers:
    """Leave out the rows that have no place in any frame's table, and give the rest's counts."""
    kept = np.ones(len(extract), bool)
    if extract.source.kind == "stock":
        kept &= on_the_right_territory(extract, roles["year"], frame, counts)
        if frame:
            kept &= on_reference_date(
                extract, roles["year"], roles.get("region", []), frame, counts
            )
    if "age" in roles:
        within = [*roles["year"], *roles.get("region", ())]
        counted = ~np.isnan(counts)
        kept &= close_open_class(extract, roles["age"][0], within, counted)
        kept &= in_their_years(extract, roles["year"], roles["age"], counted)
        kept &= below_the_open_age(extract, within, roles["age"][0], counted)
    extract.keep(kept)
    return counts if kept.all() else counts[kept]
