"""Published projections and life tables, and offices' data, through study files."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scenarios import add, project, shared_study, supplied, table
from shared_data import shared
from studies import PAPERS, build, source, write_study

from popaccounts.pipelines import run


@pytest.fixture(scope="module")
def yugoslavia(tmp_path_factory):
    folder, data = tmp_path_factory.mktemp("study"), shared("reference/yugoslavia-1961")
    rows = pd.read_csv(data / "inputs.csv").assign(year=1961, sex="female")
    rows["age"] = [f"{x}-{x + 4}" if x < 85 else "85+" for x in rows["x"]]
    rows["to"] = rows["region"].map({"Slovenia": "Yugoslavia", "Yugoslavia": "Slovenia"})

    def csv(count, region="region"):
        found = rows[["year", "sex", "age"]].assign(**{region: rows["region"]}, count=count)
        return (found.assign(destination=rows["to"]) if region == "origin" else found).to_csv(
            index=False
        )

    people = rows["population"]
    write_study(folder, source("population", csv(people)), years=(1961, 1961), open_age=85)
    keys = '[[scenario]]\nname = "Rogers"\nmethod = "life_table"\nhorizon = 2001'
    for series in ("births", "deaths"):
        keys += supplied(folder, series, "rate", csv(rows[series] / people))
    moves = (rows["to_SL"] + rows["to_RYU"]) / people
    keys += supplied(folder, "migration", "rate", csv(moves, "origin"))
    return run(add(folder, keys), history=False), data


def test_yugoslavias_life_table_is_that_of_rogers(yugoslavia):
    results, data = yugoslavia
    born = results.table("life_table").query("basis == 'birth'")
    expectancy = born.query("age == '0-4'")["expectancy"]
    assert_allclose(expectancy, [64.899, 7.579, 0.811, 65.435], rtol=0, atol=0.001)
    for origin, name in (("Slovenia", "slovenia"), ("Yugoslavia", "rest")):
        expected = pd.read_csv(data / f"expected_survivors_born_{name}.csv", index_col="age")
        found = born[born["origin"] == origin]["survivors"].to_numpy().reshape(-1, 2)
        assert_allclose(found, expected, rtol=0, atol=1)


def test_yugoslavias_projection_is_that_of_rogers(yugoslavia):
    results, data = yugoslavia
    projection = results.table("projection")
    for region, name in (("Slovenia", "slovenia"), ("Yugoslavia", "rest")):
        expected = pd.read_csv(data / f"expected_projection_{name}.csv", index_col="age")
        found = projection[projection["region"] == region]["count"].to_numpy().reshape(9, -1).T
        assert_allclose(found, expected, rtol=1e-4)
    assert "components" not in results.tables
    assert "Rogers" in results.summary()


AARGAU = [
    ("births", "rate", "birthrate"),
    ("deaths", "probability", "mor"),
    ("emigration", "probability", "emi_int"),
    ("emigration", "probability", "emi_nat"),
    ("immigration", "count", "imm_int_n"),
    ("immigration", "count", "imm_nat_n"),
    ("migration", "probability", "acq"),
]


@pytest.mark.parametrize(
    "nationality", [pytest.param("region", marks=pytest.mark.large), "nationality"]
)
def test_aargau_follows_the_official_projection(tmp_path, nationality):
    file = shutil.copy(shared("reference/aargau-projection/fso_parameters.csv.gz"), tmp_path)
    # The office gives the age reached by 31 December, so the opening stock is a year younger.
    younger = ", ".join(f'{age} = "{age - 1}{"+" * (age == 100)}"' for age in range(1, 101))
    common = 'file = "fso_parameters.csv.gz"\nwhere = { scen = "reference" }'
    attributes = [nationality] if nationality != "region" else []
    ends = [f"{end}_{nationality}" if attributes else end for end in ("origin", "destination")]
    text = f"""
        [frame]
        first_year = 2025
        last_year = 2025
        step = 1
        open_age = 99
        attributes = {attributes}
        [[source]]
        series = "population"
        {common}
        columns = {{ {nationality} = "nat", count = "start_n" }}
        drop = {{ age = "0" }}
        recode = {{ age = {{ {younger} }} }}
        [[scenario]]
        name = "reference"
        horizon = 2056
        children = [{{ mother = "int", child = "ch", share = 0.25 }}]
    """
    for series, measure, column in AARGAU:
        keys = {"series": series, "measure": measure, "name": column, "age_at": "end"}
        keys |= {"series": "change"} if attributes and series == "migration" else {}
        text += "[[scenario.source]]\n" + "".join(
            f"{k} = {json.dumps(v)}\n" for k, v in keys.items()
        )
        role = ends[0] if series == "migration" else nationality
        text += f'{common}\ncolumns = {{ {role} = "nat", count = "{column}" }}\n'
        text += f'constants = {{ {ends[1]} = "ch" }}\n' * (series == "migration")
    (tmp_path / "study.toml").write_text(text)
    totals = table(build(tmp_path)[0], "projection").groupby("year")["count"].sum()
    official = (
        pd.read_csv(file).query("scen == 'reference'").groupby("year")["fso_projection_n"].sum()
    )
    assert official[2055] == pytest.approx(893_809, abs=1)
    assert_allclose(totals[1:], official, rtol=0, atol=2)


def test_west_riding_in_1971_by_both_methods(tmp_path):
    workspace, _ = build(PAPERS / "west-riding-1972", tmp_path)

    def in_1971(method):
        found, _ = project(workspace, f'method = "{method}"\nimmigration_as = "rate"')
        return found.closing[0].sum(axis=(0, 1))

    assert_allclose(in_1971("survivorship"), [45_708_999, 3_806_796], rtol=0, atol=2)
    assert_allclose(in_1971("accounts"), [45_709_155, 3_806_708], rtol=1e-4)


THREE = """
[[scenario]]
name = "constant"
horizon = {0}
[[scenario]]
name = "high"
horizon = {0}
method = "accounts"
base_years = {1}
fertility = {{ target = 2.4 }}
mortality = [{{ sex = "female", target = 88 }}, {{ sex = "male", target = 84 }}]
immigration = {{ scale = 1.3 }}
[[scenario]]
name = "low"
horizon = {0}
method = "survivorship"
immigration_as = "rate"
fertility = {{ trend = -0.01 }}
migration = {{ scale = 2 }}
net_immigration = {{ target = -700 }}
"""


@pytest.fixture(
    scope="module",
    params=[
        pytest.param(("greenland", 2051, [2018, 2019, 2020]), marks=pytest.mark.large),
        ("new-zealand", 2036, [1996, 2001]),
    ],
    ids=lambda param: param[0],
)
def country(request, tmp_path_factory):
    name, *years = request.param
    study = add(shared_study(name, tmp_path_factory.mktemp("study")), THREE.format(*years))
    return build(study)[0]


def test_thirty_years_under_three_scenarios(country):
    stocks, changes = table(country, "projection"), table(country, "projected_components")
    assert stocks.groupby("scenario")["year"].agg(lambda y: y.max() - y.min()).tolist() == [30] * 3
    assert stocks["count"].min() >= 0
    assert (
        changes.drop(columns=["net_migration", "net_immigration"])
        .select_dtypes("number")
        .min()
        .min()
        >= 0
    )
    periods = changes.groupby(["scenario", "year"])[["net_migration", "net_immigration"]].sum()
    assert periods["net_migration"].abs().max() < 1e-6
    assert periods["net_immigration"]["low"].iloc[-1] == pytest.approx(-700 * country.frame.step)


@pytest.mark.parametrize("assumptions", ["constant", "forecast"])
def test_the_old_go_on_dying(country, assumptions):
    frame = country.frame
    found, _ = project(country, f'assumptions = "{assumptions}"\nhorizon = {frame.last_year + 50}')
    old = np.s_[:, :, 1 + 85 // frame.step :]
    years = frame.step * (found.start + found.closing)[old].sum(axis=(0, 2)) / 2
    assert (found.deaths[old].sum(axis=(0, 2)) / years).min() > 0.08
    assert found.closing[-1, :, -1].sum() < 0.04 * found.closing[-1].sum()


@pytest.mark.parametrize("method", ["survivorship", "accounts"])
def test_one_period_from_the_opening_stock_gives_back_the_account(country, method):
    year, step = country.frame.first_year, country.frame.step
    keys = f'start = {year}\nhorizon = {year + step}\nmethod = "{method}"\nsmoothing = 0'
    account = table(country, "components").query(f"year == {year}")
    # What no flow could take is an error of the sources, and is not projected.
    expected = (account["closing"] - account["unattributed"]).clip(lower=0)
    assert_allclose(project(country, keys)[0].closing.ravel(), expected, rtol=0, atol=1e-4)


def test_rates_keep_the_registered_deaths_at_each_age(country):
    deaths = table(country, "rates").query("event == 'deaths'")
    if country.frame.step == 1:
        registered = pd.read_csv(country.study.folder / "deaths.csv").query("age == '0'")
    else:
        registered = pd.read_csv(country.study.folder / "rc13_dths9716_rr3.csv", encoding="cp1252")
        registered = registered.query("year <= 2006 and rc13 != 99 and age_grp == '60–64'")
    age = "0" if country.frame.step == 1 else "60-64"
    assert deaths[deaths["age"] == age]["events"].sum() == pytest.approx(registered["count"].sum())
