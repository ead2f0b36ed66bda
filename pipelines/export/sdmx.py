"""A table as the rows of SDMX-CSV 2.0: one observation a row."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from popaccounts.pipelines.export.export import NOT_APPLICABLE, SUPPRESSED, Export

_CONCEPTS = {"region": "REF_AREA", "year": "TIME_PERIOD"}


def observations(export: Export) -> pa.Table:
    """An empty cell has no observation, unless it is suppressed."""
    dimensions = sorted(export.dimensions("sdmx-csv"), key=lambda name: name == "year")
    parts = []
    for measure in export.measures:
        hidden = export.hidden(measure)
        kept = hidden | export.table[measure].is_valid().to_numpy()
        rows = export.table.filter(kept)
        constants = {
            "STRUCTURE": "dataflow",
            "STRUCTURE_ID": f"POPACCOUNTS:{export.name.upper()}(1.0)",
            "ACTION": "I",
            "MEASURE": measure,
        }
        columns = {name: pa.repeat(value, len(rows)) for name, value in constants.items()}
        for name in dimensions:
            codes = rows[name].cast(pa.string()).fill_null(NOT_APPLICABLE)
            columns[_CONCEPTS.get(name, name.upper())] = codes
        columns["OBS_VALUE"] = rows[measure]
        if "cohort" in rows.column_names:
            columns["COHORT"] = rows["cohort"]
        if SUPPRESSED in rows.column_names:
            columns["CONF_STATUS"] = pc.take(["F", "C"], hidden[kept].astype(np.int8))
        parts.append(pa.table(columns))
    return pa.concat_tables(parts, promote_options="permissive")
