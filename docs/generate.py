"""Writes the pages that come from declarations: tables.md and checks.md. Run it as `make docs`."""

import textwrap
from pathlib import Path

from popaccounts.data_contracts.suites import rules
from popaccounts.data_contracts.suites.identities import SUITES
from popaccounts.data_contracts.tables import FORMAT_VERSION, PUBLISHED

TYPES = {
    "int32": "integer",
    "int64": "integer",
    "string": "text",
    "double": "number",
    "bool": "yes or no",
}
MADE = "<!-- Made by `make docs` from data_contracts/. Edit the declarations, not this page. -->"


def paragraph(text, indent=""):
    return textwrap.fill(text, 100, subsequent_indent=indent, break_on_hyphens=False)


def grid(heading, rows):
    lines = ["| " + " | ".join(row) + " |" for row in (heading, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(heading), *lines[1:]])


def origin_of(column):
    assets = dict.fromkeys(asset for asset, _ in column.origin)
    return ", ".join(f"`{asset}`" for asset in assets)


def table_section(table):
    order = f", sorted by `{' '.join(table.sorted_by)}`" if table.sorted_by else ""
    yield f"## {table.name}"
    yield paragraph(f"{table.title}: a row for each {table.grain}{order}.")
    rows = [
        (f"`{c.name}`", TYPES.get(str(c.type), "list"), c.unit, c.meaning, origin_of(c))
        for c in table.columns
    ]
    heading = ("Column", "Type", "Unit", "Meaning", "From")
    width = len(heading) - (not any(row[-1] for row in rows))
    yield grid(heading[:width], [row[:width] for row in rows])
    if table.remarks:
        yield "\n".join(paragraph(f"- {remark}", "  ") for remark in table.remarks)


def tables_page():
    yield "# Tables"
    yield MADE
    yield paragraph(
        "Tables are long, and their columns keep their names and meanings in later releases. "
        "Counts need not be whole. Ages sort by age, with `born` first. Places sort by name, and "
        "then come the rest of the world and `pool`. Scenarios are in the study's order."
    )
    yield grid(("Table", "Holds"), [(f"[`{n}`](#{n})", t.title) for n, t in PUBLISHED.items()])
    for table in PUBLISHED.values():
        yield from table_section(table)
    yield "## Stored format"
    yield paragraph(
        "`manifest.json` in the output folder names each table's Parquet file and its SHA-256, and "
        f"the inputs' hashes. Outputs and releases have `format_version` {FORMAT_VERSION}, and "
        "later versions of popaccounts open them. In the earliest, `checks` has no `cells`."
    )


def rule_grid(listed):
    def remedy(rule):
        return "[Rebuild](#rebuild)" if rule.remedy == rules.OUR_FAULT else rule.remedy

    rows = [(f"`{r.name}`", r.meaning, r.when or "always", remedy(r)) for r in listed]
    return grid(("Rule", "Must hold", "When", "If it fails"), rows)


def checks_page():
    yield "# Checks"
    yield MADE
    yield paragraph(
        "Every stage has a named Great Expectations suite. If a rule fails, the run exits with 1 "
        "and publishes nothing. The message and `failed.html` give the rule, its worst cell and "
        "the gap. The table [`checks`](tables.md#checks) has every rule that applied, and how many "
        "cells it measured. A rule that measures nothing of a table with rows fails."
    )
    yield paragraph(
        f"A gap may be {rules.ABSOLUTE_TOLERANCE:.5f} persons plus {rules.RELATIVE_TOLERANCE:.9f} "
        "of its cell's size. In the accounts, that size includes 1% of the whole cohort, which "
        "sets the solver's precision. A negative count gets no tolerance."
    )
    yield paragraph(
        "Great Expectations reads the tables by region itself: "
        + ", ".join(f"`{name}`" for name, table in PUBLISHED.items() if table.regional)
        + ". Each identity that holds within a row is a further column, of gaps over their "
        "tolerance. For all other rules and tables, and for those above "
        f"{rules.MOST_ROWS_READ_WHOLE:,} rows, a scan finds each partition's worst cell, and Great "
        "Expectations judges that."
    )
    yield "## Rebuild"
    yield paragraph(rules.OUR_FAULT)
    yield "## Every table"
    yield rule_grid(rules.TABLE_RULES)
    for suite in SUITES:
        yield f"## {suite.name}"
        yield rule_grid(suite.identities)


def pages():
    made = {"tables.md": tables_page(), "checks.md": checks_page()}
    return {Path(__file__).with_name(n): "\n\n".join(page) + "\n" for n, page in made.items()}


if __name__ == "__main__":
    for file, text in pages().items():
        file.write_text(text, encoding="utf-8")
