"""Each key of a scenario, on studies small enough to work by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scenarios import add, project, supplied, table
from studies import build, source, stock, without_checks, write_study

from popaccounts.assets.assumptions.files import refuse_bad_scenarios, scenario_files
from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.projection.assets import scenario_keys
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.study.file import load_study
from popaccounts.pipelines import build_definitions, simulate

AS_OBSERVED = 'death_rates = "observed"'  # so that nobody dies where nobody did
BACK_TEST = """
[regions.groups]
First = ["{}"]
[[scenario]]
name = "from 2005"
start = 2005
[[scenario]]
name = "from the first year"
start = 2000
"""


@pytest.fixture(scope="module")
def country(tmp_path_factory):
    """Simulated, with two sexes, three regions and three five-year periods."""
    study = simulate(tmp_path_factory.mktemp("study") / "s", regions=3, people=150_000, years=15)
    region = (study / "population.csv").read_text().splitlines()[1].split(",")[1]
    return build(add(study, BACK_TEST.format(region)))[0]


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """Regions A and B with 1,000 in each age group. A tenth of A's oldest die, and nobody moves."""
    deaths = source(
        "deaths", "year,region,age,count\n2000,A,10+,100\n2000,B,10+,0", age_at='"start"'
    )
    return build(write_study(tmp_path_factory.mktemp("study"), stock(), deaths))[0]


def mean_of(found):
    return (found.start + found.closing) / 2


def rates_of(found, name):
    return getattr(found, name) / mean_of(found)


def test_scales_and_trends_change_only_what_they_name(country):
    held, _ = project(country)
    keys = "emigration = { scale = 2, by = 2020 }\n"
    keys += 'migration = { trend = 0.01, regions = "First", sex = "male" }'
    found, _ = project(country, keys)
    cell = np.s_[:, :, 6]
    doubled = rates_of(found, "emigration")[cell] / rates_of(held, "emigration")[cell]
    assert_allclose(doubled[:, 0, 0], [1.5, 2, 2, 2, 2])
    expected = np.ones((5, 2, 3))
    expected[:, 1, 0] = 1.01 ** np.arange(5, 30, 5)
    assert_allclose(
        rates_of(found, "out_migration")[cell] / rates_of(held, "out_migration")[cell], expected
    )
    assert_allclose(found.immigration, held.immigration)


def test_a_closed_population_led_to_a_life_expectancy_shows_it(country):
    """Long after the target is met, it can be read from the stocks alone."""
    keys = """
        horizon = 2165
        mortality = { target = 70, by = 2030 }
        immigration = { scale = 0 }
        emigration = { scale = 0 }
    """
    found = project(country, keys)[0].map(lambda values: values.sum(axis=3))
    survival = found.closing[-1] / found.start[-1]
    lived = 5 * np.cumprod(survival[:, :-1], axis=1)
    lived[:, -1] /= 1 - survival[:, -1]
    assert lived.sum(axis=1).mean() == pytest.approx(70, abs=0.02)


def test_a_fertility_target_scales_births_from_the_observed_level(country):
    led = project(country, "fertility = { target = 2.5, by = 2015 }")[0].start[0, :, 0].sum()
    held = project(country)[0].start[0, :, 0].sum()
    rates = table(country, "rates").query("year == 2010 and event == 'births'")
    national = rates.groupby("age")[["events", "exposure"]].sum()
    observed = 5 * (national["events"] / national["exposure"]).sum()
    assert led / held == pytest.approx(2.5 / observed, rel=0.01)
    by_region = table(country, "total_fertility").query("year == 2010")["total_fertility"]
    assert by_region.min() < observed < by_region.max()


@pytest.mark.parametrize("target", [2000, 0, -3000])
def test_net_immigration_reaches_its_target_in_a_straight_line(country, target):
    found, _ = project(country, f"net_immigration = {{ target = {target}, by = 2025 }}")
    net = (found.immigration - found.emigration).sum(axis=(1, 2, 3)) / 5
    assert_allclose(net[2:], target, atol=1e-5)
    assert net[1] == pytest.approx((net[0] + net[2]) / 2)


def test_base_years_are_pooled(country):
    found, _ = project(country, "base_years = [2000, 2010]")
    history = table(country, "components").query("year != 2005")
    assert found.immigration[0].sum() == pytest.approx(history["immigration"].sum() / 2)


def test_a_back_test_scores_the_projection_beside_the_baselines(country):
    scores = table(country, "backtest").query("scenario == 'from 2005'")
    assert set(scores["year"]) == {2010, 2015}
    people = table(country, "population").groupby(["year", "region"])["count"].sum()
    base = (
        table(country, "components").query("year == 2000").groupby("region").sum(numeric_only=True)
    )
    later = scores.query("year == 2015").set_index(["method", "region"]).sort_index()
    growth = {
        "no_change": 1,
        "extrapolation": people[2005] / people[2000],
        "no_migration": 1 + (base["births"] - base["deaths"]) / base["opening"],
    }
    for method, factor in growth.items():
        assert_allclose(later.loc[method, "error"], people[2005] * factor**2 - people[2015])
    assert later.loc["projection", "percent_error"].abs().max() < 3


def test_each_scenario_is_a_partition(country, tmp_path):
    graph = build_definitions(country.study.folder, tmp_path).resolve_asset_graph()
    [node] = [node for node in graph.asset_nodes if node.key.path == ["scenarios"]]
    assert node.partitions_def.get_partition_keys() == ("from_2005", "from_the_first_year")


def test_any_name_gives_a_safe_key_of_its_own(tmp_path):
    names = ["../x", "X", "高", "all", "male_open", "nul"]
    text = "".join(f'[[scenario]]\nname = "{name}"\n' for name in names)
    keys = scenario_keys(load_study(add(write_study(tmp_path, stock()), text)))
    assert keys[:3] == ["x", "x_scenario_2", "scenario_3"]
    assert len(set(keys) - set(names)) == 6


def test_regions_are_constrained_to_national_totals(country):
    rows = "year,sex,age,count\n2020,female,0-19,20000\n2020,female,20+,60000\n2025,male,0+,70000"
    found, notes = project(country, supplied(country.study.folder, "population", "count", rows))
    free, _ = project(country)
    assert found.closing[0, 0, :4].sum() == pytest.approx(20_000)
    assert found.closing[0, 0, 4:].sum() == pytest.approx(60_000)
    assert found.closing[1, 1].sum() == pytest.approx(70_000)
    assert_allclose(
        found.closing[0, 0, :4] / 20_000, free.closing[0, 0, :4] / free.closing[0, 0, :4].sum()
    )
    assert_allclose(found.closing, found.start + found.arrivals - found.departures - found.deaths)
    assert notes["totals"].people > 0


def test_supplied_fertility_rates_are_the_mothers_and_children_may_change_state(country):
    rows = "year,sex,age,count\n2015,female,20-29,0.1"
    keys = supplied(country.study.folder, "births", "rate", rows)
    found, _ = project(country, keys)
    births = 0.5 * np.array([0.5, 1, 0.5]) @ mean_of(found)[0, 0, 4:7]
    assert_allclose(found.start[0, :, 0], np.outer([100 / 205, 105 / 205], births))
    first, second, _ = table(country, "total_fertility")["region"][:3]
    rule = f'children = [{{ mother = "{first}", child = "{second}", share = 0.25 }}]'
    moved = project(country, rule + keys)[0].start[0, :, 0].sum(axis=0)
    assert_allclose(moved, births + births[0] * np.array([-0.25, 0.25, 0]))


@pytest.mark.parametrize("series", ["net_immigration", "net_migration"])
def test_a_fixed_net_outflow_larger_than_the_cohort_is_capped_and_reported(pair, series):
    rows = "year,region,age,count\n2005,A,5-9,-1500\n2005,B,5-9,1500"
    keys = supplied(pair.study.folder, series, "count", rows, age_at='"start"')
    found, notes = project(pair, f"horizon = 2010\n{AS_OBSERVED}" + keys)
    assert_allclose(found.closing[0, 0, 2], [0, 2500 if series == "net_immigration" else 2000])
    assert_allclose(found.closing, found.start + found.arrivals - found.departures - found.deaths)
    assert (notes["capped"].kind, notes["capped"].people) == ("warning", pytest.approx(500))
    assert "2005, all, age 5-9, A" in notes["capped"].detail


def test_the_last_few_of_a_town_die_although_none_of_them_did(tmp_path):
    ages = [f"{age}-{age + 4}" for age in range(0, 100, 5)] + ["100+"]
    people = [60] * 13 + [50, 40, 30, 20, 11, 4, 2, 1]
    died = [0] * 11 + [2, 4, 6, 8, 9, 9, 0, 3, 2, 1]

    def rows(counts):
        return "year,age,count\n" + "\n".join(map("2000,{},{}".format, ages, counts))

    sources = source("population", rows(people)), source("deaths", rows(died), age_at='"start"')
    town = without_checks(write_study(tmp_path, *sources, open_age=100), until="survivorship")
    found, _ = project(town, "horizon = 2055")
    assert found.closing[:, 0, -2:].sum(axis=1).max() < 5
    assert (np.diff(found.deaths[3, 0, 13:, 0] / found.start[3, 0, 13:, 0]) >= 0).all()


@pytest.mark.parametrize("measure", ["rate", "count"])
def test_supplied_births_take_the_frames_sex_ratio(country, measure):
    keys = supplied(country.study.folder, "births", measure, "year,age,count\n2015,25-29,0.2")
    frame = country.frame.model_copy(update={"sex_ratio_at_birth": 1.2})
    study = country.study.amended(frame=frame)
    found, _ = project(Workspace(study, country.out, country.sexes), keys)
    assert_allclose(found.start[:, 1, 0] / found.start[:, 0, 0], 1.2)


def test_a_forecast_warns_that_it_carries_on_what_no_flow_explains(tmp_path):
    rows = "year,count\n2000,{}"
    study = write_study(
        tmp_path,
        source("population", rows.format(1000) + "\n2005,1100"),
        *(source(series, rows.format(50)) for series in ("births", "deaths")),
        open_age=0,
    )
    workspace = without_checks(study, until="survivorship")
    note = project(workspace, 'assumptions = "forecast"')[1]["unattributed"]
    assert (note.kind, note.people) == ("warning", pytest.approx(100))
    found, notes = project(workspace, 'assumptions = "forecast"\nflows = "counted"')
    assert "unattributed" not in notes
    assert_allclose(found.closing.sum(axis=(1, 2, 3)), 1100, rtol=0.005)


def test_a_back_test_warns_where_later_counts_shaped_its_first_stock(country, tmp_path):
    wide = stock(years=(2000, 2005, 2010), ages=("0-9", "10+"))
    workspace = without_checks(
        write_study(tmp_path, wide, years=(2000, 2010)), until="survivorship"
    )
    assert "set refit = false" in project(workspace, "start = 2005")[1]["back-test"].detail
    assert "back-test" not in project(workspace)[1] | project(country, "start = 2005")[1]


def test_a_file_replaces_the_base_from_its_year_and_in_its_cells(pair):
    rows = "year,region,age,count\n2010,B,10+,0.5"
    keys = supplied(pair.study.folder, "deaths", "probability", rows, age_at='"start"')
    found, _ = project(pair, AS_OBSERVED + keys)
    assert_allclose(
        found.deaths[:3, 0, 3] / found.start[:3, 0, 3], [[0.1, 0], [0.1, 0.5], [0.1, 0.5]]
    )


def test_a_rate_for_some_ages_is_shared_by_the_cohorts_that_live_them(pair):
    rows = "year,origin,destination,age,count\n2000,B,A,5-9,0.02"
    found, _ = project(
        pair, "start = 2000" + supplied(pair.study.folder, "migration", "rate", rows)
    )
    assert_allclose(found.out_migration[0, 0, 1:, 1] / mean_of(found)[0, 0, 1:, 1], [0.05, 0.05, 0])


def test_yearly_counts_add_up_to_the_period_and_national_ones_are_shared(pair):
    rows = "year,count\n" + "\n".join(f"{2005 + n},{10 * n}" for n in range(5))
    found, _ = project(pair, supplied(pair.study.folder, "immigration", "count", rows, interval=1))
    assert_allclose(found.immigration.sum(axis=(1, 2, 3)), [100, 200, 200, 200, 200])
    assert found.immigration.sum(axis=(1, 2)).min() > 40


def test_counts_of_moves_between_regions_are_kept(pair):
    rows = "year,origin,destination,age,count\n2005,B,A,5-9,30"
    keys = supplied(pair.study.folder, "migration", "count", rows, age_at='"start"')
    found, _ = project(pair, AS_OBSERVED + keys)
    assert_allclose(found.closing[0, 0, 2], [1030, 970])


@pytest.mark.parametrize(
    ("series", "measure", "rows", "message"),
    [
        (
            "deaths",
            "rate",
            "year,region,count\n2005,A,0.1\n2005,Bb,0.1",
            'line 3: "Bb" is not a region.*mean "B"',
        ),
        (
            "deaths",
            "rate",
            "year,count\n2005,0.1\n2005,0.2",
            "line 3: a second rate",
        ),
        ("deaths", "probability", "year,count\n2005,1.5", "line 2: the probability 1.5 is above 1"),
        ("births", "rate", "year,age,count\n2005,5-9,85", "line 2: the rate 85 is too high"),
        ("deaths", "rate", "year,count\n2005,..", "line 2: the value is missing"),
        ("deaths", "rate", "year,age,count\n2005,0-4,0.1\n2005,unknown,0.1", "line 3: .*no age"),
        ("deaths", "probability", "year,age,count\n2005,0-4,0.1", 'Set age_at = "start"'),
        ("deaths", "rate", "year,count\n2505,0.1", "every year is past 2030"),
        ("population", "count", "year,age,count\n2010,0-6,5", "cut across"),
    ],
)
def test_a_bad_file_is_refused_at_its_line(pair, series, measure, rows, message):
    with pytest.raises(InputError, match=message):
        project(pair, supplied(pair.study.folder, series, measure, rows))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('fertility = { scale = 2, regions = "Aa" }', 'line 14: .*names "Aa".*Did you mean "A"'),
        ('children = [{ mother = "A", child = "C", share = 1 }]', 'names "C"'),
        ("base_years = [1990]", "base year 1990.*Choose from 2000"),
        ("start = 2003", "starts in 2003"),
        ("horizon = 30", "horizon 30.*such as 2030"),
        ("horizon = 2012", "horizon 2012"),
        ("mortality = { scale = 2, by = 2090 }", "by 2090"),
        ("mortality = { scale = 2, trend = 0.1 }", "exactly one of"),
        ("migration = { target = 5 }", "takes no target"),
        ("horizn = 2030", 'Did you mean "horizon"'),
        ('method = "life_table"', "no history"),
        ('[[scenario]]\nname = "s"', 'two scenarios are named "s"'),
        ('[life_table]\norigins = "Z"', 'names "Z"'),
        ("[life_table]\nyears = 2005", "2005, which starts no period"),
        ('source = [{ series = "deaths", measure = "rate", file = "x.csv" }]', "no such file"),
    ],
)
def test_a_bad_scenario_is_refused_before_anything_runs(tmp_path, keys, message):
    study = add(write_study(tmp_path, stock()), f'[[scenario]]\nname = "s"\n{keys}')
    with pytest.raises(InputError, match=message):
        refuse_bad_scenarios(load_study(study))


def test_with_no_history_a_changed_file_is_projected_anew_and_gaps_are_refused(tmp_path):
    study = write_study(tmp_path, stock(), years=(2000, 2000))
    add(
        study,
        '[[scenario]]\nname = "s"'
        + supplied(study, "deaths", "probability", "year,count\n2000,0.1"),
    )
    [file] = scenario_files(load_study(study))
    for share in (0.1, 0.2):
        file.write_text(f"year,count\n2000,{share}\n")
        totals = table(build(study)[0], "projection").groupby("year")["count"].sum()
        assert_allclose(totals, 6000 * (1 - share) ** np.arange(6))
    file.write_text("year,region,count\n2000,A,0.1\n")
    with pytest.raises(InputError, match="no deaths in 2000 for all, age born, B"):
        build(study)


def test_all_age_moves_with_net_flows_repeat_their_account_and_their_rates(tmp_path):
    study = write_study(
        tmp_path,
        stock(ages=("0+",)),
        source("births", "year,region,count\n2000,A,100\n2000,B,50"),
        source("deaths", "year,region,count\n2000,A,40\n2000,B,70"),
        source("net_migration", "year,region,count\n2000,A,30\n2000,B,-30", counts='"moves"'),
        open_age=0,
    )
    workspace, _ = build(study)
    for method in ("survivorship", "accounts"):
        found, _ = project(workspace, f'start = 2000\nmethod = "{method}"\nsmoothing = 0')
        assert_allclose(found.closing[0].sum(axis=(0, 1)), [1090, 950])
    changes, rates = table(workspace, "projected_components"), table(workspace, "rates")
    assert set(changes["age"]) == {"0+"}
    assert changes["in_migration"].isna().all()
    assert_allclose(rates.query("event == 'net_migration'")["rate"], [30 / 5225, -30 / 4875])
    assert table(workspace, "life_table").empty
