"""Expectation suites: what must hold at each stage, and its validation by Great Expectations.

A stage's tables can be too large for a data frame, so SQL reduces them to evidence: for each rule,
the cells that come nearest to breaking it, and by how much.
"""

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
    # Great Expectations passes NaN, so it is made the worst of gaps.
    evidence = evidence.assign(tolerances=evidence["tolerances"].fillna(float("inf")))
    ranked = evidence.sort_values("tolerances", ascending=False, kind="stable")
    cells = {rule: ranked[ranked["rule"] == rule].reset_index() for rule in suite.rules}
    gaps = pd.DataFrame({rule: found["tolerances"] for rule, found in cells.items()})
    gaps = gaps.reindex(range(max(len(gaps), 1))).astype(float).fillna(0.0)
    passed = within_tolerance(gaps.to_dict("list"))
    return [
        Verdict(
            rule,
            meaning,
            passed[rule],
            float(cells[rule]["gap"][0]) if len(cells[rule]) else 0.0,
            str(cells[rule]["cell"][0]) if len(cells[rule]) else "",
        )
        for rule, meaning in suite.rules.items()
    ]
