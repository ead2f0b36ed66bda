"""The suites as Great Expectations runs them. Importing this takes seconds."""

import json
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any, cast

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
from popaccounts.data_contracts.suites.request import Failures, OfficeRequest, Request
from popaccounts.data_contracts.suites.rules import Rule, Suite
from popaccounts.data_contracts.tables.table import Table

_IN_RANGE = Rule(name="in_range", meaning="Every figure is finite, and no count is below zero")


def failures(request: Request | OfficeRequest) -> Failures:
    if "expectations" in request:
        return list(_office_failures(cast(OfficeRequest, request)))
    request = cast(Request, request)
    suite = next(suite for suite in SUITES if suite.name == request["suite"])
    found: Failures = []
    if request["gaps"]:
        gaps = pd.DataFrame(request["gaps"], columns=["part", "rule", "tolerances"])
        for _, result in _unmet(gap_suite(suite), gaps, "COMPLETE"):
            broken = gaps.loc[result["unexpected_index_list"]]
            found += zip(broken["part"], broken["rule"], strict=True)
    for table in suite.tables:
        if whole := request["tables"].get(table.name):
            rows = _rows(table, whole["file"], whole["gaps"])
            unmet = _unmet(table_suite(suite, table, list(whole["gaps"])), rows, "BOOLEAN_ONLY")
            broken = {rule for rule, _ in unmet}
            if _IN_RANGE.name in broken:
                broken = broken - {_IN_RANGE.name} | _range_rules(table, rows)
            found += [(whole["part"], rule) for rule in sorted(broken)]
    return found


def _office_failures(request: OfficeRequest) -> Iterator[tuple[str, str]]:
    rows = pd.read_parquet(request["file"])
    batch = _batches().get_batch({"dataframe": rows})
    for position, saved in enumerate(request["expectations"]):
        try:
            suite = gx.ExpectationSuite(name="office", expectations=[saved])
            [result] = batch.validate(suite, result_format="SUMMARY").results
        except Exception as error:  # the library has many kinds for an expectation it cannot make
            yield str(position), json.dumps({"error": " ".join(str(error).split())[:300]})
            continue
        if result.success:
            continue
        answer = dict(result.to_json_dict()["result"])
        if _raised(result):
            info = result.exception_info
            info = info if "exception_message" in info else next(iter(info.values()))
            answer = {"error": str(info["exception_message"])[:300]}
        for index in answer.get("partial_unexpected_index_list", [])[:1]:
            answer["first_row"] = ", ".join(f"{k} {v}" for k, v in rows.loc[index].items())
        yield str(position), json.dumps(answer, default=str)


def gap_suite(suite: Suite) -> Any:
    """For a row a partition and rule, with its worst gap over what that is allowed."""
    within = expect.ExpectColumnValuesToBeBetween(
        column="tolerances", min_value=0, max_value=1, meta={"rule": ""}
    )
    return gx.ExpectationSuite(name=suite.name, expectations=[within])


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
    # `_rows` makes a missing figure infinite, so one range a column finds every flaw.
    for name in table.figures:
        least = 0 if name in table.counts else -sys.float_info.max
        expectations.append(_between(name, least, sys.float_info.max, _IN_RANGE))
    expectations += [_within_tolerance(r) for r in suite.identities if r.name in identities]
    return gx.ExpectationSuite(name=f"{suite.name}.{table.name}", expectations=expectations)


def _range_rules(table: Table, rows: pd.DataFrame) -> set[str]:
    """Which of the two rules that a range stands for are broken."""
    broken = {
        rules.FINITE.name: np.isinf(rows[list(table.figures)]).any(axis=None),
        rules.NON_NEGATIVE.name: (rows[list(table.counts)] < 0).any(axis=None),
    }
    return {rule for rule, is_broken in broken.items() if is_broken}


def _for(rule: Rule) -> dict[str, Any]:
    return {"meta": {"rule": rule.name}, "description": rule.meaning}


def _between(column: str, least: float, most: float, rule: Rule) -> Any:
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
        # A range passes over an empty cell, and to pandas NaN is one.
        missing = pc.is_nan(stored[name]).fill_null(not table.by_name[name].optional)
        rows.loc[missing.to_numpy(), name] = np.inf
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
