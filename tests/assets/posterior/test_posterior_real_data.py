"""Sources that miss people, leave gaps, or count an office's own components."""

import numpy as np
import pandas as pd
import pytest
from studies import build, edit, results, source, stock, write_study

from popaccounts.assets.posterior.inputs import read_inputs
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.study.file import load_study
from popaccounts.pipelines import posterior_totals, simulate
from popaccounts.pipelines.planning.stages import stages_of

EXACT = '{ model = "exact" }'
MOVES = '"moves"'
QUICK = "[bayes]\nchains = 2\nwarm_up = 50\ndraws = 200\n"


@pytest.fixture(scope="module")
def country(tmp_path_factory):
    """A census that misses 4%, and 12% of men at 20-29, and no count of the later deaths."""
    folder = tmp_path_factory.mktemp("real") / "study"
    study = simulate(folder, regions=2, people=200_000, years=15, open_age=80, migration="totals")
    rows = pd.read_csv(study / "population.csv")
    missed = (rows["sex"] == "male") & rows["age"].isin(["20-24", "25-29"])
    counted = np.random.default_rng(1).poisson(rows["count"] * np.where(missed, 0.88, 0.96))
    rows.assign(count=counted).to_csv(study / "population.csv", index=False)
    deaths = pd.read_csv(study / "deaths.csv")
    deaths[deaths["year"] < deaths["year"].max()].to_csv(study / "deaths.csv", index=False)
    prior = '{ model = "poisson", coverage = { mean = 0.97, sd = 0.02, by = ["age", "sex"] } }'
    for series, error in {"population": prior, "births": EXACT, "deaths": EXACT}.items():
        edit(study / "study.toml", f'series = "{series}"', f'series = "{series}"\nerror = {error}')
    with (study / "study.toml").open("a") as file:
        file.write('\n[bayes]\nmethod = "approximate"\ndraws = 200\nestimate = ["deaths"]\n')
    return study, deaths, results(study)


def test_the_people_whom_a_census_misses_are_found(country):
    study, _, found = country
    truth = pd.read_csv(study / "truth" / "population.csv")
    both = truth.merge(found.table("posterior").query("series == 'population'"))
    assert len(both) == len(truth)
    assert both["count"].between(both["lower"], both["upper"]).mean() > 0.9
    totals = posterior_totals(found.table("posterior_draws").query("series == 'population'"))
    assert (
        truth.groupby("year")["count"]
        .sum()
        .reset_index(drop=True)
        .between(totals["lower"], totals["upper"])
        .all()
    )
    coverage = found.table("posterior_coverage").set_index(["sex", "age"])
    assert (
        coverage.loc[("male", "20-24"), "upper"] < 0.93 < coverage.loc[("female", "20-24"), "lower"]
    )
    assert '"line"' in found.chart("coverage").to_json()


@pytest.mark.large
def test_the_refit_does_not_hide_the_people_who_were_missed(tmp_path):
    """With exact flows, only the triangles of infants' moves could take up the undercount."""
    study = simulate(tmp_path / "study", regions=3, people=600_000, migration="totals")
    rows = pd.read_csv(study / "population.csv")
    counted = np.random.default_rng(1).binomial(rows["count"], 0.96)
    rows.assign(count=counted).to_csv(study / "population.csv", index=False)
    census = '{ model = "poisson-binomial", p = 0.95, coverage = { mean = 0.98, sd = 0.02 } }'
    for file in study.glob("*.csv"):
        line = f'series = "{file.stem}"'
        error = census if file.stem == "population" else EXACT
        edit(study / "study.toml", line, f"{line}\nerror = {error}")
    with (study / "study.toml").open("a") as file:
        file.write("\n[bayes]\nchains = 2\n")
    workspace, _ = build(study)
    [level] = pd.read_parquet(workspace.file("posterior", "posterior_coverage")).itertuples()
    assert level.mean == pytest.approx(0.96, abs=0.003)
    notes = workspace.store.stamp("posterior").notes
    assert any("wider than they need be" in note["detail"] for note in notes)


def test_a_period_with_no_source_is_estimated_and_said_to_be(country):
    _, deaths, found = country
    year = deaths["year"].max()
    draws = found.table("posterior_draws").query(f"series == 'deaths' and year == {year}")
    total = posterior_totals(draws, level=0.99).iloc[0]
    assert total["lower"] < deaths.loc[deaths["year"] == year, "count"].sum() < total["upper"]
    assert total["upper"] < 1.3 * total["lower"]
    assert "33% of the cells of deaths have no source" in found.summary()


def test_rates_and_indicators_are_those_of_the_simulated_lives(country):
    study, deaths, found = country
    keys = ["year", "region", "sex", "age"]
    years = found.table("posterior_exposure").query("series == 'exposure'").set_index(keys)["mean"]
    stocks = pd.read_csv(study / "truth" / "population.csv").groupby("year")["count"].sum()
    assert years.sum() == pytest.approx(np.trapezoid(stocks, stocks.index), rel=0.015)
    rates = found.table("posterior_rates").set_index(["series", *keys])["mean"]
    assert (rates["deaths"] * years).sum() == pytest.approx(deaths["count"].sum(), rel=0.03)
    births = pd.read_csv(study / "births.csv").rename(columns={"mother_age": "age"})
    women = years.xs("female", level="sex").groupby(["year", "age"]).sum()
    fertility = 5 * (births.groupby(["year", "age"])["count"].sum() / women).groupby("year").sum()
    whole = found.table("posterior_indicators").query("region == 'all'").set_index("indicator")
    assert whole.loc["total_fertility", "mean"].tolist() == pytest.approx(
        fertility.tolist(), rel=0.01
    )
    life = whole.loc["life_expectancy"].query("sex == 'female'").iloc[0]
    first = deaths.query(f"sex == 'female' and year == {life['year']}").groupby("age", sort=False)
    hazard = (first["count"].sum() / women[life["year"]])[
        pd.unique(years.reset_index()["age"])
    ].fillna(0)
    alive = np.exp(-5 * np.append(0, hazard.cumsum()[:-1]))
    assert life["mean"] == pytest.approx(
        np.trapezoid(alive, dx=5) + alive[-1] / hazard.iloc[-1], abs=1
    )
    assert 0.2 < life["upper"] - life["lower"] < 2


def counts(**by_cell):
    rows = (f"2000,{cell[0]},{cell[2:]},{count}" for cell, count in by_cell.items())
    return "\n".join(["year,region,status,count", *rows])


def test_parts_add_up_other_changes_are_known_and_each_state_has_its_pool(tmp_path):
    opening = counts(A_home=1000, A_away=200, B_home=500, B_away=100)
    closing = counts(A_home=1040, A_away=215, B_home=515, B_away=90).replace("2000", "2005")
    study = write_study(
        tmp_path,
        source("population", opening + closing[closing.index("\n") :], error=EXACT),
        source(
            "immigration", counts(A_away=30), name="new", part='"new"', counts=MOVES, error=EXACT
        ),
        source(
            "immigration",
            counts(A_home=20, A_away=5),
            name="back",
            part='"back"',
            counts=MOVES,
            error=EXACT,
        ),
        source("net_migration", counts(A_home=-8, B_home=12, A_away=9, B_away=-9), counts=MOVES),
        source("other_gain", counts(B_home=5)),
        source("change", "year,region,origin_status,destination_status,count\n2000,A,away,home,30"),
        open_age=0,
        extra=QUICK,
    )
    edit(study / "study.toml", "[frame]", '[frame]\nattributes = ["status"]')
    workspace, _ = build(study)
    cells = pd.read_parquet(workspace.file("posterior", "posterior")).set_index(
        ["series", "region"]
    )
    assert cells.loc["immigration", "mean"].tolist() == [35, 20, 0, 0]
    assert cells.loc["other", "mean"].tolist() == [-30, 30, 0, 5]
    assert cells.loc["net_migration", "mean"].tolist() == [10, -10, -10, 10]


@pytest.mark.parametrize("coverage", ["0.8", '"coverage.csv"'])
def test_a_plain_coverage_is_the_priors_mean_once_and_the_run_says_that_it_fixes_the_level(
    tmp_path, coverage
):
    stocks = "year,region,count\n2000,A,8000\n2000,B,4000\n2005,A,8000\n2005,B,4000"
    error = '{ model = "poisson", coverage = { sd = 0.01 } }'
    moves = "year,region,count\n2000,A,0\n2000,B,0"
    study = write_study(
        tmp_path,
        source("population", stocks, error=error, coverage=coverage),
        source("net_migration", moves, counts=MOVES),
        open_age=0,
        extra='[bayes]\nmethod = "approximate"',
    )
    (study / "coverage.csv").write_text("region,coverage\nA,0.8\nB,0.8\n")
    workspace, _ = build(study)
    cells = pd.read_parquet(workspace.file("posterior", "posterior")).query(
        "series == 'population'"
    )
    assert cells["mean"].tolist() == pytest.approx([10_000, 5000] * 2, rel=0.005)
    assert any(
        "fixed by its prior" in n["detail"] for n in workspace.store.stamp("posterior").notes
    )


@pytest.mark.parametrize(
    ("keys", "extra", "message"),
    [
        (
            {"error": '{ model = "poisson", coverage = { mean = 0.9 } }'},
            "",
            r'coverage\.sd" is missing',
        ),
        ({"error": '{ model = "poisson", coverage = { sd = 2 } }'}, "", "both are shares"),
        ({"error": '{ model = "poisson", coverage = { sd = 0.1, by = ["ages"] } }'}, "", '"age"'),
        ({"error": '{ model = "exact", coverage = { sd = 0.1 } }'}, "", "coverage is not a key"),
        ({"error": '{ model = "poisson", coverage = 0.9 }', "coverage": 0.8}, "", "two coverages"),
        (
            {"error": '{ model = "poisson", coverage = { sd = 0.1, by = ["sex"] } }'},
            'estimate = ["deaths"]',
            "by sex",
        ),
        ({}, 'method = "approximate"\nchains = 2', 'chains is for method = "sampler"'),
        ({}, 'estimate = ["death"]', "cannot be estimated"),
        ({}, 'estimate = ["immigration", "emigration"]', 'Put "net_immigration"'),
        ({"absent": '"missing"'}, 'estimate = ["population"]', 'add "deaths" to estimate'),
        ({}, 'estimate = ["deaths"]\n[[scenario]]\nname = "a"', "no deterministic account"),
    ],
)
def test_what_cannot_be_estimated_is_refused_with_a_remedy(tmp_path, keys, extra, message):
    deaths = source(
        "deaths", "year,region,age,count\n2000,A,0-4,1\n2000,A,5-9,1\n2000,A,10+,9", **keys
    )
    study = write_study(tmp_path, stock(), deaths, extra=f"[bayes]\n{extra}")
    with pytest.raises(InputError, match=message):
        stages_of(load_study(study))
        workspace, _ = build(study, until="source_deaths")
        read_inputs(workspace, workspace.study.bayes)
