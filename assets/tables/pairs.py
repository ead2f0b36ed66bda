"""The tables that have a row for each pair of places, which can run to tens of millions."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from popaccounts.assets.batches import labelled, spans, write_batches
from popaccounts.assets.database import Database, sql_file
from popaccounts.assets.layout import SEXES, Layout, age_labels
from popaccounts.assets.stage import Workspace
from popaccounts.data_contracts.tables import Table


def write_by_pair(
    workspace: Workspace, database: Database, table: Table, rows: int, file: Path
) -> int:
    """`rows` is about how many the table will have."""
    frame = workspace.frame
    places, ages = Layout.of(workspace).places(frame), age_labels(frame)
    labels = {
        "sex": SEXES,
        "age": ages,
        "mother_age": ages,
        "origin": places,
        "destination": places,
    }
    labels["outcome"] = ("moved", "survived", "died")

    def batch(first: int, last: int) -> pa.Table:
        found = database.arrow(sql_file(f"tables/{table.name}"), first=first, last=last)
        columns = {name: found[name] for name in found.column_names}
        year = frame.first_year + frame.step * found["period"].to_numpy().astype(np.int32)
        age = found["age"].to_numpy().astype(np.int32)
        columns["year"] = pa.array(year)
        columns["cohort"] = pa.array(year - age * frame.step, mask=age > frame.open_group)
        if "mother_age" in columns:
            mothers = found["mother_age"].to_numpy()
            columns["mother_age"] = pa.array(np.maximum(mothers, 0), mask=mothers < 0)
        return labelled(pa.table(columns), table, labels)

    return write_batches(file, (batch(*span) for span in spans(frame.periods, rows)))
