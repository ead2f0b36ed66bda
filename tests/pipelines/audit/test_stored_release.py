"""A release of a simulated country that 8cad07e made. Never rebuild it: users have stored such.

Its report.html is left out, here and in SHA256SUMS, as that embeds the chart library.
"""

import json
from pathlib import Path

import pandas as pd
import pytest
from studies import edit, results

from popaccounts.assets.edition.archive import restored
from popaccounts.pipelines import Results, diff, explain, verify

RELEASE = Path(__file__).parents[2] / "releases" / "8cad07e"


def raw(name):
    return pd.read_csv(next(RELEASE.glob(f"inputs/*/{name}.csv")))


def test_it_verifies():
    assert "a rebuild gives the same tables" in verify(RELEASE)


@pytest.mark.parametrize("ending", ["csv", "parquet", "xlsx"])
def test_every_table_exports(tmp_path, ending):
    release = Results(RELEASE)
    read = {"csv": pd.read_csv, "parquet": pd.read_parquet}.get(ending)
    for name in release.tables:
        file = tmp_path / f"{name}.{ending}"
        release.export(name, file)
        rows = read(file) if read else pd.read_excel(file, 2, header=3)
        assert rows.shape == pd.read_parquet(RELEASE / f"{name}.parquet").shape


def test_its_groups_and_whole_persons_add_up_to_its_own_inputs():
    north = Results(RELEASE).table("components", groups=True)
    deaths = raw("deaths").query("region != 'R3'")["count"].sum()
    assert north["deaths"].sum() == pytest.approx(deaths, abs=1e-6)
    people = Results(RELEASE).table("population", groups=True, whole=True)
    assert people["count"].sum() == raw("population").query("region != 'R3'")["count"].sum()
    assert "North (group)" in Results(RELEASE).summary()
    assert Results(RELEASE).chart("pyramid").to_dict()["layer"]


def test_it_explains_a_figure_by_its_lines():
    found = explain(RELEASE, year=2005, sex="male", age=12, region="R2")
    [line] = found["inputs"]["opening"]["lines"]
    row = raw("population").iloc[line["line"] - 2]
    assert row.tolist() == [2005, "R2", "male", "10-14", found["identity"]["opening"]]


def test_it_is_compared_with_a_revision_made_today(tmp_path):
    inputs = json.loads((RELEASE / "manifest.json").read_text())["inputs"]
    first = raw("deaths").iloc[0]
    with restored(RELEASE / "inputs", inputs) as study:
        row = ",".join(map(str, first))
        edit(study / "deaths.csv", row, f"{row.rpartition(',')[0]},{first['count'] + 2}")
        results(study, tmp_path)
    revisions = diff(RELEASE, tmp_path)
    deaths = revisions.components.query(
        "component == 'deaths' and abs(change) > 1e-4"
    )  # the refit moves shares
    assert deaths[["region", "change"]].values.tolist() == [[first["region"], 2]]
    assert revisions.inputs[0].startswith("deaths.csv: ")
