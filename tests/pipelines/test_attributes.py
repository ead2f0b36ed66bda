"""Accounts by an attribute, against a simulated country's truth and small worked cases."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scenarios import add, supplied
from studies import edit, harmonised, results, source, write_study

from popaccounts.assets.harmonise.measure import pairs
from popaccounts.data_contracts.errors import InputError
from popaccounts.engine.simulation import invent_country, live
from popaccounts.engine.simulation.country import BIRTH, EMIGRATION
from popaccounts.engine.simulation.states import with_attributes
from popaccounts.pipelines import explain, release, simulate

KEYS = ["year", "sex", "age", "region", "citizenship"]
COUNTRY = {"regions": 2, "people": 40_000, "attributes": "citizenship", "special_population": 300}
SMALL = {"years": (2020, 2021), "step": 1, "open_age": 0, "extra": 'attributes = ["citizenship"]'}


def against_truth(study, found):
    truth = pd.read_csv(study / "truth/components.csv").set_index(KEYS)
    return found.table("components").set_index(KEYS).loc[truth.index], truth


@pytest.fixture(scope="module")
def country(tmp_path_factory):
    study = simulate(tmp_path_factory.mktemp("country"), years=5, age_at="start", **COUNTRY)
    add(study, '[regions.groups]\nBoth = ["R1", "R2"]')
    return study, results(study, report=True)


def test_exact_registers_give_the_true_components(country):
    ours, truth = against_truth(*country)
    assert_allclose(ours[truth.columns], truth, atol=1e-6)
    assert ours["residual"].abs().max() < 1e-6
    assert country[1].table("quality").empty


def test_they_leave_no_residual_as_transitions_either(tmp_path):
    study = simulate(tmp_path, years=5, age_at="start", **COUNTRY)
    ours, truth = against_truth(study, results(add(study, '[accounts]\nkind = "transition"')))
    # No register tells which movers died, so the model leaves part of a person, as with no states.
    assert ours["residual"].abs().max() < 1 and not ours["unattributed"].any()
    assert_allclose(ours["closing"], truth["closing"], atol=1)


def test_every_table_by_region_has_the_attribute(country):
    found = country[1]
    for name in set(found.tables) - {"quality"}:
        table = found.table(name)
        stored = pd.read_parquet(found._edition.stored(name))
        assert list(stored) == list(table)
        for place, own in (("region", ""), ("origin", "origin_"), ("destination", "destination_")):
            if place in table:
                assert set(table[place].dropna()) <= {"R1", "R2", "Both", "all", "Abroad"}, name
                assert set(table[f"{own}citizenship"].dropna()) <= {"citizen", "foreign", "all"}
    e0 = found.table("indicators").query("indicator == 'e0' and sex == 'all'")
    assert len(e0) == 4 * 3 and e0["value"].between(70, 90).all()


def test_naturalisations_are_no_migration(country):
    counted = pd.read_csv(country[0] / "change.csv")["count"].sum()
    changes = country[1].table("rates").query("event == 'change'")
    assert changes["events"].sum() == pytest.approx(counted)
    assert set(changes["destination_citizenship"]) == {"citizen"}
    projected = country[1].table("projected_components").groupby(["citizenship", "year"])
    assert_allclose(projected["net_migration"].sum(), 0, atol=1e-6)
    assert projected["other"].sum()["foreign", 2005] == pytest.approx(-counted, rel=0.15)


def test_exports_and_explain_follow(country):
    study, found = country
    whole = found.table("components", whole=True, region="R1")
    gains = whole[["births", "net_migration", "net_immigration", "other", "unattributed"]]
    assert (whole["opening"] + gains.sum(axis=1) - whole["deaths"] == whole["closing"]).all()
    groups = found.table("population", groups=True).groupby("citizenship")["count"].sum()
    assert_allclose(groups, found.table("population").groupby("citizenship")["count"].sum())
    cell = {"year": 2000, "sex": "male", "age": 25, "region": "R1"}
    traced = explain(study, **cell, citizenship="foreign")
    assert traced["inputs"]["other"]["harmonised"] == traced["identity"]["other"] < 0
    with pytest.raises(InputError, match="--attribute citizenship=citizen"):
        explain(study, **cell)
    assert "R2 (foreign)" in (found.folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.large
def test_years_lived_in_each_state_match_the_simulated_lives(tmp_path):
    study = simulate(tmp_path, people=3_000_000, regions=2, attributes="citizenship", years=5)
    table = results(study).table("life_table")
    table = table.query(
        "method == 'rates' and basis == 'residence' and age == '10-14' and sex == 'female'"
    )
    ours = table.query("origin == 'R1' and origin_citizenship == 'foreign'")["expectancy"]
    streams = np.random.default_rng(1).spawn(7)
    land = with_attributes(invent_country(2, 3_000_000, 5, 0.4, 2, streams[0]), 1, streams[5])
    land.level[[BIRTH, EMIGRATION]] = 0
    girls = np.zeros_like(land.opening)
    girls[0, 9:11, 1] = 50_000  # aged 10 on average
    cohort = replace(
        land, opening=girls, immigrants=0 * land.immigrants, fertility_by_year=np.ones(112)
    )
    alive = [year.opening.sum(axis=(0, 1))[:-1] for year in live(cohort, streams[1])]
    lived = (np.sum(alive, axis=0) - alive[0] / 2) / 100_000
    assert_allclose(ours, lived, atol=0.25)


def table(series, header, *rows, **keys):
    if "igration" in series:
        keys["counts"] = '"moves"'
    return source(series, "\n".join([f"year,{header},count", *rows]), **keys)


def stocks(*closing):
    places = ["A,own", "A,foreign", "B,own", "B,foreign"]
    dates = zip((2020, 2021), ((9000, 1000, 6000, 2000), closing), strict=True)
    rows = [f"{y},{p},{c}" for y, own in dates for p, c in zip(places, own, strict=False)]
    return table("population", "region,citizenship", *rows)


def test_a_source_that_lacks_the_attribute_is_shared_out(tmp_path):
    deaths = table("deaths", "region", "2020,A,100", "2020,B,80")
    moves = table("migration", "origin,destination", "2020,B,A,40")
    found = harmonised(write_study(tmp_path, stocks(), deaths, moves, **SMALL))
    assert found.total("deaths", origin="A (foreign)") == pytest.approx(10)
    assert found.total("migration", origin="B (foreign)", destination="A (foreign)") == 10
    assert found.people("attributes") == 220


def test_arrivals_are_shared_out_so_that_each_state_has_as_many_as_left(tmp_path):
    arrivals = table("in_migration", "region", "2020,A,300", "2020,B,100")
    departures = table("out_migration", "region", "2020,A,100", "2020,B,300")
    found = harmonised(write_study(tmp_path, stocks(), arrivals, departures, **SMALL))
    arrived = [found.total("migration", destination=f"{r} (foreign)") for r in "AB"]
    assert sum(arrived) == pytest.approx(10 + 75) and arrived[0] / 300 < arrived[1] / 100


def test_the_pool_and_the_national_error_close_within_each_state(tmp_path):
    def flow(series, *counts):
        places = ["A,own", "A,foreign", "B,own", "B,foreign"]
        rows = (f"2020,{p},{c}" for p, c in zip(places, counts, strict=True))
        return table(series, "region,citizenship", *rows)

    sources = (
        stocks(8950, 960, 5970, 1950),
        flow("in_migration", 100, 60, 110, 60),
        flow("out_migration", 120, 50, 110, 50),
        flow("emigration", 50, 30, 50, 30),
        table(
            "change", "region,origin_citizenship,destination_citizenship", "2020,A,foreign,own,20"
        ),
    )
    found = results(write_study(tmp_path, *sources, **SMALL)).table("components")
    by_state = found.groupby("citizenship")[["net_migration", "emigration", "other"]].sum()
    assert_allclose(by_state.loc[["own", "foreign"]], [[0, 100, 20], [0, 70, -20]], atol=1e-6)


def test_children_are_as_the_births_say_or_as_the_scenario_does(tmp_path):
    rows = "2020,A,own,own,90", "2020,A,foreign,own,10", "2020,A,foreign,foreign,30"
    births = table("births", "region,origin_citizenship,citizenship", *rows, "2020,B,own,own,80")
    study = write_study(tmp_path, stocks(), births, **SMALL)
    for name in ("counted", "ruled"):
        add(study, f'[[scenario]]\nname = "{name}"\nsmoothing = 0')
    add(study, 'children = [{ mother = "foreign", child = "own", share = 1 }]')
    add(
        study,
        supplied(
            study, "special_population", "count", "year,region,citizenship,count\n2022,B,own,70"
        ),
    )
    found = results(study)
    assert found.table("components", region="A")["births"].tolist() == [30, 100]
    assert found.table("rates", region="A").query("event == 'births'")["events"].tolist() == [
        40,
        90,
    ]
    projected = found.table("projected_components", year=2021).set_index(["scenario", "region"])
    assert_allclose(projected.loc["counted", "A"]["births"], [30, 100], rtol=0.04)
    assert_allclose(projected.loc["ruled", "A"]["births"], [0, 130], rtol=0.04)
    assert_allclose(projected.loc["ruled", "B"]["other"], [0, 70])


def test_births_that_give_only_the_childs_state_are_shared_among_mothers(tmp_path):
    constant = '{ destination_citizenship = "own" }'
    births = table("births", "region", "2020,A,100", "2020,B,80", constants=constant)
    found = results(write_study(tmp_path, stocks(), births, **SMALL))
    assert_allclose(found.table("components")["births"], [0, 100, 0, 80])
    assert_allclose(found.table("rates").query("event == 'births'")["events"], [10, 90, 20, 60])


def test_changes_that_nothing_counts_are_a_finding(tmp_path):
    [finding] = results(write_study(tmp_path, stocks(9200, 800, 6100, 1900), **SMALL)).table(
        "quality"
    )["detail"]
    assert "300 fewer people are foreign" in finding


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (
            table("deaths", "region,citizenship", "2020,A,own,1", "2020,A,forign,1"),
            'line 3.*"foreign"',
        ),
        (table("change", "region,citizenship", "2020,A,own,1"), "from what, and to what"),
        (
            table("population", "region,citizenship", "2021,A,own,1", "2021,B,own,2", name="next"),
            "no citizenship",
        ),
    ],
)
def test_bad_states_are_refused(tmp_path, extra, message):
    with pytest.raises(InputError, match=message):
        harmonised(write_study(tmp_path, stocks(), extra, **SMALL))


def test_an_attribute_that_no_stock_has_is_refused(tmp_path):
    study = write_study(tmp_path, stocks(), **SMALL)
    edit(study / "study.toml", '"citizenship"', '"citizenship", "birthplace"')
    with pytest.raises(InputError, match="no stock in the frame has a birthplace"):
        harmonised(study)


def test_too_many_pairs_with_no_prior_are_refused(tmp_path, monkeypatch):
    totals = [
        table(s, "region", "2020,A,10", "2020,B,10") for s in ("in_migration", "out_migration")
    ]
    study = add(write_study(tmp_path, stocks(), *totals, **SMALL), "[accounts]\npairs = true")
    events = harmonised(study).events
    assert len(events) == 4 and (events["origin"].str[1:] == events["destination"].str[1:]).all()
    monkeypatch.setattr(pairs, "MOST_FITTED_PAIRS", 3)
    with pytest.raises(InputError, match=r"the limit is 3.*prior = true"):
        harmonised(study, tmp_path / "again")


@pytest.mark.large
def test_states_and_a_national_control_go_on_from_a_freeze(tmp_path):
    study = simulate(tmp_path, stocks="opening", **COUNTRY)
    nation = pd.read_csv(study / "truth/population.csv").query("year > 2000")
    nation.groupby(["year", "age"])["count"].sum().to_csv(study / "nation.csv")
    add(
        study,
        '[[source]]\nname = "nation"\nseries = "population"\ncontrol = true\nfile = "nation.csv"',
    )
    edit(study / "study.toml", "last_year = 2010", "last_year = 2005")
    before = results(study, report=True).table("parts")
    release(study, "first")
    edit(study / "study.toml", "last_year = 2005", "last_year = 2010")
    after = results(add(study, '[freeze]\nrelease = "first"\nthrough = 2005'))
    assert after.table("parts", year=2000).equals(before)
    people = after.table("population", year=2010)["count"].sum()
    assert people == pytest.approx(nation.query("year == 2010")["count"].sum())
    traced = explain(study, year=2005, sex="male", age=20, region="R1", citizenship="citizen")
    assert traced["inputs"]["other"]["harmonised"] == pytest.approx(traced["identity"]["other"])
