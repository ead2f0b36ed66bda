"""A frozen back series, and `last_year = "latest"`."""

import shutil

import pandas as pd
import pytest
from annual import Office, assert_frozen, rows_through
from studies import build, edit, harmonised, quick_verdicts, results, source, stock, write_study

from popaccounts.assets.core.checking import check
from popaccounts.data_contracts.study.file import load_study
from popaccounts.data_contracts.tables.accounts import ACCOUNTS
from popaccounts.pipelines import InputError, Results, explain, release
from popaccounts.pipelines.planning.opening import with_last_year

ERRORS = '\nerror = { model = "normal", cv = 0.02 }'
# Each is a way in which a later year reaches back into earlier figures.
KINDS = {
    "rolled forward, then a census": {"stocks": "ends"},
    "stocks that give way": {"unrecorded_emigrants": 0.3, "counts": "migrants"},
}
ONE_KIND = pytest.mark.parametrize("frozen", list(KINDS)[:1], indirect=True)


@pytest.fixture(scope="module", params=KINDS)
def frozen(request, tmp_path_factory):
    """Released in 2024, and run in 2026 with a revision of 2023."""
    office = Office(tmp_path_factory.mktemp("office") / "study", **KINDS[request.param])
    if request.param == "stocks that give way":
        edit(office.file, '"population.csv"', f'"population.csv"{ERRORS}')
        edit(office.file, "[[source]]", '[balancing]\nmethod = "weighted"\n[[source]]')
    results(office.study)
    first = Results(release(office.study, "first"))
    office.revise("deaths", 2023, 7)
    office.deliver(2026)
    office.freeze("first", 2024)
    return office, first, results(office.study)


def test_frozen_figures_are_the_releases_and_later_periods_go_on_from_them(frozen):
    office, first, now = frozen
    assert_frozen(first, now, 2024)
    components = now.table("components")
    opening = components.query("year == 2024 and age != 'born'").set_index(["region", "sex", "age"])
    held = first.table("population").query("year == 2024").set_index(["region", "sex", "age"])
    assert (opening["opening"] - held["count"]).abs().max(skipna=False) < 1e-6
    deaths = office.extracts["deaths"].astype({"count": int}).groupby("year")["count"].sum()
    assert components.groupby("year")["deaths"].sum().tolist() == pytest.approx(
        deaths - [0, 7, 0, 0]
    )


def test_frozen_figures_keep_their_whole_persons_too(frozen):
    _, first, now = frozen
    for name in ("accounts", "components", "population"):
        then, again = (rows_through(side, name, 2024, whole=True) for side in (first, now))
        pd.testing.assert_frame_equal(again, then)
    rows = now.table("components", whole=True)
    change = rows.births - rows.deaths + rows.net_migration + rows.net_immigration
    assert (rows.opening + change + rows.unattributed == rows.closing).all()


@ONE_KIND
def test_a_revision_of_frozen_years_waits_and_the_release_stands_alone(frozen, tmp_path):
    office, first, now = frozen
    assert "deaths: 1 cell (R2; 2023), +7 net and 7 gross, in frozen years" in now.summary()
    second = shutil.copytree(release(office.study, "second"), tmp_path / "second")
    cell = {"sex": "male", "age": 3, "region": "R2"}
    then, again = (explain(folder, year=2023, **cell) for folder in (first.folder, second))
    assert again["inputs"] == then["inputs"]
    for term in explain(second, year=2024, **cell)["inputs"]["deaths"]["lines"]:
        line = (office.study / "deaths.csv").read_text().splitlines()[term["line"] - 1]
        assert line.startswith("2024,male,3+,R2") and line.endswith(f",{term['value']:.0f}")


@ONE_KIND
class TestRefusals:
    @pytest.fixture
    def study(self, frozen, tmp_path):
        return shutil.copytree(frozen[0].study, tmp_path / "study")

    def test_a_changed_frozen_row_fails_the_check(self, study):
        workspace, stages = build(study, until="accounts")
        file = workspace.file("accounts", "accounts")
        rows = Results(study / "out").table("accounts")
        rows.loc[0, "estimate"] += 1e-9
        rows.to_parquet(file.with_name("new"), schema=ACCOUNTS.schema)
        file.with_name("new").replace(file)
        with quick_verdicts():
            verdicts = check(workspace, next(s for s in stages if s.name == "accounts"), again=True)
        assert {verdict.cell for verdict in verdicts if not verdict.passed} == {"2022"}

    @pytest.mark.parametrize(
        ("old", "new", "message"),
        [
            ('"first"', '"frist"', r'line \d+: the release "frist" is not in .*mean "first"'),
            ('"first"', '"../first"', "must name a release"),
            ("through = 2024", "through = 2025", "do not reach 2025. Give a date up to 2024"),
            ("through = 2024", "through = 2022", r"line \d+: freeze: through = 2022 must be"),
            ("open_age = 3", "open_age = 2", "has 3 for open_age, and this study 2"),
            ("step = 1", "step = 1\nprovisional_from = 2024", "both frozen and provisional"),
            ('"deaths"', '"deaths"\nname = "new"', 'a source "deaths", which this study lacks'),
        ],
    )
    def test_a_release_that_does_not_fit_is_refused(self, study, old, new, message):
        edit(study / "study.toml", old, new)
        with pytest.raises(InputError, match=message):
            build(study)

    def test_new_boundaries_get_a_warning_and_new_regions_are_refused(self, study):
        edit(study / "study.toml", "[frame]", '[regions]\nlookup = "new.csv"\n[frame]')
        (study / "new.csv").write_text("old,new,weight\nR1,R1,0.99\nR1,R2,0.01\nR2,R2,1\n")
        assert harmonised(study).notes["detail"].str.contains("keep their old boundaries").any()
        (study / "new.csv").write_text("old,new\nR1,R1\nR2,R3\n")
        with pytest.raises(InputError, match='do not both have the region "R2"'):
            build(study)

    def test_latest_never_goes_back(self, study):
        lines = (study / "births.csv").read_text().splitlines()
        (study / "births.csv").write_text("\n".join(x for x in lines if not x.startswith("2025")))
        with pytest.raises(InputError, match=r"end in 2025, .* reached 2026.* those of births"):
            build(study)


def test_a_frozen_census_is_not_rolled_to_its_day_again(tmp_path):
    census = stock(["A"], ["1 April 2001"], ["0+"], roll="true")
    flows = deaths([2000, 2001], "A")
    study = write_study(tmp_path, census, flows, years=(2000, 2002), step=1, open_age=0)
    first = results(study).table("components")
    release(study, "first")
    edit(study / "study.toml", "[frame]", '[freeze]\nrelease = "first"\nthrough = 2001\n[frame]')
    assert first["opening"][1] > 1001
    pd.testing.assert_frame_equal(results(study).table("components"), first)


def deaths(years, regions="AB", **keys):
    rows = [f"{year},{region},0+,5" for year in years for region in regions]
    return source("deaths", "\n".join(["year,region,age,count", *rows]), **keys)


def months(year, count):
    return [f"{year}M{month:02d}" for month in range(1, count + 1)]


@pytest.mark.parametrize(
    ("stocks", "flows", "last_year"),
    [
        ([2000, 2001, 2002], [deaths(range(2000, 2004))], 2002),  # a register's stock is awaited
        ([2000, 2001, 2002], [deaths([2000])], 2001),
        ([2000, 2002], [deaths(range(2000, 2004))], 2004),  # a census is not
        ([2000], [deaths([2000]), deaths([2001, 2002], name="since")], 2003),
        ([2000], [deaths([2000], "A"), deaths([2000, 2001], "B", name="south")], 2001),
        ([2000], [deaths([2000, 2001]), deaths([2000], name="other", compare="true")], 2002),
        (
            [2000],
            [deaths([2000, 2001]), deaths([2000], part='"a"') | {"series": "net_other"}],
            2002,
        ),
        ([2000], [deaths([*months(2000, 12), *months(2001, 3)])], 2001),
        ([2000], [deaths([*months(2000, 12), *months(2001, 12)])], 2002),
    ],
)
def test_latest_is_the_last_date_that_all_sources_cover(tmp_path, stocks, flows, last_year):
    people = stock(years=stocks, ages=["0+"])
    study = write_study(tmp_path, people, *flows, years=(2000, '"latest"'), step=1, open_age=0)
    assert with_last_year(load_study(study), tmp_path / "out").frame.last_year == last_year
