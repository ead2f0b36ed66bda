"""How a rule and a suite are declared, and the rules that follow from every table's declaration."""

from dataclasses import dataclass

from popaccounts.data_contracts.tables.table import Table

# A gap is allowed this many persons, which is far above the billionths that sums are taken in,
ABSOLUTE_TOLERANCE = 1e-5
# and this share of the size of its cell, which is the solver's precision.
RELATIVE_TOLERANCE = 1e-9
# A regional table with more rows than this would take too much memory as a data frame.
MOST_ROWS_READ_WHOLE = 1_000_000

OUR_FAULT = (
    "No input should cause this. Run the study again, which rebuilds the stage. If it fails again, "
    "report it with `failed.html`."
)


@dataclass(frozen=True, kw_only=True)
class Rule:
    """A rule that measures no cell fails, unless its `table` is empty.

    `when` says in which studies or partitions it applies, if not in all. Its stage decides that.
    """

    name: str
    meaning: str
    table: Table | None = None
    when: str = ""
    remedy: str = OUR_FAULT


SCHEMA = Rule(name="schema", meaning="Each table has the declared columns and types")
HAS_ROWS = Rule(
    name="has_rows",
    meaning="No table that must have rows is empty",
    remedy="For a source, check its `where` and `drop`. Otherwise as for `schema`.",
)
UNIQUE_KEYS = Rule(name="unique_keys", meaning="No two rows have the same keys")
FINITE = Rule(name="finite", meaning="Every number is present and finite")
NON_NEGATIVE = Rule(name="non_negative", meaning="No count is below zero")
TABLE_RULES = (SCHEMA, HAS_ROWS, UNIQUE_KEYS, FINITE, NON_NEGATIVE)


@dataclass(frozen=True, kw_only=True)
class Suite:
    """A stage's tables, and the identities that they must meet."""

    name: str
    tables: tuple[Table, ...]
    identities: tuple[Rule, ...]

    @property
    def rules(self) -> tuple[Rule, ...]:
        return (*TABLE_RULES, *self.identities)


@dataclass(frozen=True)
class Verdict:
    """One rule's result, with its worst cell. Stamps from before `cells` was kept have none."""

    rule: str
    meaning: str
    passed: bool
    largest_gap: float
    cell: str
    cells: int | None = None

    def __str__(self) -> str:
        if not self.largest_gap:
            return f"{self.meaning}: {self.cell}"
        return f"{self.meaning}: off by {self.largest_gap:,.6g} at {self.cell}"
