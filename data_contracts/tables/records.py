"""The published tables that tell of the run itself."""

import pyarrow as pa

from popaccounts.data_contracts.tables.table import NUMBER, TEXT, Table, key, label

NOTES = Table(
    name="notes",
    title="Estimates made and rows left out",
    grain="thing that the run did to the data",
    columns=(
        label("kind", TEXT, "`estimate`, `left_out`, `warning` or `info`"),
        label("source", TEXT, "The source or scenario, if it is about one"),
        label("step", TEXT, "The method, in a word or two"),
        label("people", NUMBER, "How many it touched", unit="persons", optional=True),
        label("detail", TEXT, "What was done"),
    ),
    about_the_run=True,
)
CHECKS = Table(
    name="checks",
    title="Results of the checks",
    grain="asset and rule that applies to the study",
    columns=(
        key("asset", TEXT, "The asset that was checked"),
        key("rule", TEXT, "The rule's name"),
        label("meaning", TEXT, "What must hold"),
        label("passed", pa.bool_(), "Whether it held in every cell"),
        label("largest_gap", NUMBER, "How far off the worst cell is", unit="persons", decimals=6),
        label("cell", TEXT, "That cell, unless its gap is under 0.00000001"),
        label("cells", pa.int64(), "How many cells the rule measured"),
    ),
    remarks=("[Checks](checks.md) lists the rules.",),
    about_the_run=True,
)
