"""Statistical offices' own data, which are not part of the repository."""

import shutil

import pandas as pd
import pytest
from shared_data import shared
from studies import edit, results

CELL = ["year", "region", "sex", "age"]


@pytest.mark.large
def test_greenlands_residual_is_the_offices_own_correction(tmp_path):
    study = shared("studies/greenland")
    found = results(study, tmp_path)
    office = pd.read_csv(study / "expected/office_corrections.csv", dtype={"age": str})
    cells = found.table("components").merge(office, on=CELL, how="outer").fillna({"count": 0})
    differing = cells[~((cells["residual"] - cells["count"]).abs() < 1e-6)]
    assert (
        differing[["year", "region", "sex"]].values.tolist()
        == [[2020, "Avannaata kommunia", "male"]] * 2
    )

    counted = pd.read_csv(study / "population.csv", dtype={"age": str})
    counted = counted.assign(year=counted["time"] + 1, sex=counted["sex"].str.lower())
    population = found.table("population").set_index(CELL)["count"]
    assert population.to_dict() == counted.set_index(CELL)["count"].to_dict()
    assert "2020, female, age 95, Kommuneqarfik Sermersooq" in " ".join(
        found.table("notes")["detail"]
    )


@pytest.mark.parametrize("kind", ["transition", "movement"])
@pytest.mark.large
def test_new_zealand_keeps_its_stocks_births_and_deaths(tmp_path, kind):
    study = shutil.copytree(
        shared("studies/new-zealand"), tmp_path / "study", copy_function=shutil.copyfile
    )
    study.chmod(0o755)
    edit(study / "study.toml", '"transition"', f'"{kind}"')
    found = results(study)
    components, population = found.table("components"), found.table("population")

    def counted(file, years):
        table = pd.read_csv(study / file, encoding="cp1252").query("rc13 != 99")
        return table[table["year"].isin(years)].groupby("rc13desc")["count"].sum().to_dict()

    for year in (1996, 2001):
        period = components[components["year"] == year].groupby("region")
        for name, file in (
            ("births", "rc13_bths9716_rr3.csv"),
            ("deaths", "rc13_dths9716_rr3.csv"),
        ):
            assert period[name].sum().to_dict() == pytest.approx(
                counted(file, range(year + 1, year + 6))
            )
        assert period["closing"].sum().to_dict() == pytest.approx(
            counted("rc13_pop9616_rnd.csv", [year + 5])
        )
    assert found.table("accounts")[["estimate", "balanced"]].min().min() >= 0
    assert (
        components["unattributed"].abs().sum()
        < 0.001 * population.query("year == 2006")["count"].sum()
    )


@pytest.mark.large
@pytest.mark.parametrize(
    "name",
    ["china", "greenland", "italy-foreign-residents", "new-zealand", "norway", "sweden-1969-96"],
)
def test_a_real_country_is_published_with_few_findings(tmp_path, name):
    assert len(results(shared(f"studies/{name}"), tmp_path).table("quality")) <= 10
