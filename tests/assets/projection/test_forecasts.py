"""Forecasts, their intervals and their back-tests, through the stages."""

import shutil
from unittest.mock import patch

import pandas as pd
import pytest
import vl_convert
from faults import failures
from numpy.testing import assert_allclose
from scenarios import add, project, supplied, table
from studies import source, stock, without_checks, write_study

from popaccounts.assets.assumptions.files import refuse_bad_scenarios
from popaccounts.assets.core.checking import check
from popaccounts.assets.publish.publishing import publish
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.study.file import load_study
from popaccounts.pipelines import Results, simulate
from popaccounts.pipelines.planning.stages import stages_of

FORECAST = 'assumptions = "forecast"\n'
SCENARIOS = f"""
[[scenario]]
name = "ahead"
{FORECAST}backtest_from = [2005, 2010]
paths = 200
[[scenario]]
name = "from 2010"
{FORECAST}start = 2010
paths = 200
"""


def scaled(file, rows, factor):
    counts = pd.read_csv(file).astype({"count": float})
    counts.loc[counts.eval(rows), "count"] *= factor
    counts.to_csv(file, index=False)


def copy_of(built, folder):
    study = built[0].study.folder
    return shutil.copytree(study, folder / "study", ignore=shutil.ignore_patterns("out"))


def with_forecasts_checked(study):
    workspace = without_checks(study, until="forecasts")
    stages = stages_of(workspace.study)
    [stage] = (stage for stage in stages if stage.name == "forecasts")
    assert {verdict.passed for verdict in check(workspace, stage, again=True)} == {True}
    return workspace, stages[: stages.index(stage) + 1]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study") / "s"
    study = simulate(folder, regions=3, people=60_000, years=15, open_age=70)
    return with_forecasts_checked(add(study, SCENARIOS))


@pytest.fixture(scope="module")
def country(built):
    return built[0]


@pytest.fixture(scope="module")
def short_census(built, tmp_path_factory):
    """The same country, but after 2010 it has other births and deaths, and a census 3% short."""
    study = copy_of(built, tmp_path_factory.mktemp("short"))
    scaled(study / "population.csv", "year == 2015", 0.97)
    scaled(study / "births.csv", "year == 2010", 1.02)
    scaled(study / "deaths.csv", "year == 2010", 1.05)
    return without_checks(study, until="forecasts")


@pytest.mark.parametrize("name", ["projection", "projection_intervals"])
def test_a_back_test_cannot_see_past_its_start(country, short_census, name):
    ours, other = (table(w, name).set_index("scenario") for w in (country, short_census))
    pd.testing.assert_frame_equal(ours.loc["from 2010"], other.loc["from 2010"], rtol=1e-9)
    assert not ours.loc["ahead"].equals(other.loc["ahead"])


def test_counted_flows_do_not_project_a_short_census_as_emigration(country, short_census):
    def leaving(workspace, keys=""):
        found, _ = project(workspace, keys)
        return found.emigration.sum() / found.start.sum()

    assert leaving(short_census) > 1.5 * leaving(country)
    assert leaving(short_census, 'flows = "counted"') == pytest.approx(leaving(country), rel=0.02)


def test_intervals_surround_the_projection_and_widen(country):
    found = table(country, "projection_intervals").query("scenario == 'ahead' and age == 'all'")
    whole = found.query("region == 'all' and sex == 'all'").set_index("year")
    central = table(country, "projection").query("scenario == 'ahead'").groupby("year")["count"]
    assert_allclose(whole["median"], central.sum(), rtol=0.02)
    widths = whole["upper_80"] - whole["lower_80"]
    assert widths.iloc[0] == 0 and (widths.diff().iloc[1:] > 0).all()
    regions = found.query("region != 'all' and sex == 'all' and year == 2040")
    assert widths[2040] < (regions["upper_80"] - regions["lower_80"]).sum()


def test_scores_are_the_errors_of_the_same_forecast_from_each_start(country):
    scores = table(country, "backtest_scores").query("scenario == 'ahead'")
    assert set(zip(scores["start"], scores["year"], strict=True)) == {
        (2005, 2010),
        (2005, 2015),
        (2010, 2015),
    }
    assert {"cohort_change", "components"} < set(scores["method"])
    cell = ["region", "sex", "age"]
    truth = table(country, "population").query("year == 2015").set_index(cell)["count"]
    ours = "scenario == 'from 2010' and year == 2015"
    errors = table(country, "projection").query(ours).set_index(cell)["count"] - truth
    ends = table(country, "projection_intervals").query(ours).set_index(cell).loc[truth.index]
    held = truth.between(ends["lower_80"], ends["upper_80"])
    found = scores.query("start == 2010 and method == 'projection'").set_index("age")
    by_age = errors.abs().groupby("age").sum()
    assert_allclose(found.loc[by_age.index, "absolute_error"], by_age)
    assert_allclose(found.loc[by_age.index, "within_80"], 100 * held.groupby("age").mean())
    in_all = errors.groupby("region").sum().abs().sum()
    assert found.loc["all", "absolute_error"] == pytest.approx(in_all)


def test_changes_and_files_apply_on_top(country):
    free, _ = project(country, FORECAST)
    keys = FORECAST + "fertility = { scale = 0.5 }\nnet_immigration = { target = 100, by = 2015 }"
    rows = "year,age,count\n2015,70+,0.9"
    keys += supplied(country.study.folder, "deaths", "probability", rows, age_at='"start"')
    found, _ = project(country, keys)
    assert found.start[0, :, 0].sum() / free.start[0, :, 0].sum() == pytest.approx(0.5, rel=0.03)
    assert_allclose((found.immigration - found.emigration).sum(axis=(1, 2, 3)), 500)
    assert found.deaths[:, :, -1].sum() / found.start[:, :, -1].sum() == pytest.approx(0.9, 0.03)


def test_the_results_draw_the_fans_and_sum_up_the_back_tests(built):
    with patch("popaccounts.assets.publish.publishing._report"):
        publish(*built)
    results = Results(built[0].out)
    drawing = vl_convert.vegalite_to_svg(results.chart("forecast").properties(width=300).to_dict())
    assert drawing.count('aria-roledescription="area mark"') == 4
    assert "Back-test by age" in results.summary()


FAULTS = [
    ("projection_intervals", "UPDATE t SET lower_80 = upper_95", "intervals_nest"),
    ("projection_intervals", "UPDATE t SET lower_95 = 0 WHERE rowid = 0", "paths_start"),
    ("backtest_scores", "UPDATE t SET observed = 0 WHERE rowid = 0", "scored_on_counts"),
]


@pytest.mark.parametrize(("name", "fault", "rule"), FAULTS)
def test_a_fault_fails_its_rule(built, tmp_path, name, fault, rule):
    assert rule in failures(built, tmp_path, "forecasts", name, fault)


def test_stocks_alone_forecast_nearly_as_the_full_accounts_do(built, country, tmp_path):
    rows = (copy_of(built, tmp_path) / "population.csv").read_text()
    study = write_study(tmp_path, source("population", rows), years=(2000, 2015), open_age=70)
    found, notes = project(without_checks(study, until="survivorship"), FORECAST)
    full, _ = project(country, FORECAST)
    assert "births are inferred" in notes["forecast"].detail
    for ages in (slice(1), slice(None), slice(-2, None)):
        assert found.closing[-1, :, ages].sum() == pytest.approx(
            full.closing[-1, :, ages].sum(), rel=0.1
        )


@pytest.fixture(scope="module")
def no_ages(tmp_path_factory):
    """Nothing counts migrants. Alder gains 200 and Birch loses 50."""
    rows = "year,region,count\n2020,Alder,{}\n2020,Birch,{}"
    closing = "\n2021,Alder,10210\n2021,Birch,4940"
    study = write_study(
        tmp_path_factory.mktemp("study"),
        source("population", rows.format(10_000, 5000) + closing),
        source("births", rows.format(110, 60)),
        source("deaths", rows.format(100, 70)),
        years=(2020, 2021),
        step=1,
        open_age=0,
        extra=f'[balancing]\nabsorb = ["net_immigration"]\n[[scenario]]\nname = "f"\n{FORECAST}',
    )
    return with_forecasts_checked(study)[0]


@pytest.mark.parametrize("flows", ["balanced", "counted"])
def test_a_residual_flow_is_projected(no_ages, flows):
    found, _ = project(no_ages, f'flows = "{flows}"')
    gains = (found.immigration - found.emigration)[0].sum(axis=(0, 1))
    assert_allclose(gains, [200, -50 * 4940 / 5000], rtol=0.002)


def test_one_year_of_totals_gives_a_forecast_that_says_it_leans_on_priors(no_ages):
    found, notes = project(no_ages, FORECAST)
    assert "lean on priors" in notes["forecast"].detail
    assert (found.immigration - found.emigration)[0].sum() == pytest.approx(150, rel=0.02)
    last = table(no_ages, "projection_intervals").query("year == 2026 and age == 'all'")
    assert list(last["region"]) == ["Alder", "Birch", "all"]
    assert (last["lower_95"] < 0.99 * last["median"]).all()


def test_a_study_with_no_forecast_has_no_stage_for_one(tmp_path):
    study = add(write_study(tmp_path, stock()), '[[scenario]]\nname = "s"')
    assert "forecasts" not in [stage.name for stage in stages_of(load_study(study))]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("paths = 100", 'add assumptions = "forecast"'),
        (FORECAST + "paths = 5", "at least 40"),
        (FORECAST + "start = 2000", "needs accounts that end by 2000"),
        (FORECAST + "start = 2005\nbase_years = 2005", "needs accounts that end by 2005"),
        (FORECAST + 'flows = "counted"', "Remove flows"),
        ("backtest_from = 2010", "Choose from 2005"),
        ("backtest_years = 5", "in backtest_from"),
        ("backtest_from = 2005\nbacktest_years = 3", "whole steps of 5"),
    ],
)
def test_keys_that_cannot_be_met_are_refused(tmp_path, keys, message):
    study = write_study(tmp_path, stock(), years=(2000, 2010))
    with pytest.raises(InputError, match=message):
        refuse_bad_scenarios(load_study(add(study, f'[[scenario]]\nname = "s"\n{keys}')))
