"""The published tables that tell of the run itself."""

from dataclasses import replace

import pyarrow as pa

from popaccounts.data_contracts.tables.table import INTEGER, NUMBER, TEXT, Table, key, label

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
QUALITY = Table(
    name="quality",
    title="Findings about the sources and the results",
    grain="finding, the gravest first",
    columns=(
        label("rule", TEXT, "The rule that made it"),
        label("verdict", TEXT, "`review` or `waived`. With a `stop` nothing is published"),
        label("source", TEXT, "The source most likely at fault, or the scenario", optional=True),
        label("year", INTEGER, "A stock's date, or the first year of the flows", optional=True),
        label("region", TEXT, "The region", optional=True),
        label("sex", TEXT, "The sex", optional=True),
        label("age", TEXT, "The run of ages", optional=True),
        label("observed", NUMBER, "What was given or found", optional=True, decimals=2),
        label("expected", NUMBER, "What was due, or the limit", optional=True, decimals=2),
        label("detail", TEXT, "The evidence and the remedy, and a waiver's reason"),
    ),
    remarks=("An empty label stands for all. [Quality](quality.md) lists the rules.",),
    about_the_run=True,
    may_be_empty=True,
)
SOURCE_FINDINGS = replace(QUALITY, name="findings", working=True)
