"""Simulated countries, whose every move and death is known."""

import numpy as np
import pandas as pd
import pytest
from studies import harmonised, results

from popaccounts.pipelines import simulate

STOCK = ["year", "region", "sex", "age"]


def truth(country, table):
    return pd.read_csv(country / "truth" / f"{table}.csv", dtype={"age": str})


def stock_errors(country):
    found = results(country).table("population").set_index(STOCK)["count"]
    true = truth(country, "population").set_index(STOCK)["count"]
    return (found - true).rename("error").to_frame().assign(true=true).reset_index()


@pytest.mark.parametrize("migration", ["pairs", "totals", "net"])
def test_a_register_with_birth_years_gives_the_true_components(tmp_path, migration):
    country = simulate(tmp_path / "country", people=20_000, age_at="cohort", migration=migration)
    found = results(country).table("components").set_index(STOCK)
    true = truth(country, "components").set_index(STOCK).loc[found.index]
    columns = ["opening", "births", "deaths", "closing"]
    if migration != "net":
        columns += ["in_migration", "out_migration", "immigration", "emigration"]
    np.testing.assert_allclose(found[columns], true[columns], atol=1e-6)
    np.testing.assert_allclose(
        found["net_migration"], true["in_migration"] - true["out_migration"], atol=1e-6
    )
    assert found[["residual", "unattributed"]].abs().max().max() < 1e-6


@pytest.mark.large
@pytest.mark.parametrize("step", [1, 5])
def test_a_withheld_closing_stock_is_recovered_from_migrants(tmp_path, step):
    options = {"people": 2_000_000, "years": 5, "counts": "migrants", "stocks": "opening"}
    errors = stock_errors(simulate(tmp_path / "country", step=step, **options))
    regions = errors[errors["year"] == 2005].groupby("region")[["error", "true"]].sum()
    assert (regions["error"].abs() / regions["true"]).max() < 0.0005


@pytest.mark.large
def test_years_between_two_counts_are_nearer_the_truth_than_rolled_forward(tmp_path):
    options = {
        "step": 1,
        "open_age": 20,
        "people": 100_000,
        "unrecorded_emigrants": 0.1,
        "age_at": "triangle",
    }
    spread, rolled = (
        stock_errors(simulate(tmp_path / stocks, stocks=stocks, **options)).groupby("year")["error"]
        for stocks in ("ends", "opening")
    )
    spread, rolled = (errors.apply(lambda cells: cells.abs().sum()) for errors in (spread, rolled))
    assert (spread.loc[2001:2009] < rolled.loc[2001:2009]).all()
    assert spread[2010] < 1e-4


def test_a_closing_stock_alone_is_back_cast(tmp_path):
    errors = stock_errors(
        simulate(tmp_path / "country", people=50_000, stocks="closing", age_at="start")
    )
    # Those who reach the open group cannot be told from those already in it.
    assert errors[~errors["age"].isin(["75-79", "80-84", "85+"])]["error"].abs().max() < 1e-6
    assert errors.groupby(["year", "region"])["error"].sum().abs().max() < 0.5


@pytest.mark.parametrize("step", [1, 5])
def test_the_lexis_split_beats_halving_where_cohorts_are_uneven(tmp_path, step):
    options = {"people": 5_000_000, "regions": 2, "years": 5, "step": step, "uneven": 0.8}
    country = simulate(tmp_path / "country", **options)
    found, true = harmonised(country).events, truth(country, "components")
    order = ["born", *truth(country, "population")["age"].unique()]
    for file, event, column in (
        ("deaths", "deaths", "deaths"),
        ("migration", "migration", "out_migration"),
    ):
        by_age = pd.read_csv(country / f"{file}.csv", dtype={"age": str})
        by_age = (
            by_age.pivot_table("count", ["year", "sex"], "age", "sum")
            .reindex(columns=order)
            .fillna(0)
        )
        halved = (by_age + by_age.shift(-1, axis=1, fill_value=0)) / 2
        halved[order[-1]] = by_age[order[-1]] / 2
        split = found[
            (found["event"] == event)
            & (found["origin"] != "outside")
            & (found["destination"] != "outside")
        ]
        split = (
            split.pivot_table("count", ["year", "sex"], "age", "sum")
            .reindex(columns=order)
            .fillna(0)
        )
        exact = true.pivot_table(column, ["year", "sex"], "age", "sum")[order]
        # The open group is left out: halving is at its worst there.
        errors = [(table - exact)[order[:-2]].abs().sum().sum() for table in (split, halved)]
        assert errors[0] < errors[1]
