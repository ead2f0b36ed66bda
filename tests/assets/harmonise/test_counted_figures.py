"""Counted figures stay: the refit, balancing by trust, residual flows and sources that combine."""

import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from shared_data import shared
from studies import edit, harmonised, results, source, stock, without_checks, write_study

from popaccounts.data_contracts.errors import InputError
from popaccounts.engine.refit import dual, shares
from popaccounts.engine.refit.neighbours import set_apart
from popaccounts.pipelines import explain, simulate

PLACE = ["year", "region", "sex"]
SMALL = {"regions": 3, "people": 30_000, "open_age": 20}


def tables(study, *names):
    workspace = without_checks(study, names[-1])
    return [pd.read_parquet(workspace.file(name, name)) for name in names]


def case(name, tmp_path):
    return shutil.copytree(shared(f"cases/studies/{name}"), tmp_path / name)


def with_keys(study, keys):
    edit(study / "study.toml", "[[source]]", f"{keys}\n\n[[source]]")
    return study


def truth(study, name):
    return pd.read_csv(study / "truth" / f"{name}.csv", dtype={"age": str})


@pytest.mark.large
@settings(
    max_examples=4,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
@given(
    seed=st.integers(1, 1000),
    step=st.sampled_from([5, 1]),
    age_width=st.sampled_from([10, 5, 1]),
    migration=st.sampled_from(["pairs", "totals"]),
)
def test_exact_moves_keep_their_totals_and_close(tmp_path_factory, **options):
    folder = tmp_path_factory.mktemp("country")
    study = simulate(folder, years=max(options["step"], 2), interval=1, **SMALL, **options)
    [found] = tables(study, "components")
    flows = ["births", "deaths", "in_migration", "out_migration", "immigration", "emigration"]
    counted = truth(study, "components").groupby(PLACE)[flows].sum()
    off = (found.groupby(PLACE)[flows].sum() - counted).abs()
    assert (off <= np.maximum(0.001 * counted, 1)).all(axis=None)
    assert found["unattributed"].abs().sum() < 1e-5 * SMALL["people"]


@pytest.mark.parametrize(("seed", "age_width"), [(1, 5), (2, 10)])
def test_exact_migrants_keep_their_totals_and_close(tmp_path, seed, age_width):
    options = {"counts": "migrants", "years": 5, "age_width": age_width, "seed": seed}
    study = simulate(tmp_path, **SMALL, **options)
    accounts, found = tables(study, "accounts", "components")
    true = truth(study, "migrants")
    survivors = accounts.query("origin != destination and outcome == 'survived'")
    for end in ("origin", "destination"):
        counted = true.groupby(["sex", end])["count"].sum()
        off = (survivors.groupby(["sex", end])["balanced"].sum() - counted).abs()
        # No source has the migrants who died, and one can be on a pair that has no survivor.
        assert (off <= np.maximum(0.001 * counted, 2)).all()
    assert found["unattributed"].abs().sum() < 1e-5 * SMALL["people"]


@pytest.fixture(scope="module")
def grouped(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("grouped"), years=3, step=1, age_width=5, **SMALL)


@pytest.mark.large
def test_single_ages_from_groups_are_nearer_the_truth_than_graduation_leaves_them(
    grouped, tmp_path
):
    alone = with_keys(shutil.copytree(grouped, tmp_path / "alone"), "[balancing]\nrefit = false")
    true = truth(grouped, "population").set_index([*PLACE, "age"])["count"]
    errors = []
    for study in (grouped, alone):
        [found] = tables(study, "population")
        errors.append(np.sqrt(((found.set_index([*PLACE, "age"])["count"] - true) ** 2).mean()))
    assert errors[0] < 0.6 * errors[1]


def test_explain_shows_the_refit(grouped):
    found = explain(results(grouped).folder, year=2001, sex="male", age=12, region="R2")
    assert "refit" in found["inputs"]["opening"]["lines"][0]["steps"]


def test_the_compiled_fit_gives_the_same_shares(grouped, tmp_path, monkeypatch):
    plain = harmonised(grouped).stocks["count"]
    monkeypatch.setattr(dual, "_COMPILED_PIECES", 0)
    assert np.abs(harmonised(grouped, tmp_path).stocks["count"] - plain).max() < 0.05


def test_pairs_of_triangles_are_fitted_as_other_figures_are(tmp_path, monkeypatch):
    study = simulate(tmp_path / "study", regions=3, people=30_000, step=1, years=2, open_age=20)
    plain = harmonised(study).events["count"]
    found = []
    monkeypatch.setattr(shares, "set_apart", lambda f: found.append(set_apart(f)) or found[-1])
    monkeypatch.setattr(shares, "_CLOSED_SHARE", 1e-12)
    for name in ("_COMPILED_PIECES", "_UNKNOWNS_WORTH_BANDS"):
        monkeypatch.setattr(dual, name, 0)
    assert np.abs(harmonised(study, tmp_path / "out").events["count"] - plain).max() < 1e-3
    assert all(len(pairs.first) > len(others.starts) for pairs, others, _ in found) and found


def test_a_short_count_is_not_hidden_in_the_shares(grouped, tmp_path):
    study = shutil.copytree(grouped, tmp_path / "short")
    stocks = pd.read_csv(study / "population.csv")
    missed = (stocks["count"] * 0.03).round() * (stocks["year"] == 2003)
    stocks.assign(count=stocks["count"] - missed).to_csv(study / "population.csv", index=False)
    [found] = tables(study, "components")
    assert found["residual"].sum() == pytest.approx(-missed.sum(), abs=0.01)


@pytest.mark.parametrize(
    ("name", "immigrants", "emigrants"),
    [("five-year-ages-annual", 1332, 379), ("exact-five-year-files", 2444, 1372)],
)
def test_no_migrant_is_invented(tmp_path, name, immigrants, emigrants):
    [found] = tables(case(name, tmp_path), "components")
    assert found["immigration"].sum() == pytest.approx(immigrants, abs=0.1)
    assert found["emigration"].sum() == pytest.approx(emigrants, abs=0.1)


def totals(series, *counts, **keys):
    rows = [f"2000,{region},{count}" for region, count in zip("AB", counts, strict=False)]
    return source(series, "\n".join(["year,region,count", *rows]), **keys)


def moves(series, *counts, **keys):
    return totals(series, *counts, counts='"moves"', **keys)


def all_ages(folder, closing, *sources, extra="", **keys):
    rows = (
        f"year,region,count\n2000,A,10000\n2000,B,20000\n2001,A,{closing[0]}\n2001,B,{closing[1]}"
    )
    people = source("population", rows, **keys)
    return write_study(
        folder, people, *sources, years=(2000, 2001), step=1, open_age=0, extra=extra
    )


def by_region(study, *columns):
    [found] = tables(study, "components")
    return found.groupby("region")[list(columns)].sum().round(3).to_dict("list")


def normal(deviation):
    return f'{{ model = "normal", sd = {deviation} }}'


WEIGHTED = '[balancing]\nmethod = "weighted"'


def test_each_flow_moves_by_its_variance_and_no_further_than_its_error(tmp_path):
    # A misses 50, which variances of 100 and 400 share. B misses 200, and they reach only 90.
    arriving = moves("immigration", 500, 500, error=normal(10))
    leaving = moves("emigration", 300, 300, error=normal(20))
    deaths = totals("deaths", 100, 100, error='{ model = "exact" }')
    study = all_ages(tmp_path, (10050, 19900), arriving, leaving, deaths, extra=WEIGHTED)
    assert by_region(study, "immigration", "emigration", "deaths", "unattributed") == {
        "immigration": [490, 470],
        "emigration": [340, 360],
        "deaths": [100, 100],
        "unattributed": [0, -110],
    }


def test_a_stock_with_an_error_is_corrected_and_the_correction_published(tmp_path):
    deaths = totals("deaths", 100, 100)
    study = all_ages(tmp_path, (9940, 19900), deaths, extra=WEIGHTED, error=normal(50))
    found = results(study)
    corrections = found.table("corrections")
    assert corrections[["year", "region"]].values.tolist() == [[2000, "A"], [2001, "A"]]
    assert corrections["correction"].tolist() == pytest.approx([20, -20], abs=1e-3)
    people = found.table("population", region="A")["count"]
    assert people.tolist() == pytest.approx([10020, 9920], abs=1e-3)


@pytest.mark.parametrize("counts", ["moves", "migrants"])
def test_emigrants_that_were_not_recorded_go_to_the_source_that_is_not_trusted(tmp_path, counts):
    study = simulate(
        tmp_path, years=5, counts=counts, migration="totals", unrecorded_emigrants=0.2, **SMALL
    )
    leaving = truth(study, counts).query("destination == 'Abroad'")
    error = 'error = { model = "normal", cv = 0.3 }'
    edit(
        with_keys(study, WEIGHTED) / "study.toml",
        'series = "emigration"',
        f'series = "emigration"\n{error}',
    )
    accounts, found = tables(study, "accounts", "components")
    true = truth(study, "components")
    emigrants = accounts.query("destination == 'Abroad' and outcome != 'died'")
    assert emigrants["balanced"].sum() == pytest.approx(leaving["count"].sum(), rel=0.05)
    assert found["deaths"].sum() == pytest.approx(true["deaths"].sum(), abs=0.01)


@pytest.mark.parametrize("name", ["net_immigration", "net_migration"])
def test_a_net_flow_with_no_source_is_the_residual(tmp_path, name):
    extra = f'[balancing]\nabsorb = ["{name}"]'
    study = all_ages(tmp_path, (10100, 19700), totals("deaths", 100, 100), extra=extra)
    assert by_region(study, name, "unattributed") == {name: [200, -200], "unattributed": [0, 0]}


@pytest.mark.parametrize(
    ("extra", "flow", "message"),
    [
        ('[balancing]\nabsorb = ["emigration"]', "deaths", "no source counts it"),
        ('[balancing]\nabsorb = ["net_migration"]', "net_migration", "is balanced anyway"),
        (WEIGHTED, "deaths", "only sources that have an error"),
        (f"{WEIGHTED}\nabsorb = []", "deaths", "absorb has no effect"),
        ("sex_ratio_at_birth = 1.1", "deaths", "the stocks have no sexes"),
    ],
)
def test_a_key_that_can_have_no_effect_is_refused(tmp_path, extra, flow, message):
    given = totals(flow, 100, 100) if flow == "deaths" else moves(flow, 100, -100)
    with pytest.raises(InputError, match=message):
        harmonised(all_ages(tmp_path, (9900, 19900), given, extra=extra))


def test_files_of_other_regions_combine_and_an_unused_one_is_named(tmp_path):
    first = source("deaths", "year,region,count\n2000,A,30", name="first")
    second = source("deaths", "year,region,count\n2000,B,70", name="second")
    idle = totals("deaths", 31, 71, name="idle")
    found = harmonised(all_ages(tmp_path, (9970, 19930), first, second, idle))
    assert (found.total("deaths", origin="A"), found.total("deaths", origin="B")) == (30, 70)
    assert found.notes.query("kind == 'warning' and step == 'unused'")["source"].tolist() == [
        "idle"
    ]


def test_arrivals_by_age_combine_with_a_net_flow_for_all_ages(tmp_path):
    found = by_region(
        case("gross-in-coarse-net", tmp_path), "in_migration", "out_migration", "unattributed"
    )
    assert list(found.values()) == [[150, 50], [50, 150], [0, 0]]


def test_births_with_no_sex_follow_the_stated_ratio(tmp_path):
    rows = [f"2000,{sex},{age},1000" for sex in ("male", "female") for age in ("0-4", "5+")]
    people = source("population", "\n".join(["year,sex,age,count", *rows]))
    births = source("births", "year,count\n2000,220")
    study = write_study(tmp_path, people, births, open_age=5, extra="sex_ratio_at_birth = 1.2")
    assert harmonised(study).total("births", sex="male") == pytest.approx(120)


def test_a_comparator_is_never_used(tmp_path):
    other = stock(count=5, name="other", compare="true")
    assert harmonised(write_study(tmp_path, other, stock())).total("stock") == 6000


def test_a_back_cast_shares_out_the_open_group_by_region(tmp_path):
    [found] = tables(case("stable-back-cast", tmp_path), "population")
    true = pd.read_csv(shared("cases/studies/stable-open-100/population.csv"))
    true = true[true["age"].str.extract(r"(\d+)")[0].astype(int) >= 85]
    true = true.assign(year=true["year"] - 10)  # the same populations, framed ten years later
    oldest = [
        rows.query("year == 2000 and sex == 'female'").groupby("region")["count"].sum()
        for rows in (found.query("age == '85+'"), true)
    ]
    assert (oldest[0] / oldest[1]).between(0.95, 1.05).tolist() == [True] * 4
