"""`diff` keeps new, revised and removed figures apart, in every table, and says why."""

import io
import shutil

import pandas as pd
import pytest
from annual import Office
from click.testing import CliRunner
from studies import edit, results

from popaccounts.pipelines import diff, release
from popaccounts.pipelines.cli import main

SCENARIO = '[[scenario]]\nname = "low"\nhorizon = 2027\nfertility = { scale = 0.8 }\n'


@pytest.fixture(scope="module")
def office(tmp_path_factory):
    office = Office(tmp_path_factory.mktemp("office") / "study")
    office.file.write_text(office.file.read_text() + SCENARIO)
    results(office.study)
    release(office.study, "first")
    office.revise("deaths", 2022, 3)
    office.deliver(2025)
    results(office.study)
    return office


def test_a_new_year_does_not_hide_a_revision(office):
    found = diff(office.out / "releases/first", office.study)
    years = found.tables.set_index(["table", "status"])[["first_year", "last_year"]]
    assert years.loc["components"].T.to_dict("list") == {"revised": [2022] * 2, "new": [2024] * 2}
    assert years.loc["projection", "removed"].tolist() == [2024, 2024]
    assert "revised deaths: 1 cell (R2; 2022), +3 net and 3 gross" in found.causes
    moved = found.summary().partition("What moved")[2]
    assert "2022" in moved and "2024" not in moved
    assert 2024 in set(found.components["year"])
    arguments = ["diff", str(office.study), "--table", "components"]
    cells = pd.read_csv(io.StringIO(CliRunner().invoke(main, arguments).stdout))
    deaths = cells.query("figure == 'deaths'").groupby("status")
    assert deaths["change"].sum()["revised"] == pytest.approx(3)
    new = office.extracts["deaths"].query("year == '2024'")["count"].astype(int).sum()
    assert deaths["after"].sum()["new"] == pytest.approx(new)


def test_a_moved_projection_is_found_and_laid_to_its_setting(office, tmp_path):
    study = shutil.copytree(office.study, tmp_path / "study")
    edit(study / "study.toml", "scale = 0.8", "scale = 0.5")
    edit(study / "study.toml", "[frame]", "[schedule]\nwatch = true\n[frame]")
    after = results(study).table("projection")["count"]
    found = diff(study)
    assert found.components.empty
    assert "scenario.low.fertility.scale: 0.8 -> 0.5" in found.causes
    revised = found.tables.query("status == 'revised'").set_index("table")
    assert revised["causes"].to_dict() == dict.fromkeys(
        ["projection", "projected_components"], "scenario.low.fertility.scale"
    )
    change = after - results(office.study).table("projection")["count"]
    assert revised.loc["projection", "largest_change"] == pytest.approx(change.min())
    assert revised.loc["projection", "rows"] == (change.abs() > 1e-5).sum()
