"""A file as it is understood before any study: its tidy table, totals and all."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from popaccounts.assets.reading.cells import LINES_IN_A_FILE, read_cells
from popaccounts.assets.reading.column import Numbers, TextColumn
from popaccounts.assets.reading.counts import read_counts
from popaccounts.assets.reading.extract import Extract
from popaccounts.assets.reading.multipliers import apply_multipliers
from popaccounts.assets.reading.remedies import with_remedies
from popaccounts.assets.reading.roles.assigning import (
    Roles,
    assign_roles,
    missing_role,
    other_columns,
)
from popaccounts.assets.reading.roles.guessing import REGION_ROLES
from popaccounts.assets.reading.roles.lookups import joined
from popaccounts.assets.reading.roles.recodes import Faults, label_fault
from popaccounts.assets.reading.roles.relabelling import relabel
from popaccounts.assets.reading.selection import complete_totals, select_rows
from popaccounts.data_contracts.labels.ages import TURNED_INTO_A_DATE
from popaccounts.data_contracts.labels.categories import is_region_total
from popaccounts.data_contracts.labels.headers import standard_label
from popaccounts.data_contracts.labels.words import LabelError
from popaccounts.data_contracts.study.roles import ROLES
from popaccounts.data_contracts.study.source import Source

_ROWS_IN_A_BATCH = 100_000


@dataclass(frozen=True)
class Preview:
    """`labels` has a column for each role, in the spelling of the product's own tables."""

    extract: Extract
    roles: Roles
    labels: dict[str, TextColumn]
    counts: Numbers

    def batches(self, with_lines: bool) -> Iterator[pa.RecordBatch]:
        """As text: the roles, the other columns, and the count, which is empty where missing."""
        extract = self.extract
        columns = dict(self.labels)
        for header in other_columns(extract, self.roles):
            taken = header.casefold() in (*columns, "count", "line")
            columns[f"other {header}" if taken else header] = extract.columns[header]
        for start in range(0, len(extract), _ROWS_IN_A_BATCH):
            rows = slice(start, start + _ROWS_IN_A_BATCH)
            batch = {
                name: column.labels.take(column.codes[rows]) for name, column in columns.items()
            }
            values, at = np.unique(extract.in_people(self.counts[rows]), return_inverse=True)
            batch["count"] = pa.array(["" if np.isnan(v) else f"{v:.15g}" for v in values]).take(at)
            if with_lines:
                batch["line"] = pa.array(extract.places[rows] % LINES_IN_A_FILE).cast(pa.string())
            yield pa.record_batch(batch)


def preview(path: Path, name: str, source: Source) -> Preview:
    return with_remedies(partial(_preview, path, name), source)


def _preview(path: Path, name: str, source: Source) -> Preview:
    extract = Extract(source, *read_cells({name: path}, source))
    select_rows(extract)
    roles = assign_roles(extract, ROLES)
    if "count" not in roles:
        raise missing_role(extract, "count")
    relabel(extract, roles)
    complete_totals(extract, roles)
    [count] = roles["count"]
    counts = read_counts(extract, count, signed=True)
    counts = apply_multipliers(extract, other_columns(extract, roles), count, counts)
    if len(roles) == 1 and not other_columns(extract, roles):
        raise missing_role(extract, "year")
    labelled = [role for role in ROLES if role in roles and role != "count"]
    return Preview(
        extract, roles, {r: standard_labels(extract, r, roles[r]) for r in labelled}, counts
    )


def standard_labels(extract: Extract, role: str, headers: list[str]) -> TextColumn:
    """A label that a study would refuse stays as written, with the same message as a warning."""
    labels = []
    faults = Faults()
    for key, place in extract.labels(headers).items():
        label = joined(key)
        try:
            if role not in REGION_ROLES:
                label = standard_label(role, label)
            elif all(map(is_region_total, key)):
                label = "total"
        except LabelError as error:
            faults[label] = place, error
        labels.append(label)
    if dates := {x: fault for x, fault in faults.items() if fault[1].problem == TURNED_INTO_A_DATE}:
        raise label_fault(extract, role, headers[0], dates)
    for label in list(faults)[:3]:
        extract.note(
            "warning", "labels", str(label_fault(extract, role, headers[0], {label: faults[label]}))
        )
    return TextColumn.of(labels).take(extract.groups(headers)[0])
