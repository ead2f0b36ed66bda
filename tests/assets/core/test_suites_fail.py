"""Every rule of every suite fails on a stored table that breaks it."""

import pytest
from faults import failures
from studies import build, copy_of_britain

from popaccounts.data_contracts.suites.rules import TABLE_RULES

FIRST = "rowid = 0"
COHORT = "all_1941"
ACCOUNT_FAULTS = [
    ("cells", f"UPDATE t SET surviving_stayers = surviving_stayers + 0.01 WHERE {FIRST}", "rows"),
    ("cells", "UPDATE t SET non_surviving_stayers = non_surviving_stayers + 1", "deaths_column"),
    ("cells", "UPDATE t SET unattributed = 1", "closing_identity"),
    ("flows", f"UPDATE t SET non_surviving = non_surviving + 0.01 WHERE {FIRST}", "flow_totals"),
    ("cells", "UPDATE t SET births = 1", "events_kept"),
    ("cells", "UPDATE t SET opening = opening - 1", "opening_kept"),
]
FAULTS = [
    ("source_deaths", "rows", f"UPDATE t SET line = 0 WHERE {FIRST}", "traceable"),
    ("source_deaths", "rows", f"UPDATE t SET count = -1 WHERE {FIRST}", "gross_counts"),
    (
        "cohort_inputs",
        "ledger",
        f"UPDATE t SET after = after + 1 WHERE {FIRST}",
        "step_keeps_totals",
    ),
    ("cohort_inputs", "lineage", f"DELETE FROM t WHERE {FIRST}", "source_totals"),
    (
        "cohort_inputs",
        "events",
        f"UPDATE t SET count = count + 0.01 WHERE {FIRST}",
        "cohort_totals",
    ),
    ("cohort_inputs", "stocks", f"DELETE FROM t WHERE {FIRST}", "cohort_totals"),
    ("cohort_inputs", "lineage", f"UPDATE t SET origin = -998 WHERE {FIRST}", "in_frame"),
    *(("account_estimates", *fault) for fault in ACCOUNT_FAULTS),
    ("account_estimates", "flows", f"DELETE FROM t WHERE {FIRST}", "migration_kept"),
    ("account_estimates", "flows", f"UPDATE t SET destination = 2 WHERE {FIRST}", "migration_kept"),
    *(("balanced_accounts", *fault) for fault in ACCOUNT_FAULTS),
    (
        "balanced_accounts",
        "cells",
        "UPDATE t SET closing = closing + 1, unattributed = 1",
        "margins_met",
    ),
    ("balanced_accounts", "cells", f"UPDATE t SET in_migration = 0 WHERE {FIRST}", "pool_closes"),
    ("accounts", "accounts", "UPDATE t SET balanced = 0 WHERE outcome = 'died'", "deaths_column"),
    ("accounts", "accounts", f"DELETE FROM t WHERE {FIRST}", "closing_column"),
    (
        "components",
        "components",
        f"UPDATE t SET deaths = deaths + 1 WHERE {FIRST}",
        "closing_identity",
    ),
    ("components", "components", f"UPDATE t SET emigration = 0 WHERE {FIRST}", "net_flows"),
    ("population", "population", f"DELETE FROM t WHERE {FIRST}", "complete"),
    ("population", "population", f"UPDATE t SET count = count + 1 WHERE {FIRST}", "counts_kept"),
    ("population", "population", "ALTER TABLE t RENAME count TO people", "schema"),
    ("population", "population", "ALTER TABLE t ALTER year TYPE VARCHAR", "schema"),
    ("population", "population", "DELETE FROM t", "has_rows"),
    ("population", "population", f"INSERT INTO t FROM t WHERE {FIRST}", "unique_keys"),
    *(
        ("accounts", "accounts", f"UPDATE t SET estimate = {value} WHERE {FIRST}", rule)
        for value, rule in (
            ("'nan'", "finite"),
            ("'inf'", "finite"),
            ("NULL", "finite"),
            (-1e-12, "non_negative"),
        )
    ),
    ("components", "components", f"UPDATE t SET residual = 'nan' WHERE {FIRST}", "finite"),
    (
        "survivorship",
        "survivorship",
        f"UPDATE t SET proportion = 1 WHERE {FIRST}",
        "rows_at_most_one",
    ),
    ("projection", "projection", f"UPDATE t SET count = count + 1 WHERE {FIRST}", "base_kept"),
    (
        "projection",
        "projection",
        "UPDATE t SET count = count + 1 WHERE year = 1996",
        "projected_identity",
    ),
]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    return build(copy_of_britain(tmp_path_factory.mktemp("study")))


@pytest.mark.parametrize(("asset", "table", "fault", "rule"), FAULTS)
def test_a_fault_fails_its_rule(built, tmp_path, asset, table, fault, rule):
    part = COHORT if asset in ("account_estimates", "balanced_accounts") else None
    found = failures(built, tmp_path, asset, table, fault, part)
    assert found[rule].cell


def test_every_rule_has_a_fault(built):
    def suite_of(name):
        return "source" if name.startswith("source_") else name

    stages = [
        stage
        for stage in built[1]
        if stage.group in ("sources", "harmonisation", "accounts", "tables")
    ]
    shown = {(suite_of(asset), rule) for asset, _, _, rule in FAULTS}
    shown.add(("components", "periods_join"))  # Britain has one period, so test_judging shows it
    shown.add(("population", "controls_met"))  # and no control, so test_own_components does
    assert {
        (suite_of(stage.name), rule.name) for stage in stages for rule in stage.suite.identities
    } <= shown
    assert {rule.name for rule in TABLE_RULES} <= {rule for _, rule in shown}
