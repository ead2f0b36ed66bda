import io
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner
from shared_data import shared
from studies import copy_of_britain, harmonised, results

from popaccounts.pipelines.cli import main

RECIPES = Path(__file__).parents[2] / "recipes"
# Each file, a cell as year, region, sex and age, and its count as the office published it.
OFFICE_FILES = [
    ("eurostat_demo_pjanbroad.tsv.gz", "2012,BE,female,total", "5635601"),
    ("eurostat_demo_pjangroup_sdmx2.csv", "1998,AD,total,total", "65306"),
    ("eurostat_demo_pjan_old_extract.csv", "2003,Netherlands,male,0", "103818"),
    ("greenland_BEXSTA_cp1252.px", "2023,total,0,Total,Total", "747"),
    ("galicia_jsonstat2.json", "2001,total,total,total,total", "2695880"),
    ("sweden_scb_births_county.csv", "1968,01 Stockholm county", "20095"),
    ("norway_ssb_07459.csv", "2020,03 Oslo,female", "347310"),
    ("denmark_FOD_births.csv", "2013,male,20", "295"),
    ("denmark_FOLK1A_api.csv", "2008Q1,000,1,0", "32976"),
    ("iceland_MAN02005.csv", "1998,Capital region,female,0", "1230"),
    ("destatis_12411-0013.csv", "2015-12-31,Bayern,female,1", "56828"),
    ("statsnz_infoshare_deaths.csv", "2001,male,1", "21"),
    ("ons_ukmidyearestimates2019.xls#MYE2 - Males", "2019,ENGLAND,male,0", "318032"),
    ("insee_pop_region_age.xls#2020", "2020,Auvergne-Rhône-Alpes,female,0-4", "217494"),
    ("hmd_HUN_Deaths_lexis.txt", "1950,female,0,1949", "1445.27"),
]


def command(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.parametrize(("name", "cell", "count"), OFFICE_FILES, ids=lambda value: value[:24])
def test_read_finds_an_offices_figure_with_no_option_but_the_sheet(name, cell, count):
    file, _, sheet = name.partition("#")
    printed = command("read", shared(f"office-files/{file}"), *["--sheet", sheet] * bool(sheet))
    [row] = [row for row in printed.stdout.splitlines() if row.startswith(f"{cell},")]
    assert row.rpartition(",")[2] == count


def test_read_prints_a_table_that_reads_as_itself(tmp_path):
    file = tmp_path / "in.csv"
    file.write_text(
        "Titel\nKreis;Alter;2000 Männer;2000 Frauen\nA;unter 1 Jahr;1.234;..\n", "utf-8"
    )
    assert command("read", file).exit_code == 2
    assert command("read", file, "--set", "decimals = 1").exit_code == 2
    assert command("read", file, "--set", 'decimal = ","', "--lines").stdout.endswith(",,3\n")
    printed = command("read", file, "--set", 'decimal = ","').stdout
    assert printed == "year,region,sex,age,count\n2000,A,male,0,1234\n2000,A,female,0,\n"
    file.write_text(printed)
    assert command("read", file).stdout == printed


def test_read_asks_about_coded_sexes_and_refuses_ages_turned_into_dates(tmp_path):
    file = tmp_path / "in.csv"
    file.write_text("year,sex,age,count\n2000,1,0-4,5\n")
    printed = command("read", file)
    assert "2000,1,0-4,5" in printed.stdout and "recode" in printed.stderr
    file.write_text("year,age,count\n2000,0-4,5\n2000,5-Sep,6\n")
    refused = command("read", file)
    assert refused.exit_code == 2 and '"5-Sep" = "5-9"' in refused.stderr


@pytest.fixture(scope="module")
def britain(tmp_path_factory):
    return harmonised(copy_of_britain(tmp_path_factory.mktemp("plain")))


def assert_same_inputs(study, britain):
    found = harmonised(study)
    for ours, theirs in ((found.stocks, britain.stocks), (found.events, britain.events)):
        keys = [column for column in theirs if column != "count"]
        sums = (table.groupby(keys, dropna=False)["count"].sum() for table in (ours, theirs))
        pd.testing.assert_series_equal(*sums)


def test_init_drafts_the_bundled_study_from_its_files(tmp_path, britain):
    study = copy_of_britain(tmp_path)
    files = sorted(study.glob("*.csv"))
    assert "is there already" in command("init", study, *files).stderr
    (study / "study.toml").unlink()
    (study / "odd.csv").write_text("year,count\n1966,1\n")
    assert command("init", study, *files, study / "odd.csv").exit_code == 0
    assert '# file = "odd.csv"' in (study / "study.toml").read_text()
    assert_same_inputs(study, britain)


def test_init_finds_the_series_and_their_years_in_one_wide_table(tmp_path):
    file = tmp_path / "change.csv"
    file.write_text(
        "area,pop_2000,births_2001,deaths_2001,pop_2001,births_2002,deaths_2002,pop_2002\n"
        "A,100,30,4,126,9,5,130\nB,200,50,6,244,8,7,245\n"
    )
    command("init", tmp_path / "new", file)
    draft = tomllib.loads((tmp_path / "new/study.toml").read_text())
    assert draft["frame"] == {"first_year": 2000, "last_year": 2002, "step": 1, "open_age": 0}
    assert harmonised(tmp_path / "new").total("births", year=2000) == 80


def test_the_bundled_study_saved_in_other_forms_gives_the_same_inputs(tmp_path, britain):
    study = copy_of_britain(tmp_path)
    tables = {f.stem: pd.read_csv(f, dtype={"year": str}) for f in study.glob("*.csv")}
    wide = tables["population"].pivot(index=["year", "region"], columns="age", values="count")
    wide["All ages"] = wide.sum(axis=1)
    wide.to_excel(book := io.BytesIO(), startrow=2, engine="openpyxl")
    (study / "population.csv").write_bytes(book.getvalue())
    tables["deaths"].to_parquet(study / "deaths.csv")
    births = tables["births"].pivot(index="mother_age", columns=["year", "region"], values="count")
    births.to_csv(study / "births.csv", sep="\t", encoding="utf-16")
    moves = tables["migrants"].assign(count=lambda t: t["count"].map("{:_.1f}".format))
    text = moves.to_csv(sep=";", index=False).replace(".", ",").replace("_", ".")
    (study / "migrants.csv").write_text(
        f"Migrants\n\n{text.replace('r.age', 'r_age')}\nSource: census\n"
    )
    assert_same_inputs(study, britain)


def residuals(name, pattern, tmp_path):
    [file] = shared(f"studies/{name}").glob(pattern)
    study = Path(shutil.copytree(RECIPES / name, tmp_path / name))
    shutil.copy(file, study)
    components = results(study).table("components").astype({"region": str})
    largest = components.sort_values("residual", key=abs).groupby(["region", "year"])["residual"]
    ours = largest.last().unstack()  # of the two sexes
    return ours, pd.read_csv(file, encoding="latin-1")


@pytest.mark.large
def test_the_uks_districts_have_no_residual_beside_the_offices_other_change(tmp_path):
    ours, office = residuals("uk-districts", "*.csv", tmp_path)
    office = office.set_index("ladcode20").loc[ours.index]
    gaps = ours.abs()
    assert gaps.shape == (379, 18)
    assert gaps[office["country"] != "S"].max(axis=None) < 1e-6 and gaps.max(axis=None) < 10 + 1e-6


@pytest.mark.large
def test_italys_foreign_residents_have_no_residual(tmp_path):
    ours, office = residuals("italy-foreign-residents", "*.csv", tmp_path)
    # Two regions open 2021 with other stocks than they close 2020 with, and no flow says so.
    stocks = office.query("SEX == 2").pivot_table(
        "OBS_VALUE", "REF_AREA", ["DATA_TYPE", "TIME_PERIOD"]
    )
    ours[2020] -= stocks["FJAN", 2021] - stocks["FDEC_CP", 2020]
    assert ours.shape == (21, 4) and (ours.abs() < 1e-6).all(axis=None)


@pytest.mark.large
def test_the_residual_of_the_us_counties_is_the_offices(tmp_path):
    ours, office = residuals("us-counties", "*.gz", tmp_path)
    office.index = office["STATE"].astype(str) + "-" + office["COUNTY"].astype(str)
    theirs = office.loc[ours.index, [f"RESIDUAL{year + 1}" for year in ours]].to_numpy()
    assert ours.shape == (3142, 9) and (ours - theirs).abs().max(axis=None) < 1e-6


def test_init_says_why_it_could_not_use_a_file_and_proposes_its_sheet(tmp_path):
    (tmp_path / "births.csv").write_text("year,count\n2000,5\n")
    with pd.ExcelWriter(tmp_path / "population.xlsx") as book:
        pd.DataFrame({"Table": [1], "Title": ["People"]}).to_excel(book, sheet_name="Contents")
        table = pd.DataFrame({"year": range(2000, 2020), "count": 7})
        table.to_excel(book, sheet_name="Data", index=False)
    refused = command("init", tmp_path / "new", *sorted(tmp_path.iterdir()))
    assert refused.exit_code == 2 and 'sheet = "Data"' in refused.stderr
