"""Each rule speaks of the fault that it is for, and names the source. None speaks of clean data."""

import shutil

import numpy as np
import pandas as pd
import pytest
from shared_data import shared
from spoiling import add_keys, found_in, spoil, times
from studies import edit

from popaccounts.pipelines import simulate


def without(where):
    return lambda rows: rows.query(f"not ({where})")


def swap(column, one, other):
    return lambda rows: rows.replace({column: {one: other, other: one}})


def months(rows):
    draws = np.random.default_rng(0).multinomial(rows["count"], [1 / 12] * 12)
    parts = pd.concat(rows.assign(month=f"M{n + 1:02}", count=draws[:, n]) for n in range(12))
    return parts.query("not (year == 2003 and month == 'M07')")


def copy_of_2002(rows):
    return pd.concat([rows.query("year != 2003"), rows.query("year == 2002").assign(year=2003)])


def twice(rows):
    return pd.concat([rows, rows.query("region == 'R2'")])


def boundary(rows):
    giving, taking = (rows.eval(f"year == 2010 and region == '{r}'") for r in ("R1", "R2"))
    moved = (0.05 * rows.loc[giving, "count"]).round().astype(int).to_numpy()
    rows.loc[giving, "count"] -= moved
    rows.loc[taking, "count"] += moved
    return rows


def unrecorded(rows):
    return rows.assign(count=rows["count"] + 2500 * rows.eval("year == 2010 and age == '20-24'"))


def transposed(rows):
    return rows.rename(columns={"origin": "destination", "destination": "origin"})


def upside_down(rows):
    ages = rows.sort_values("age", key=lambda a: a.str.extract(r"(\d+)")[0].astype(int))["age"]
    return rows.assign(
        age=rows["age"].map(dict(zip(ages.unique(), ages.unique()[::-1], strict=True)))
    )


THOUSANDS = times(0.001, whole=False)
WITH_CLOSING_STOCKS = [
    ("deaths", THOUSANDS, "stop scale: deaths"),
    ("emigration", times(1000), "stop scale: emigration"),
    ("migration", transposed, "stop transposed: migration"),
    ("deaths", swap("sex", "male", "female"), "stop swapped_sexes: deaths"),
    ("births", swap("region", "R1", "R3"), "stop swapped_regions: births, R1"),
    ("deaths", times(0.6, "region == 'R1' and year == 2007"), "stop jump: deaths, R1, 2007"),
    ("population", times(0.97, "year == 2010"), "review stock_coverage: population, 2010"),
    ("population", boundary, "review boundary_change: population, R1, 2010"),
    ("population", unrecorded, "review residual: emigration, 2005"),
]
WITH_NO_CLOSING_STOCK = [
    ("deaths", THOUSANDS, "stop mortality: deaths"),
    ("births", THOUSANDS, "stop fertility: births"),
    ("immigration", THOUSANDS, "review mobility: immigration"),
    ("population", THOUSANDS, "stop stock_coverage: population"),
    ("deaths", without("region == 'R2' and year == 2003"), "stop missing: deaths, R2, 2003"),
    ("deaths", without("sex == 'male' and year >= 2009"), "stop missing: deaths, 2009, male"),
    ("deaths", without("region == 'R2' and age == '75+'"), "stop missing: deaths, R2, ages 75+"),
    ("deaths", without("age == '0-4'"), "review infant_mortality: deaths, ages 0-4"),
    ("migration", transposed, "review transposed: migration"),
    ("births", times(10, "region == 'R2'"), "stop fertility: births, R2"),
    ("deaths", months, "stop missing_part: deaths, 2003"),
    ("births", twice, "stop rows_twice: births, R2"),
    ("deaths", copy_of_2002, "review repeated: deaths, 2003"),
    ("deaths", swap("sex", "male", "female"), "review sex_gap: deaths, ages 15-69"),
    ("births", times(1.2, "sex == 'male'"), "review sex_ratio_at_birth: births"),
    ("immigration", upside_down, "review age_pattern: immigration, ages 50+"),
]


def told(study):
    return [f"{found.verdict} {found.rule}: {found.place}" for found in found_in(study)]


def ids(cases):
    return [case[-1] for case in cases]


def opening_only(study):
    spoil(study, "population", lambda rows: rows.query("year == 2000"))


def test_exact_sources_have_no_finding(study):
    assert told(study) == []
    opening_only(study)
    assert told(study) == []


@pytest.mark.parametrize(
    ("name", "change", "text"), WITH_CLOSING_STOCKS, ids=ids(WITH_CLOSING_STOCKS)
)
def test_the_account_names_the_one_cause(study, name, change, text):
    spoil(study, name, change)
    assert told(study) == [text]


@pytest.mark.parametrize(
    ("name", "change", "text"), WITH_NO_CLOSING_STOCK, ids=ids(WITH_NO_CLOSING_STOCK)
)
def test_a_source_is_judged_with_no_closing_stock(study, name, change, text):
    opening_only(study)
    spoil(study, name, change)
    assert told(study) == [text]


def test_a_month_of_few_deaths_is_missed_where_zeros_are_written(study):
    opening_only(study)
    spoil(study, "deaths", lambda rows: months(rows.assign(count=rows["count"].clip(upper=4))))
    assert "stop missing_part: deaths, 2003" in told(study)
    spoil(study, "deaths", lambda rows: rows.query("count > 0"))
    assert not any("missing_part" in text for text in told(study))


def test_a_region_with_no_teenage_mothers_is_no_finding(study):
    opening_only(study)
    spoil(study, "births", without("region == 'R1' and mother_age == '15-19'"))
    with (study / "births.csv").open("r+") as file:
        stray = {"year": "2001", "region": "R1", "sex": "male", "mother_age": "10-14", "count": "1"}
        header = file.read().partition("\n")[0]
        file.write(",".join(stray[name] for name in header.split(",")) + "\n")
    assert told(study) == []


def test_a_small_run_of_mothers_is_missed_between_the_youngest_and_the_oldest(study):
    opening_only(study)
    spoil(study, "births", without("region == 'R1' and mother_age == '35-39'"))
    spoil(study, "births", times(0.3, "mother_age == '35-39'"))
    assert told(study) == ["review missing: births, R1, ages 35-39"]


@pytest.mark.parametrize(
    "keys",
    [
        {"seed": 2071, "people": 801_548, "regions": 4, "years": 5, "interval": 5},
        {"seed": 2026, "people": 1_813_938, "regions": 6, "years": 3, "step": 1, "interval": 1}
        | {"age_width": 5, "stocks": "ends", "migration": "net"},
    ],
    ids=["dead migrants", "graduated ages"],
)
def test_the_estimates_in_an_exact_transition_study_are_no_wrong_scale(tmp_path, keys):
    study = simulate(tmp_path, counts="migrants", **keys)
    assert told(study) == []
    spoil(study, "deaths", times(0.8, "region == 'R2'"))
    assert told(study) == ["review scale: deaths, R2"]


def test_the_noise_of_a_survey_is_not_taken_for_its_scale(tmp_path):
    study = shutil.copytree(shared("cases/studies/two-stocks-disagree"), tmp_path / "s")
    assert told(study) == []


def test_the_refit_hides_no_fault(study):
    spoil(study, "deaths", swap("sex", "male", "female"))
    assert found_in(study, refit=True) == found_in(study) != []


def test_a_real_disaster_that_the_stocks_bear_out_is_no_finding(study):
    spoil(
        study,
        "deaths",
        lambda rows: rows.assign(
            count=rows["count"]
            + 1500 * rows.eval("year == 2009 and region == 'R1' and age == '75+'")
        ),
    )
    spoil(
        study,
        "population",
        lambda rows: rows.assign(
            count=rows["count"]
            - 1500 * rows.eval("year == 2010 and region == 'R1' and age == '75+'")
        ),
    )
    assert told(study) == []


def test_heaped_ages_are_found(tmp_path):
    rows = [f"2000,{age},{3000 if age % 5 == 0 else 1000}" for age in range(70)] + ["2000,70+,9000"]
    (tmp_path / "people.csv").write_text("\n".join(["year,age,count", *rows]))
    frame = "[frame]\nfirst_year = 2000\nlast_year = 2001\nstep = 1\nopen_age = 70"
    add_keys(tmp_path, f'{frame}\n[[source]]\nseries = "population"\nfile = "people.csv"')
    assert told(tmp_path) == ["review age_heaping: population, 2000"]


def test_a_stock_of_mid_year_is_told_from_one_of_the_frames_date(tmp_path):
    [found] = found_in(shutil.copytree(shared("cases/studies/register-midyear"), tmp_path / "s"))
    assert (found.verdict, found.rule, found.place) == ("review", "stock_date", "population, 2020")
    assert "6 months after" in found.detail


def test_a_wrong_age_at_is_named(study):
    edit(
        study / "study.toml",
        'file = "deaths.csv"\ninterval = 1',
        'file = "deaths.csv"\nage_at = "end"',
    )
    spoil(
        study,
        "deaths",
        lambda rows: (
            rows.assign(year=rows["year"] // 5 * 5)
            .groupby(["year", "region", "sex", "age"], as_index=False)
            .sum()
        ),
    )
    [found] = found_in(study)
    assert (found.rule, found.source) == ("age_at", "deaths")
    assert 'age_at = "event"' in found.detail


def test_greenlands_births_a_year_late_are_named(tmp_path):
    study = shutil.copytree(shared("studies/greenland"), tmp_path / "s")
    file = study / "study.toml"
    edit(file, "first_year = 2011", "first_year = 2012")
    edit(file, "last_year = 2021", "last_year = 2017")
    edit(file, 'series = "births"', 'series = "births"\nyear_offset = 1')
    [found] = found_in(study)
    assert (found.rule, found.source) == ("lag", "births")
    assert "year_offset = 0" in found.detail


def test_a_waived_hole_does_not_hide_another_fault_of_its_source(study):
    opening_only(study)
    spoil(study, "deaths", lambda rows: copy_of_2002(rows).query("region != 'R2' or year != 2008"))
    assert told(study) == ["stop missing: deaths, R2, 2008"]
    add_keys(study, '[[waiver]]\nrule = "missing"\nregion = "R2"\nreason = "Evacuated"')
    assert told(study) == ["stop missing: deaths, R2, 2008", "review repeated: deaths, 2003"]
