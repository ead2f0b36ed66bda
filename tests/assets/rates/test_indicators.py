"""Life tables and indicators of two stable populations, from files as an office would give them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scenarios import add, table
from stable import HARSH, MILD, Stable
from studies import source, stock, without_checks, write_study

from popaccounts.assets.assumptions.files import refuse_bad_scenarios
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.study.file import load_study

STARTS = np.array([0, 1, *range(5, 101, 5)])
AGES = ["0", *map("{}-{}".format, STARTS[1:], STARTS[2:] - 1), "100+"]
MOTHERS = AGES.index("25-29")
BIRTHS = 1e6
LIVES = {
    (region, sex): Stable(force * level, STARTS, growth)
    for region, force, growth in (("Harsh", HARSH, 0.0), ("Mild", MILD, 0.02))
    for sex, level in (("female", 1.0), ("male", 1.3))
}
OPTIONS = '[life_table]\npool = 2\n[regions.groups]\nAlone = ["Harsh"]'


def rows_of(series):
    rows = ["year,region,sex,age,count"]
    for (region, sex), lives in LIVES.items():
        for year in range(2000, 2011 if series == "population" else 2010, 5):
            size = BIRTHS * np.exp(lives.growth * (year - 2000))
            in_period = size * np.exp(lives.growth * np.arange(0.05, 5, 0.1)).mean() * 5
            counts = {
                "population": zip(AGES, size * lives.people, strict=True),
                "deaths": zip(AGES, in_period * lives.deaths, strict=True),
                "births": [(AGES[MOTHERS], in_period)],
            }[series]
            rows += [f"{year},{region},{sex},{age},{count}" for age, count in counts]
    return "\n".join(rows)


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    sources = [source(series, rows_of(series)) for series in ("population", "births", "deaths")]
    folder = tmp_path_factory.mktemp("study")
    study = write_study(folder, *sources, years=(2000, 2010), open_age=100, extra=OPTIONS)
    return without_checks(study, until="rates")


@pytest.fixture(scope="module")
def indicators(workspace):
    found = table(workspace, "indicators").query("year == 2000")
    return found.set_index(["region", "sex", "indicator"]).sort_index()


@pytest.mark.parametrize(("region", "sex"), LIVES)
def test_the_life_table_is_right_at_both_ends(workspace, region, sex):
    lives = Stable(LIVES[region, sex].force, np.delete(STARTS, 1))
    found = table(workspace, "life_table").query(
        "method == 'rates' and basis == 'single' and origin == @region and sex == @sex"
    )
    for column in ("survivors", "years_lived"):
        ours = found[column].to_numpy() / 1e5
        assert_allclose(ours[:-2], getattr(lives, column)[:-2], rtol=0.01)
        assert_allclose(ours[-2:], getattr(lives, column)[-2:], rtol=0.1)


@pytest.mark.parametrize(("region", "sex"), LIVES)
def test_indicators_of_deaths_are_the_true_ones(indicators, region, sex):
    lives = LIVES[region, sex]
    found = indicators.loc[region, sex]["value"]
    at_65 = AGES.index("65-69")
    assert found["e0"] == pytest.approx(lives.years_lived.sum(), abs=0.05)
    left = lives.years_lived[at_65:].sum() / lives.survivors[at_65]
    assert found["e65"] == pytest.approx(left, abs=0.05)
    assert found["infant_mortality"] == pytest.approx(1000 * (1 - lives.survivors[1]), rel=0.01)


def test_indicators_of_births_and_stocks_are_the_true_ones(indicators):
    people = LIVES["Harsh", "female"].people
    found = indicators.loc["Harsh", "female"]["value"]
    assert found["total_fertility"] == pytest.approx(5 * 2 / people[MOTHERS], rel=0.01)
    assert found["mean_age_of_mothers"] == pytest.approx(27.5)
    working = people[(STARTS >= 15) & (STARTS < 65)].sum()
    assert found["old_age_dependency"] == pytest.approx(100 * people[STARTS >= 65].sum() / working)
    younger = np.cumsum(people) - people
    assert found["median_age"] == pytest.approx(np.interp(people.sum() / 2, younger, STARTS))


def test_groups_the_whole_and_both_sexes_have_rows_for_the_pooled_span(workspace, indicators):
    spans = table(workspace, "indicators").query("indicator == 'e0'")[["year", "years"]]
    assert spans.drop_duplicates().to_numpy().tolist() == [[2000, 10]]
    assert_allclose(indicators.loc["Alone"], indicators.loc["Harsh"], rtol=1e-6)
    e0 = indicators["value"].xs("e0", level="indicator").unstack()
    assert ((e0["male"] < e0["all"]) & (e0["all"] < e0["female"])).all()
    assert ((e0.loc["Harsh"] < e0.loc["all"]) & (e0.loc["all"] < e0.loc["Mild"])).all()


def test_a_pool_longer_than_the_frame_is_refused(tmp_path):
    study = add(write_study(tmp_path, stock()), "[life_table]\npool = 3")
    with pytest.raises(InputError, match="Set pool to at most 1"):
        refuse_bad_scenarios(load_study(study))
