"""Running the office's own suites on the tables that would be published."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.edition.columns import has_attributes, write_with_attributes
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.study.file import fault
from popaccounts.data_contracts.suites.findings import REVIEW, STOP, Finding
from popaccounts.data_contracts.suites.office import office_suites
from popaccounts.data_contracts.suites.request import OfficeRequest
from popaccounts.data_contracts.suites.validator import validate


def _answers(workspace: Workspace, table: str, file: Path, expectations: Any) -> list[Any]:
    """On the table as it will be published."""
    with workspace.store.aside() as scratch:
        if has_attributes(table, workspace.axes):
            write_with_attributes(file, scratch / file.name, workspace.axes)
            file = scratch / file.name
        return list(validate(OfficeRequest(file=str(file), expectations=expectations)))


def office_findings(workspace: Workspace, files: Mapping[str, Path]) -> Iterator[Finding]:
    """`files` has each table that this study publishes."""
    study = workspace.study
    for position, expectations in enumerate(office_suites(study)):
        keys = study.quality.suites[position]
        if keys.table not in files:
            problem = f'this study does not publish "{keys.table}"'
            raise fault(
                study, ("suite", position, "table"), problem, f"Name one of {', '.join(files)}."
            )
        for at, answer in _answers(workspace, keys.table, files[keys.table], expectations):
            expectation = expectations[int(at)]
            result = json.loads(answer)
            arguments = ", ".join(
                f"{key}={value!r}" for key, value in expectation["kwargs"].items()
            )
            name = f"{expectation['type']}({arguments})"
            if "error" in result:
                problem = f"{name} cannot be run on {keys.table}: {result['error']}"
                raise InputError(problem, "Correct the suite.", str(study.folder / keys.file))
            if rows := result.get("unexpected_count"):
                first = result.get("first_row") or result.get("partial_unexpected_list", [])[:1]
                seen = f"in {rows:,} rows, such as {first}"
            else:
                seen = f"with {str(result.get('observed_value'))[:200]}"
            value = result.get("observed_value")
            yield Finding(
                rule="office_rule",
                verdict=STOP if expectation.get("severity", "critical") == "critical" else REVIEW,
                source=keys.file,
                observed=rows or (value if isinstance(value, int | float) else None),
                expected=0.0 if rows else None,
                detail=f"{keys.table} fails {name}, {seen}. Mend the sources, or the suite.",
            )
