"""The papers' tables, reproduced through Dagster."""

import pandas as pd
import pytest
from studies import PAPERS, copy_of_britain

from popaccounts.pipelines import run

CELL = ["age", "mother_age", "origin", "destination", "outcome"]


def against_published(results, file):
    published = pd.read_csv(file, keep_default_na=False).reindex(
        columns=[*CELL, "count"], fill_value=""
    )
    accounts = results.table("accounts").fillna({"mother_age": ""})
    table = published.merge(accounts, on=CELL, how="outer")
    return table.fillna({"count": 0, "estimate": 0, "balanced": 0})


def closing_stocks(results):
    return results.table("population").query("year == 1966").set_index("region")["count"].to_dict()


@pytest.fixture(scope="module")
def britain(tmp_path_factory):
    return run(copy_of_britain(tmp_path_factory.mktemp("study")), history=False)


@pytest.mark.parametrize("column", ["estimate", "balanced"])
def test_britain_gives_every_cell_of_rees_1978(britain, column):
    table = against_published(britain, PAPERS / "britain-1966-71-accounts.csv")
    error = (table[column] - table["count"]).abs()
    stayers = (table["origin"] == table["destination"]) & (table["outcome"] == "survived")
    assert len(table) == 720
    assert error.max() < 100
    assert (error / table["count"])[stayers].max() < 0.0025


def test_britain_closes_on_the_1971_census(britain):
    counted = pd.read_csv(britain.folder.parent / "population.csv").query("year == 1971")
    counted = (
        counted.replace({"75-79": "75+", "80+": "75+"}).groupby(["region", "age"])["count"].sum()
    )
    closing = (
        britain.table("population").query("year == 1971").set_index(["region", "age"])["count"]
    )
    assert closing.to_dict() == counted.to_dict()


def test_britains_survivorship_is_close_to_table_4(britain):
    proportions = britain.table("survivorship").query("age == '20-24' and origin == 'East Anglia'")
    assert proportions.set_index("destination")["proportion"].to_dict() == pytest.approx(
        {
            "East Anglia": 0.788262,
            "South East": 0.075025,
            "Rest of Britain": 0.080598,
            "Rest of World": 0.052432,
        },
        abs=1e-4,
    )


def test_britains_first_projected_period_follows_its_survivorship(britain):
    survivorship, projection = britain.table("survivorship"), britain.table("projection")
    assert sorted(set(projection["year"])) == list(range(1971, 1997, 5))
    people = projection.query("year == 1971 and age == '20-24'").set_index("region")["count"]
    accounts = britain.table("accounts").query("age == '20-24' and origin == 'Rest of World'")
    people["Rest of World"] = accounts["balanced"].sum()
    into = survivorship.query("age == '20-24' and destination == 'South East'").set_index("origin")
    projected = projection.query("year == 1976 and age == '25-29' and region == 'South East'")
    assert projected["count"].item() == pytest.approx((into["proportion"] * people).sum())


def test_west_riding_gives_every_cell_of_rees_and_wilson_1972(tmp_path):
    results = run(PAPERS / "west-riding-1972", tmp_path, history=False)
    table = against_published(results, PAPERS / "west-riding-1972/expected/accounts.csv")
    assert (table["balanced"] - table["count"]).abs().max() <= 2
    closing = {"West Riding": 3_726_683, "Rest of England and Wales": 44_052_848}
    assert closing_stocks(results) == pytest.approx(closing, abs=1)


def test_west_riding_gives_the_stocks_and_flows_of_willekens_2011(tmp_path):
    results = run(PAPERS / "west-riding-1977", tmp_path, history=False)
    table = against_published(results, PAPERS / "west-riding-1977/expected/accounts.csv")
    died = table[(table["origin"] != table["destination"]) & (table["outcome"] == "died")]
    assert (died["balanced"] - died["count"]).abs().max() <= 1
    closing = {"West Riding": 3_737_712, "Rest of England and Wales": 44_049_198}
    assert closing_stocks(results) == pytest.approx(closing, abs=3)
