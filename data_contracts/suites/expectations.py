"""The suites as Great Expectations runs them. Importing this takes seconds."""

import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any

os.environ["GX_ANALYTICS_ENABLED"] = "false"

import great_expectations as gx
import great_expectations.expectations as expect
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from great_expectations.data_context.types import base

from popaccounts.data_contracts.suites import rules
from popaccounts.data_contracts.suites.identities import SUITES
from popaccounts.data_contracts.suites.request import Failures, Request
from popaccounts.data_contracts.suites.rules import Rule, Suite
from popaccounts.data_contracts.tables.table import Table


def failures(request: Request) -> Failures:
    suite = next(suite for suite in SUITES if suite.name == request["suite"])
    found: Failures = []
    if request["gaps"]:
        gaps = pd.DataFrame(request["gaps"], dtype=float)
        for rule, result in _unmet(gap_suite(suite, list(gaps)), gaps, "COMPLETE"):
            found += [(part, rule) for part in result["unexpected_index_list"]]
    for table in suite.tables:
        if whole := request["tables"].get(table.name):
            rows = _rows(table, whole["file"], whole["gaps"])
            unmet = _unmet(table_suite(suite, table, list(whole["gaps"])), rows, "BOOLEAN_ONLY")
            found += [(whole["part"], rule) for rule, _ in unmet]
    return found


def gap_suite(suite: Suite, measured: Sequence[str]) -> Any:
    """For a row a partition, and a column a rule: its worst gap, over what that is allowed."""
    expectations = [_within_tolerance(rule) for rule in suite.rules if rule.name in measured]
    return gx.ExpectationSuite(name=suite.name, expectations=expectations)


def table_suite(suite: Suite, table: Table, identities: Sequence[str]) -> Any:
    """For the table itself, with a column of gaps for each identity that holds row by row."""
    columns = [*table.schema.names, *identities]
    keys = list(table.keys)
    expectations = [
        expect.ExpectTableColumnsToMatchOrderedList(column_list=columns, **_for(rules.SCHEMA)),
        expect.ExpectCompoundColumnsToBeUnique(column_list=keys, **_for(rules.UNIQUE_KEYS)),
    ]
    if not table.may_be_empty:
        expectations.append(
            expect.ExpectTableRowCountToBeBetween(min_value=1, **_for(rules.HAS_ROWS))
        )
    for name in table.figures:
        expectations.append(_between(name, -sys.float_info.max, sys.float_info.max, rules.FINITE))
        if not table.by_name[name].optional:
            expectations.append(
                expect.ExpectColumnValuesToNotBeNull(column=name, **_for(rules.FINITE))
            )
    expectations += [_between(name, 0, None, rules.NON_NEGATIVE) for name in table.counts]
    expectations += [_within_tolerance(r) for r in suite.identities if r.name in identities]
    return gx.ExpectationSuite(name=f"{suite.name}.{table.name}", expectations=expectations)


def _for(rule: Rule) -> dict[str, Any]:
    return {"meta": {"rule": rule.name}, "description": rule.meaning}


def _between(column: str, least: float, most: float | None, rule: Rule) -> Any:
    return expect.ExpectColumnValuesToBeBetween(
        column=column, min_value=least, max_value=most, **_for(rule)
    )


def _within_tolerance(rule: Rule) -> Any:
    return _between(rule.name, 0, 1, rule)


def _rows(table: Table, file: str, gap_files: Mapping[str, str]) -> pd.DataFrame:
    texts = [column.name for column in table.schema if pa.types.is_string(column.type)]
    stored = pq.ParquetFile(file, read_dictionary=texts).read()
    rows = stored.to_pandas()
    for name in table.figures:
        # To pandas NaN is an empty cell, which a range passes over.
        rows.loc[pc.is_nan(stored[name]).fill_null(False).to_numpy(), name] = np.inf
    for rule, gap_file in gap_files.items():
        rows[rule] = pd.read_parquet(gap_file).set_index("file_row_number")["tolerances"]
    return rows


def _unmet(suite: Any, rows: pd.DataFrame, detail: str) -> Iterator[tuple[str, dict[str, Any]]]:
    results = _batches().get_batch({"dataframe": rows}).validate(suite, result_format=detail)
    if len(results.results) != len(suite.expectations):
        raise RuntimeError(f"Great Expectations did not run the whole of the suite {suite.name}")
    for result in results.results:
        if not result.success and _raised(result):
            raise RuntimeError(
                f"Great Expectations failed in {suite.name}: {result.exception_info}"
            )
        if not result.success:
            yield result.expectation_config.meta["rule"], result.result


def _raised(result: Any) -> bool:
    """An error comes either as the result's own, or under the metric that met it."""
    info = result.exception_info
    return bool(info.get("raised_exception", info))


@cache
def _batches() -> Any:
    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        analytics_enabled=False,
        progress_bars=base.ProgressBarsConfig(globally=False),
    )
    context = gx.get_context(project_config=config, mode="ephemeral", cloud_mode=False)
    asset = context.data_sources.add_pandas("stages").add_dataframe_asset("rows")
    return asset.add_batch_definition_whole_dataframe("all")


_batches()  # made with the import, which a run does alongside other work
