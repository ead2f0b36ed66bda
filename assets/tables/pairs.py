"""The tables that have a row for each pair of places, which can run to tens of millions."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from popaccounts.assets.batches import Keys, spans
from popaccounts.assets.database import Database, sql_file
from popaccounts.assets.layout import SEXES, Layout, age_labels
from popaccounts.assets.parquet import labelled, write_batches
from popaccounts.assets.stage import Workspace
from popaccounts.data_contracts.tables import Table

_OUTCOMES = ("moved", "survived", "died")


def write_by_pair(
    workspace: Workspace, database: Database, table: Table, rows: int, file: Path
) -> int:
    """`rows` is about how many the table will have."""
    frame = workspace.frame
    places, ages = Layout.of(workspace).places(frame), age_labels(frame)
    every = {
        "sex": SEXES,
        "age": ages,
        "mother_age": [None, *ages[1:]],
        "origin": places,
        "destination": places,
        "outcome": _OUTCOMES,
    }
    labels = {name: every[name] for name in table.keys if name in every}
    keys = Keys(
        period=(0, frame.periods - 1), **{n: (0, len(own) - 1) for n, own in labels.items()}
    )

    def batch(first: int, last: int) -> pa.Table:
        columns = keys.sorted(database, sql_file(f"tables/{table.name}"), first=first, last=last)
        columns |= keys.unpacked(columns.pop("key"))
        year, age = frame.first_year + frame.step * columns["period"], columns["age"]
        cohort = np.ma.array(year - age * frame.step, mask=age > frame.open_group)
        return labelled(columns | {"year": year, "cohort": cohort}, table.schema, labels)

    return write_batches(file, (batch(*span) for span in spans(frame.periods, rows)))
