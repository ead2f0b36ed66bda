"""What a check measures, what it leaves out, and who decides."""

from dataclasses import replace

import pandas as pd
import pytest
from faults import copied, failed, failures, rewrite
from studies import build, results

from popaccounts.assets.core import judging
from popaccounts.assets.core.checking import check
from popaccounts.data_contracts.suites import expectations, rules
from popaccounts.pipelines import simulate

FIRST = "WHERE rowid = 0"


def simulated(folder, **options):
    return simulate(folder / "study", **{"regions": 3, "people": 9_000, "open_age": 15} | options)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """Two periods, two sexes, and five cohorts with those born."""
    return build(simulated(tmp_path_factory.mktemp("judged"), step=5, years=10))


def verdicts(built, asset):
    workspace, stages = built
    return {v.rule: v for v in check(workspace, next(s for s in stages if s.name == asset))}


@pytest.mark.parametrize(
    ("asset", "rule", "cells"),
    [
        ("balanced_accounts", "closing_identity", 2 * 2 * 5 * 3),
        ("balanced_accounts", "pool_closes", 2 * 2 * 5),
        ("components", "closing_identity", 2 * 2 * 5 * 3),
        ("components", "periods_join", 1 * 2 * 5 * 3),
        ("population", "complete", 3 * 2 * 4 * 3),
        ("population", "non_negative", 3 * 2 * 4 * 3),
        ("projection", "base_kept", 2 * 4 * 3),
    ],
)
def test_a_rule_counts_the_cells_of_the_frame(built, asset, rule, cells):
    assert verdicts(built, asset)[rule].cells == cells


def test_every_rule_whose_query_yields_nothing_fails(built, tmp_path):
    def emptied(gaps):
        return lambda *given: {r: f"FROM ({q}\n) LIMIT 0" for r, q in gaps(*given).items()}

    for sound in built[1]:
        workspace, stage = copied(built, tmp_path / sound.name, sound.name)
        found = failed(workspace, replace(stage, gaps=emptied(stage.gaps)))
        measured = verdicts(built, stage.name).keys() - {rule.name for rule in rules.TABLE_RULES}
        assert found.keys() == measured != set()
        assert all(v.cells == 0 and "nothing was measured" in str(v) for v in found.values())


@pytest.mark.parametrize(
    ("options", "absent", "present"),
    [
        ({"years": 5}, {"rows", "periods_join"}, {"margins_met", "opening_kept", "net_flows"}),
        ({"counts": "migrants", "stocks": "opening"}, {"margins_met"}, {"rows", "periods_join"}),
        ({"migration": "net", "stocks": "closing"}, {"net_flows", "opening_kept"}, {"margins_met"}),
    ],
)
def test_a_rule_that_does_not_apply_is_not_counted(tmp_path, options, absent, present):
    checks = results(simulated(tmp_path, **{"step": 5, "years": 10} | options)).table("checks")
    assert not absent & set(checks["rule"]) and present <= set(checks["rule"])
    assert checks["passed"].all() and (checks["cells"] > 0).all()


@pytest.mark.parametrize(
    ("fault", "rule"),
    [
        (f"UPDATE t SET closing = closing + 1000 {FIRST}", "closing_identity"),
        (f"UPDATE t SET shortfall = -1 {FIRST}", "non_negative"),
        (f"INSERT INTO t FROM t {FIRST}", "unique_keys"),
        ("DELETE FROM t", "has_rows"),
        ("ALTER TABLE t DROP births", "schema"),
    ],
)
def test_one_bad_cohort_does_not_fail_the_others(built, tmp_path, fault, rule):
    workspace, stage = copied(built, tmp_path, "balanced_accounts")
    rewrite(workspace.file(stage.name, "cells", "male_2000"), fault)
    assert rule in failed(workspace, stage)
    stamps = {part: workspace.store.stamp(stage.name, part) for part in workspace.partitions}
    assert [part for part, stamp in stamps.items() if not stamp.passed] == ["male_2000"]


def test_a_failure_names_its_cell_in_words(built, tmp_path):
    fault = "UPDATE t SET closing = closing + 1000 WHERE period = 1 AND region = 2"
    found = failures(built, tmp_path, "balanced_accounts", "cells", fault, "male_2000")
    assert str(found["closing_identity"]).endswith("off by -1,000 at 2005, male, age 0-4, R3")


@pytest.mark.parametrize("most_rows", [0, rules.MOST_ROWS_READ_WHOLE])
@pytest.mark.parametrize(
    ("fault", "rule"),
    [
        (f"UPDATE t SET residual = 'nan' {FIRST}", "finite"),
        (f"UPDATE t SET deaths = NULL {FIRST}", "finite"),
        (f"UPDATE t SET net_migration = '-inf' {FIRST}", "finite"),
        (f"UPDATE t SET births = -1e-12 {FIRST}", "non_negative"),
        ("INSERT INTO t FROM t WHERE cohort IS NULL LIMIT 1", "unique_keys"),
        (f"UPDATE t SET deaths = deaths + 0.001 {FIRST}", "closing_identity"),
        (f"UPDATE t SET emigration = emigration + 0.001 {FIRST}", "net_flows"),
        ("UPDATE t SET opening = opening + 1 WHERE year = 2005", "periods_join"),
    ],
)
def test_a_table_fails_alike_read_whole_or_reduced(
    built, tmp_path, monkeypatch, most_rows, fault, rule
):
    monkeypatch.setattr(rules, "MOST_ROWS_READ_WHOLE", most_rows)
    assert "R" in failures(built, tmp_path, "components", "components", fault)[rule].cell


def test_great_expectations_sees_the_regional_tables_themselves(built, tmp_path, monkeypatch):
    seen = {}
    unmet = expectations._unmet

    def watched(suite, rows, detail):
        seen[suite.name] = rows
        return unmet(suite, rows, detail)

    monkeypatch.setattr(expectations, "_unmet", watched)
    suites = {"components": "components", "population": "population", "rates": "rates"}
    for asset, suite in (suites | {"projection": "scenario"}).items():
        workspace, stage = copied(built, tmp_path / asset, asset)
        assert not failed(workspace, stage)
        stored = pd.read_parquet(workspace.file(asset, asset))
        assert seen[f"{suite}.{asset}"][list(stored)].astype(stored.dtypes).equals(stored)
    assert seen["components.components"]["closing_identity"].between(0, 1).all()


def test_the_verdict_is_that_of_great_expectations(built, tmp_path, monkeypatch):
    monkeypatch.setattr(judging, "validate", lambda request: [("all", "complete")])
    assert list(failed(*copied(built, tmp_path, "population"))) == ["complete"]
