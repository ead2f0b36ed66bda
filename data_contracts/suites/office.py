"""An office's own suite, as Great Expectations saves it. One that could run code is refused."""

import json
from collections.abc import Iterator
from typing import Any

from popaccounts.data_contracts.errors import InputError, did_you_mean
from popaccounts.data_contracts.study.file import fault
from popaccounts.data_contracts.study.model import Study
from popaccounts.data_contracts.tables import PUBLISHED
from popaccounts.data_contracts.tables.table import Table

_DECLARATIVE = (
    "expect_column",
    "expect_table_",
    "expect_compound_",
    "expect_multicolumn_",
    "expect_select_column_",
)
# These read another table, or a schema from an address.
_REACHING_OUT = (
    "expect_table_row_count_to_equal_other_table",
    "expect_column_values_to_match_json_schema",
)
_OPERATORS = ("==", "!=", "<", "<=", ">", ">=", "IN", "NOT_IN")
_ONLY = (
    "Keep to the library's own expectations of columns and tables, and write a row_condition with "
    "its `Column`."
)


def office_suites(study: Study) -> list[list[dict[str, Any]]]:
    """The expectations of each `[[quality.suite]]`."""
    return [_read(study, position) for position in range(len(study.quality.suites))]


def _read(study: Study, position: int) -> list[dict[str, Any]]:
    keys = study.quality.suites[position]
    tables = [name for name, table in PUBLISHED.items() if not table.about_the_run]
    if keys.table not in tables:
        remedy = f"{did_you_mean(keys.table, tables)}The tables are {', '.join(tables)}."
        raise fault(
            study, ("suite", position, "table"), f'there is no table "{keys.table}"', remedy
        )
    file = study.folder / keys.file
    try:
        saved = json.loads(file.read_bytes())
        expectations = [
            {key: found[key] for key in ("type", "kwargs", "severity") if key in found}
            for found in saved["expectations"]
        ]
        refused = [why for found in expectations for why in _refusals(found, PUBLISHED[keys.table])]
    except OSError as error:
        problem = f"{keys.file} cannot be read ({error.strerror})"
        raise fault(study, ("suite", position, "file"), problem, "Correct its path.") from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        remedy = "Give the JSON that Great Expectations 1 saves, as from `suite.to_json_dict()`."
        raise InputError("is not a saved suite", remedy, str(file)) from None
    if refused:
        raise InputError(
            f'the suite "{saved.get("name")}" is refused: {refused[0]}', _ONLY, str(file)
        )
    if not expectations:
        raise InputError("has no expectation, so it cannot fail", "Add one.", str(file))
    return expectations


def _refusals(expectation: dict[str, Any], table: Table) -> Iterator[str]:
    name, arguments = expectation["type"], expectation["kwargs"]
    if not name.startswith(_DECLARATIVE) or name in _REACHING_OUT:
        yield f"{name} runs SQL or code, or reads more than the table"
    if "$PARAMETER" in json.dumps(arguments):
        yield f"{name} has a $PARAMETER, which is evaluated as code"
    condition = arguments.get("row_condition")
    if condition and not _is_plain(condition, table):
        yield f"the row_condition of {name} is code, or names no column of {table.name}"


def _is_plain(condition: Any, table: Table) -> bool:
    """pandas evaluates a condition as text, so only known columns and plain values may enter it."""
    if not isinstance(condition, dict):
        return False
    if condition.get("type") in ("and", "or"):
        return all(_is_plain(part, table) for part in condition["conditions"])
    columns = [condition[key]["name"] for key in ("column", "other_column") if key in condition]
    value = condition.get("parameter", 0)
    values = value if isinstance(value, list) else [value]
    return (
        condition.get("type") in ("comparison", "nullity", "column_comparison")
        and all(column in table.by_name for column in columns)
        and condition.get("operator", "==") in _OPERATORS
        and all(isinstance(own, str | int | float) and "`" not in str(own) for own in values)
    )
