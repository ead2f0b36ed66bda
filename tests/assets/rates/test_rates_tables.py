"""Rates and life tables through the stages, and their suites failing on tables that break them."""

import numpy as np
import pytest
from faults import failures
from numpy.testing import assert_allclose
from scenarios import add, supplied, table
from studies import build, copy_of_britain, source, stock, write_study

OPTIONS = """
[rates]
pairs = true
[regions.groups]
South = ["East Anglia", "South East"]
[life_table]
outside = true
origins = ["East Anglia", "South East", "South"]
[[life_table.source]]
born_in = "South East"
file = "home.csv"
[[scenario]]
name = "constant"
"""


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    study = add(copy_of_britain(tmp_path_factory.mktemp("study")), OPTIONS)
    (study / "home.csv").write_text(
        "year,origin,destination,count\n1966,South East,East Anglia,0\n"
    )
    return build(study)


@pytest.fixture(scope="module")
def britain(built):
    return built[0]


def test_britains_mortality_measures_are_close_to_table_3(britain):
    found = table(britain, "mortality_measures").query("age == '20-24'")
    published = [[3683, 3694, 3687], [3689, 3699, 3692], [3412, 3405, 3399]]
    assert_allclose(found.iloc[:, -3:], np.array(published) / 1e6, rtol=0, atol=1e-5)


def test_britains_survival_probabilities_are_close_to_table_5(britain):
    found = table(britain, "survival_probabilities").query(
        "age == '20-24' and origin == 'East Anglia'"
    )
    assert_allclose(
        found["probability"], [0.803374, 0.070387, 0.076313, 0.046149], rtol=0, atol=1e-5
    )


def test_person_years_are_those_of_equations_9_and_11(britain):
    cells = table(britain, "accounts")
    years = np.where(cells["age"] == "born", 2.5, 5) * np.where(cells["outcome"] == "died", 0.5, 1)
    share = (cells[["origin", "destination"]] == "East Anglia").mean(axis=1)
    rates = table(britain, "rates").query("event == 'deaths' and region == 'East Anglia'")
    assert rates["exposure"].sum() == pytest.approx((cells["balanced"] * years * share).sum())


def test_rates_by_destination_add_up_to_out_migration(britain):
    rates = table(britain, "rates")
    pairs = rates.query("event == 'migration'").groupby(["age", "region"])["rate"].sum()
    totals = rates.query("event == 'out_migration'").groupby(["age", "region"])["rate"].sum()
    assert_allclose(pairs, totals)
    assert rates["destination"].notna().equals(rates["event"] == "migration")


def test_both_methods_give_britain_the_life_expectancy_of_its_time(britain):
    at_birth = table(britain, "life_table").query("age == '0-4'")
    totals = at_birth.groupby(["basis", "origin", "method"])["expectancy"].sum().unstack()
    assert totals.stack().between(70, 75).all()
    alike = totals.drop("birth")  # only one method takes the rates by birthplace
    assert_allclose(alike["rates"], alike["survivorship"], atol=0.7)
    single = totals.loc["single", "rates"]
    assert single["South East"] < single["South"] < single["East Anglia"]


def test_migration_rates_by_birthplace_change_that_cohort_alone(britain):
    lives = table(britain, "life_table").query("age == '0-4' and method == 'rates'")
    years = lives.set_index(["basis", "origin", "destination"])["expectancy"].sort_index()
    assert years["birth", "South East", "Rest of Britain"] == 0
    assert years["birth", "South East", "Rest of World"] > 10
    assert years["residence", "South East", "Rest of Britain"] > 5
    assert_allclose(years["birth", "East Anglia"], years["residence", "East Anglia"])


def test_above_fifty_regions_only_named_origins_are_followed(tmp_path):
    regions = [f"R{number:02}" for number in range(52)]
    ring = zip(regions, np.roll(regions, 1), strict=True)
    moves = "year,origin,destination,age,count\n" + "\n".join(
        f"2000,{a},{b},5-9,300" for a, b in ring
    )
    deaths = "year,region,age,count\n" + "\n".join(f"2000,{region},10+,200" for region in regions)
    sources = stock(regions), source("deaths", deaths), source("migration", moves, counts='"moves"')
    study = write_study(tmp_path, *sources)
    assert set(table(build(study, until="rates")[0], "life_table")["basis"]) == {"single"}
    workspace, _ = build(add(study, '[life_table]\norigins = "r07"'), until="rates")
    lives = table(workspace, "life_table").query("origin == 'R07' and method == 'rates'")
    totals = lives.groupby(["age", "basis"])["expectancy"].sum().unstack()
    assert_allclose(totals["birth"], totals["single"], rtol=1e-3)  # all regions are alike
    assert_allclose(totals["residence"], totals["single"], rtol=1e-3)


FIRST = "WHERE rowid = 0"
FAULTS = [
    ("rates", "rates", f"UPDATE t SET rate = rate + 1e-6 {FIRST}", "events_kept"),
    ("rates", "survival_probabilities", f"UPDATE t SET probability = 1 {FIRST}", "probabilities"),
    ("rates", "mortality_measures", f"UPDATE t SET direct = 1.01 {FIRST}", "probabilities"),
    ("rates", "life_table", "UPDATE t SET survivors = 1e5 WHERE age = '75+'", "survivors_fall"),
    ("rates", "life_table", f"UPDATE t SET expectancy = expectancy + 0.01 {FIRST}", "years_add_up"),
    ("rates", "indicators", f"UPDATE t SET lower = upper {FIRST}", "intervals_hold"),
    ("scenarios", "projection", f"UPDATE t SET count = count + 1 {FIRST}", "base_kept"),
    ("scenarios", "projection", "DELETE FROM t WHERE year = 1996", "projected_identity"),
    ("scenarios", "projected_components", f"UPDATE t SET deaths = 0 {FIRST}", "closing_identity"),
    ("scenarios", "projected_components", f"UPDATE t SET emigration = 0 {FIRST}", "net_flows"),
    ("scenarios", "projected_components", f"UPDATE t SET net_migration = 0 {FIRST}", "pool_closes"),
    ("projection", "projected_components", f"UPDATE t SET deaths = 0 {FIRST}", "closing_identity"),
    ("projection", "projected_components", f"UPDATE t SET emigration = 0 {FIRST}", "net_flows"),
    ("projection", "projection", f"DELETE FROM t {FIRST}", "scenarios_kept"),
]


@pytest.mark.parametrize(("asset", "name", "fault", "rule"), FAULTS)
def test_a_fault_fails_its_rule(built, tmp_path, asset, name, fault, rule):
    assert rule in failures(built, tmp_path, asset, name, fault)


def test_every_rule_has_a_fault(built):
    stages = [stage for stage in built[1] if stage.group in ("rates", "projections")]
    rules = {(stage.name, rule.name) for stage in stages for rule in stage.suite.identities}
    assert rules == {(asset, rule) for asset, _, _, rule in FAULTS}


def test_a_changed_base_population_fails_its_rule(tmp_path):
    study = write_study(tmp_path / "study", stock(), years=(2000, 2000))
    add(
        study,
        '[[scenario]]\nname = "s"' + supplied(study, "deaths", "rate", "year,count\n2000,0.1"),
    )
    built, fault = build(study, until="population"), f"UPDATE t SET count = 0 {FIRST}"
    assert list(failures(built, tmp_path, "population", "population", fault)) == ["counts_kept"]
