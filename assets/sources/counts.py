"""Checking that every count is a number of people, or a mark that it is missing."""

import re

from popaccounts.assets.sources.cells import LINES_IN_A_FILE
from popaccounts.assets.sources.extract import Extract, toml
from popaccounts.data_contracts.labels.words import MISSING_MARKERS

MOST_PEOPLE = 9e9
_SEPARATED = re.compile(r"[-+−]?\d+([,.'’\s]\d+)+")
_PLAIN_NUMBERS = (
    "Decimal commas and thousands separators are not read: save counts as in 1234 or 1234.5."
)


def check_counts(extract: Extract, column: str) -> None:
    bound = {
        "markers": list(MISSING_MARKERS),
        "most": MOST_PEOPLE,
        "signed": extract.source.is_net,
        "lines": LINES_IN_A_FILE,
    }
    for place, text, fault in extract.run("count_faults", bound, count=column).fetchall():
        problem, remedy = _explain(fault, text, extract.cells.headers.get(column, "count"))
        raise extract.cells.fault(place, f"the count {toml(text)} {problem}", remedy)


def _explain(fault: str, text: str, header: str) -> tuple[str, str]:
    if fault == "negative":
        return "is negative", "Correct it. Only net_migration and net_immigration can be below 0."
    if fault == "too large":
        return f"is more than {MOST_PEOPLE:,.0f} people", "Correct it."
    if fault == "ambiguous":
        return "could have a decimal point or a thousands separator", (
            "Save thousands with no separator, or decimals with a fourth place, as in 1.2340."
        )
    if _SEPARATED.fullmatch(text):
        return "has a decimal comma or a thousands separator", _PLAIN_NUMBERS
    recode = f'recode = {{ {toml(header)} = {{ {toml(text)} = ".." }} }}'
    return "is not a number", f"Correct it, or mark it as missing with {recode}."
