"""What Great Expectations is asked, and what it answers. Both pass between processes as JSON."""

from typing import Any, TypedDict


class WholeTable(TypedDict):
    """`gaps` has, by rule, a Parquet file of `file_row_number` and `tolerances`."""

    part: str
    file: str
    gaps: dict[str, str]


class Request(TypedDict):
    """`gaps` has each part's and rule's worst gap over its tolerance. `tables` are read whole."""

    suite: str
    gaps: list[tuple[str, str, float]]
    tables: dict[str, WholeTable]


class OfficeRequest(TypedDict):
    """The answer has the position of each expectation that is not met, and its result as JSON."""

    file: str
    expectations: list[dict[str, Any]]


Failures = list[tuple[str, str]]  # parts, each with a rule that it breaks
