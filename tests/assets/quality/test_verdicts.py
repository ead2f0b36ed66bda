"""What a finding does to a run: stops, doubts, waivers, comparators and the office's own suites."""

import json
import sys
from unittest.mock import patch

import dagster as dg
import great_expectations as gx
import great_expectations.expectations as expect
import pytest
from click.testing import CliRunner
from great_expectations.expectations.row_conditions import Column
from spoiling import add_keys, spoil, times
from studies import edit, results, source, write_study

from popaccounts.data_contracts.study.file import load_study
from popaccounts.data_contracts.suites.office import office_suites
from popaccounts.pipelines import CheckError, InputError, release, verify
from popaccounts.pipelines.cli import main
from popaccounts.pipelines.graph.instance import History
from popaccounts.pipelines.running.runs import bring_up_to_date

REGIONS = ("Ash", "Birch", "Cedar")


def counts(series, year, *values, **keys):
    rows = [f"{year},{region},{value}" for region, value in zip(REGIONS, values, strict=False)]
    return source(series, "\n".join(["year,region,count", *rows]), **keys)


def country(folder, *more, closing=(10_010, 20_020, 30_030), deaths=(100, 200, 300), extra=""):
    people = counts("population", 2000, 10_000, 20_000, 30_000)
    people["rows"] += counts("population", 2001, *closing)["rows"].partition("\n")[2]
    flows = [
        counts("births", 2000, 160, 320, 480),
        counts("deaths", 2000, *deaths),
        counts("emigration", 2000, 50, 100, 150, counts='"moves"'),
    ]
    frame = {"years": (2000, 2001), "step": 1, "open_age": 0}
    return write_study(folder, people, *flows, *more, extra=extra, **frame)


SHORT = (9_710, 19_420, 29_130)


def rules(found):
    return found.table("quality")[["verdict", "rule", "source"]].fillna("").to_numpy().tolist()


def test_a_stop_publishes_nothing_and_its_waiver_works_as_printed(tmp_path):
    study = country(tmp_path, deaths=(100, 200))
    run = CliRunner().invoke(main, ["run", str(study)])
    assert run.exit_code == 1
    assert not (study / "out" / "manifest.json").exists()
    for text in (run.stderr, (study / "out" / "failed.html").read_text()):
        assert "Stop: deaths, Cedar. It has no deaths where about 30" in text
        assert "Restore the rows" in text
    add_keys(study, run.stderr[run.stderr.index("[[waiver]]") :].replace("...", "<b>Evacuated</b>"))
    found = results(study, report=True)
    assert ["waived", "missing", "deaths"] in rules(found)
    assert "Waived: <b>Evacuated</b>" in found.summary()
    assert "Waived: &lt;b&gt;Evacuated" in (study / "out" / "report.html").read_text()


def test_a_review_is_published_in_amber_with_a_notice_and_a_warning_in_dagster(
    tmp_path, monkeypatch
):
    study = country(tmp_path, closing=SHORT)
    notices = tmp_path / "notices"
    hook = f"{sys.executable} -c \"import sys; open(sys.argv[1], 'w').write(input())\" {notices}"
    monkeypatch.setenv("POPACCOUNTS_ON_FAILURE", hook)
    with dg.DagsterInstance.ephemeral() as instance:
        outcome = bring_up_to_date(study, study / "out", History(instance))
        kind = dg.DagsterEventType.ASSET_CHECK_EVALUATION
        events = [e for run in instance.get_runs() for e in instance.all_logs(run.run_id, kind)]
    checks = [event.get_dagster_event().asset_check_evaluation_data for event in events]
    unmet = {check.check_name: check.severity.value for check in checks if not check.passed}
    assert unmet == {"diagnosis": "WARN", "results": "WARN"}
    assert rules(outcome.results) == [
        ["review", "stock_coverage", "population"],
        ["review", "projected_balancing", "population"],
    ]
    assert outcome.text().startswith("Review: population, 2001. It has 58,260 where")
    assert "So is 86% of the flow that is projected" in outcome.text()
    page = (study / "out" / "report.html").read_text()
    assert 'class="verdict doubtful"' in page
    assert "checks passed" not in page
    assert page.count('<rect class="observed"') == 2
    outcome.give_notice(study)
    assert json.loads(notices.read_text())["status"] == "review"


def test_an_office_can_have_a_review_stop_it(tmp_path):
    with pytest.raises(CheckError, match="Review: population, 2001"):
        results(country(tmp_path, closing=SHORT, extra='[quality]\nstop_on = "review"'))


def test_a_waiver_that_covers_nothing_is_a_finding(tmp_path):
    found = results(country(tmp_path, extra='[[waiver]]\nrule = "mising"\nreason = "A flood"'))
    assert rules(found) == [["review", "unused_waiver", ""]]
    assert 'Did you mean "missing"?' in found.summary()


def test_limits_on_the_residual_and_on_revision(tmp_path):
    study = country(tmp_path, extra="[quality]\nresidual_limit = 0.001\nrevision_limit = 0.001")
    assert rules(results(study)) == []
    frozen = release(study, "first")
    edit(study / "1.csv", "10010", "10040")
    found = results(study).table("quality")
    assert sorted(found["rule"] + " " + found["region"]) == ["residual Ash", "revision Ash"]
    with patch("popaccounts.assets.publish.publishing._report"):
        assert "the same tables" in verify(frozen)


@pytest.mark.parametrize("keys", [{"compare": "true"}, {}], ids=["comparator", "second source"])
def test_another_count_is_set_against_the_account(tmp_path, keys):
    agreeing = counts("deaths", 2000, 101, 198, 303, name="hospitals", **keys)
    differing = counts("population", 2001, 10_900, 21_800, 32_700, name="register", **keys)
    found = results(country(tmp_path, agreeing, differing))
    assert found.table("population", year=2001)["count"].sum() == 60_060
    [finding] = found.table("quality").to_dict("records")
    assert (finding["source"], finding["observed"], finding["expected"]) == (
        "register",
        65_400,
        60_060,
    )


def test_a_comparator_of_some_ages_is_set_against_those(study):
    rows = (study / "population.csv").read_text().splitlines()
    (study / "pupils.csv").write_text("\n".join(r for r in rows if "age" in r or ",5-9," in r))
    spoil(study, "pupils", times(1.2, "region == 'R2'"))
    add_keys(
        study,
        '[[source]]\nname = "pupils"\nseries = "population"\nfile = "pupils.csv"\ncompare = true',
    )
    found = results(study)
    [finding] = found.table("quality").to_dict("records")
    assert (finding["rule"], finding["source"], finding["region"]) == ("comparison", "pupils", "R2")
    assert finding["observed"] / finding["expected"] == pytest.approx(1.2, abs=0.001)


def test_a_runaway_projection_is_a_finding(tmp_path):
    extra = '[[scenario]]\nname = "Boom"\nhorizon = 2030\nfertility = { scale = 8 }'
    assert ["review", "projection", "Boom"] in rules(results(country(tmp_path, extra=extra)))


def with_suite(folder, *expectations, table="population"):
    study = country(folder, extra=f'[[quality.suite]]\ntable = "{table}"\nfile = "ours.json"')
    saved = gx.ExpectationSuite(name="ours", expectations=list(expectations)).to_json_dict()
    (study / "ours.json").write_text(json.dumps(saved))
    return study


def at_most(people, **more):
    return expect.ExpectColumnValuesToBeBetween(column="count", max_value=people, **more)


def test_the_offices_own_suite_passes_and_blocks(tmp_path):
    in_ash = Column("region") == "Ash"
    assert rules(results(with_suite(tmp_path, at_most(15_000, row_condition=in_ash)))) == []
    with pytest.raises(CheckError, match=r"max_value=25000.*in 2 rows, such as .*region Cedar"):
        results(with_suite(tmp_path, at_most(25_000)))
    with pytest.raises(InputError, match="cannot be run on components"):
        results(with_suite(tmp_path, at_most(1), table="components"))


@pytest.mark.parametrize(
    ("kind", "arguments"),
    [
        ("unexpected_rows_expectation", {"unexpected_rows_query": "SELECT 1"}),
        ("expect_query_results_to_match_comparison", {"base_query": "SELECT 1"}),
        ("expect_column_values_to_match_json_schema", {"json_schema": {"$ref": "other.json"}}),
        ("expect_column_values_to_be_null", {"row_condition": "count.abs() > 0"}),
        ("expect_column_values_to_be_null", {"row_condition": {"type": "pass_through"}}),
        ("expect_column_max_to_be_between", {"max_value": {"$PARAMETER": "1 + 1"}}),
        (
            "expect_column_values_to_be_null",
            {"row_condition": {"type": "nullity", "column": {"name": "count.abs()"}}},
        ),
    ],
)
def test_a_suite_that_could_run_code_is_refused_by_name(tmp_path, kind, arguments):
    study = with_suite(tmp_path)
    saved = {"name": "theirs", "expectations": [{"type": kind, "kwargs": arguments}]}
    (study / "ours.json").write_text(json.dumps(saved))
    with pytest.raises(InputError, match=f'"theirs" is refused: .*{kind}'):
        office_suites(load_study(study))
