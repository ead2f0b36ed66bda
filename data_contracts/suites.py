"""Expectation suites: what must hold at each stage, and its validation by Great Expectations.

A stage's tables can be too large for a data frame, so SQL reduces them to evidence: for each rule,
the cells that come nearest to breaking it, and by how much.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from popaccounts.data_contracts.tables import Table
from popaccounts.data_contracts.validator import within_tolerance

# A gap is allowed this many persons, plus this share of the size of its cell.
ABSOLUTE_TOLERANCE = 1e-5
RELATIVE_TOLERANCE = 1e-9

TABLE_RULES = {
    "schema": "Each table has the declared columns and types",
    "has_rows": "No table that must have rows is empty",
    "unique_keys": "No two rows have the same keys",
    "finite": "Every number is present and finite",
    "non_negative": "No count is below zero",
}


@dataclass(frozen=True)
class Suite:
    """A stage's tables, and its identities: the name of each rule and what it means."""

    tables: Sequence[Table]
    identities: Mapping[str, str]

    @property
    def rules(self) -> dict[str, str]:
        return {**TABLE_RULES, **self.identities}


@dataclass(frozen=True)
class Verdict:
    """One rule's result, with its worst cell."""

    rule: str
    meaning: str
    passed: bool
    largest_gap: float
    cell: str

    def __str__(self) -> str:
        return f"{self.meaning}: off by {self.largest_gap:,.6g} at {self.cell}"


def validate(suite: Suite, evidence: pd.DataFrame) -> list[Verdict]:
    """`evidence` has `rule`, `cell`, `gap` and `tolerances`: the gap over what it is allowed."""
    if unknown := set(evidence["rule"]) - set(suite.rules):
        raise KeyError(f"evidence for rules that the suite lacks: {sorted(unknown)}")
    cells: dict[str, list[tuple[float, float, str]]] = {rule: [] for rule in suite.rules}
    for row in evidence.to_dict("records"):
        # Great Expectations passes NaN, so it is made the worst of gaps.
        tolerances = math.inf if pd.isna(row["tolerances"]) else float(row["tolerances"])
        cells[row["rule"]].append((tolerances, float(row["gap"]), str(row["cell"])))
    length = max(1, *map(len, cells.values()))
    padded = {
        rule: found + [(0.0, 0.0, "")] * (length - len(found)) for rule, found in cells.items()
    }
    passed = within_tolerance({rule: [cell[0] for cell in found] for rule, found in padded.items()})
    worst = {
        rule: max(found, key=lambda cell: (cell[0], cell[2])) for rule, found in padded.items()
    }
    return [
        Verdict(rule, text, passed[rule], *worst[rule][1:]) for rule, text in suite.rules.items()
    ]
