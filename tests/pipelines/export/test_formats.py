"""Each format is read back by a library that had no part in writing it."""

import io
import json
import re

import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from click.testing import CliRunner
from pyaxis import pyaxis
from pyjstat import pyjstat
from pysdmx.io import read_sdmx
from small_country import HOSTILE, country, hostile

from popaccounts.pipelines import InputError, Results
from popaccounts.pipelines.cli import main
from popaccounts.pipelines.export import workbook
from popaccounts.pipelines.export.export import Export
from popaccounts.pipelines.export.sdmx import dimensions_of

SMALL = 160


def export(*arguments):
    folder = country().folder
    return CliRunner().invoke(main, ["export", ".", "--out", str(folder), *map(str, arguments)])


def observations(table):
    """Each figure by its keys, as text, and its measure."""
    measures = list(table.select_dtypes([float, "Int64"]))
    keys = [c for c in table if c not in (*measures, "cohort", "suppressed")]
    text = table.assign(**{key: table[key].astype(object).fillna("_Z").map(str) for key in keys})
    return text.melt(keys, measures, "measure").dropna(), [*keys, "measure"]


def read_sdmx_csv(file):
    """With the labels of its codes, from the structure beside it, which must be valid."""
    names = {"REF_AREA": "region", "TIME_PERIOD": "year", "OBS_VALUE": "value"}
    message = read_sdmx(file.with_suffix(".xml"), validate=True)
    [definition] = message.get_data_structure_definitions()
    [dataset] = read_sdmx(file).data
    [dataflow] = message.get_dataflows()
    assert dataset.structure == dataflow.short_urn
    data = dataset.data
    assert set(data) == {component.id for component in definition.components}
    for component in definition.components.dimensions:
        if component.id not in ("TIME_PERIOD", "MEASURE"):
            labels = {code.id: code.name for code in component.local_codes} | {"_Z": "_Z"}
            data[component.id] = [labels[code] for code in data[component.id]]
    return data.rename(columns=lambda name: names.get(name, name.lower()))


def read_pc_axis(file):
    data = pyaxis.parse(str(file), encoding="utf-8")["DATA"].rename(columns={"DATA": "value"})
    return data[data.value != ""]


def read_json_stat(file):
    return pyjstat.Dataset.read(file.read_text(encoding="utf-8")).write("dataframe").dropna()


def read_sheet(file, sheet):
    table = pd.read_excel(file, sheet, header=3, dtype=object, engine="openpyxl")
    return table.rename(columns=lambda name: name.lower().replace(" ", "_"))


@pytest.mark.filterwarnings("ignore::DeprecationWarning:pyjstat")
@pytest.mark.parametrize(
    ("ending", "read"),
    [("sdmx.csv", read_sdmx_csv), ("json", read_json_stat), ("px", read_pc_axis)],
)
def test_tables_are_read_back_with_the_same_values(tmp_path, ending, read):
    for name in ("accounts", "components", "population", "projection", "rates", "life_table"):
        country().export(name, tmp_path / f"{name}.{ending}")
        if ending == "sdmx.csv":
            country().export(name, tmp_path / f"{name}.sdmx.xml")
        expected, keys = observations(country().table(name))
        found = read(tmp_path / f"{name}.{ending}").astype(dict.fromkeys(keys, str))
        both = expected.merge(found, on=keys, how="outer", validate="1:1")
        assert both.value_x.nunique() > 2
        given = both.value_x.tolist()
        if ending == "px":  # it has 15 decimals, and a place for the pairs that have no flow
            given = both.value_x.fillna(0) if name == "accounts" else both.value_x
            given = [float(f"{value:.15f}") for value in given]
        assert both.value_y.map(float).tolist() == given, name


def test_json_stat_keeps_ages_in_order(tmp_path):
    country().export("components", tmp_path / "a.json")
    ages = json.loads((tmp_path / "a.json").read_text())["dimension"]["age"]["category"]["index"]
    assert ages[:4] == ["born", "0-4", "5-9", "10-14"]


def test_a_workbook_has_contents_notes_and_the_same_values(tmp_path):
    file = tmp_path / "release.xlsx"
    assert export("population", "components", "--whole", "-o", file).exit_code == 0
    book = openpyxl.load_workbook(file)
    assert book.sheetnames == ["Contents", "Notes", "population", "components"]
    assert book["Contents"]["A7"].hyperlink.location == "'components'!A1"
    assert any("whole persons" in (cell.value or "") for cell in book["Notes"]["B"])
    assert book["population"].freeze_panes == "A5"
    assert book["population"]["E5"].number_format == "#,##0"
    for name in book.sheetnames[2:]:
        expected = country().table(name, whole=True)
        pd.testing.assert_frame_equal(read_sheet(file, name).astype(expected.dtypes), expected)


def test_a_long_table_is_split_or_refused_but_never_cut(tmp_path, monkeypatch):
    expected, file = country().table("population"), tmp_path / "long.xlsx"
    monkeypatch.setattr(workbook, "SHEET_ROWS", len(expected) // 2 - 1)
    country().export("population", file)
    parts = [read_sheet(file, f"population_{part}") for part in (1, 2, 3)]
    pd.testing.assert_frame_equal(
        pd.concat(parts, ignore_index=True).astype(expected.dtypes), expected
    )
    monkeypatch.setattr(workbook, "SHEET_ROWS", 10)
    with pytest.raises(InputError, match="too many for a workbook"):
        country().export("population", tmp_path / "longer.xlsx")
    assert list(tmp_path.iterdir()) == [file]


def test_suppressed_cells_are_marked_in_every_format(tmp_path):
    found = country()
    hidden = found.table("population", suppress_below=SMALL)["count"].isna().sum()
    for ending in ("xlsx", "json", "sdmx.csv", "csv", "px"):
        found.export("population", tmp_path / f"a.{ending}", suppress_below=SMALL)
    sdmx = pd.read_csv(tmp_path / "a.sdmx.csv")
    assert sdmx.OBS_VALUE.isna().equals(sdmx.CONF_STATUS == "C")
    assert (
        {
            (read_sheet(tmp_path / "a.xlsx", "population")["count"] == "[c]").sum(),
            len(json.loads((tmp_path / "a.json").read_text())["status"]),
            sdmx.OBS_VALUE.isna().sum(),
            (tmp_path / "a.px").read_text().count('".."'),
            (pd.read_csv(tmp_path / "a.csv").suppressed == "count").sum(),
        }
        == {hidden}
        != {0}
    )


def test_provisional_figures_are_marked_in_every_format(tmp_path):
    found = Results(country().folder)
    found._edition.manifest["frame"]["provisional_from"] = 2010
    for name, year in (("population", 2010), ("components", 2005)):
        rows = found.table(name)
        assert rows.provisional.equals(rows.year == year)
    for ending in ("xlsx", "json", "sdmx.csv", "sdmx.xml", "px"):
        found.export("population", tmp_path / f"a.{ending}")
    marked = found.table("population").provisional
    assert read_sheet(tmp_path / "a.xlsx", "population").provisional.tolist() == marked.tolist()
    assert (read_sdmx_csv(tmp_path / "a.sdmx.csv").obs_status == "P").tolist() == marked.tolist()
    assert len(json.loads((tmp_path / "a.json").read_text())["status"]) == marked.sum()
    assert 'VALUENOTEX("year","2010")="Provisional"' in (tmp_path / "a.px").read_text()


def test_labels_that_look_alike_keep_codes_of_their_own():
    labels = ["East Anglia", "East_Anglia", "Malmö", "Malmo", "東京", "大阪", "-1", "0114"]
    [region] = dimensions_of(Export("population", pa.table({"region": labels, "count": [1.0] * 8})))
    assert len(set(region.codes.values())) == len(labels) and region.codes["0114"] == "0114"
    assert all(re.fullmatch(r"\w[\w-]*", code, re.ASCII) for code in region.codes.values())


def test_names_stay_text_in_spreadsheets_and_queries(tmp_path):
    hostile().export("population", tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert {cell.value for cell in book["population"]["B"][4:]} == set(HOSTILE)
    assert not [c for sheet in book for row in sheet.rows for c in row if c.data_type == "f"]
    for ending in ("csv", "sdmx.csv", "sdmx.xml", "px"):
        hostile().export("population", tmp_path / f"a.{ending}")
    assert "'=1+1" in set(pd.read_csv(tmp_path / "a.csv").region)
    assert set(read_sdmx_csv(tmp_path / "a.sdmx.csv").region) == set(HOSTILE)
    assert set(read_pc_axis(tmp_path / "a.px").region) == set(HOSTILE)
    for name in HOSTILE:
        table = hostile().table("components", region=name, random_round=3, seed=name)
        assert set(table.region) == {name}


def test_filters_keep_what_is_asked_for():
    accounts = country().table("accounts")
    region = accounts.origin[0]
    text = export("accounts", "--region", region.upper(), "--year", 2005, "--sex", "male").stdout
    expected = accounts.query("(origin == @region or destination == @region) and year == 2005")
    expected = expected[expected.sex == "male"]
    assert 0 < len(expected) < len(accounts) / 4
    assert pd.read_csv(io.StringIO(text)).balanced.tolist() == pytest.approx(
        expected.balanced.tolist()
    )
    assert set(country().table("population", year=[2000, 2010]).year) == {2000, 2010}
    assert set(country().table("population", groups=True, region="pair").region) == {"Pair"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["population", "--year", 1999], "It has 2000, 2005, 2010"),
        (["population", "--sex", "femal"], 'Did you mean "female"'),
        (["population", "--region", "Atlantis"], 'no region "Atlantis"'),
        (["checks", "--year", 2000], "there is no year in checks"),
        (["checks", "--format", "json-stat"], "holds only tables of figures"),
        (["backtest", "--format", "sdmx-csv"], "has no rows"),
        (["population", "components"], "csv holds one table"),
        (["population", "--format", "xlsx"], "cannot go to standard output"),
        (["population", "--format", "jsonstat"], 'Did you mean "json-stat"'),
    ],
)
def test_a_request_that_cannot_be_met_is_named(arguments, message):
    result = export(*arguments)
    assert (result.exit_code, result.stdout) == (2, "") and message in result.stderr


def test_ages_are_regrouped_and_rates_made_again(tmp_path):
    fine = country().table("population")
    wide = country().table("population", ages=[0, 10])
    assert wide["age"].unique().tolist() == ["0-9", "10+"]
    young = fine[fine["age"].isin(["0-4", "5-9"])]["count"].sum()
    assert wide.query("age == '0-9'")["count"].sum() == pytest.approx(young)
    assert export("rates", "--ages", "10", "-o", tmp_path / "rates.csv").exit_code == 0
    rates = pd.read_csv(tmp_path / "rates.csv").query("exposure > 0")
    assert rates["events"].sum() == pytest.approx(country().table("rates")["events"].sum())
    assert rates["rate"].tolist() == pytest.approx((rates["events"] / rates["exposure"]).tolist())


@pytest.mark.parametrize(("table", "ages"), [("population", "7"), ("life_table", "10")])
def test_ages_that_cannot_be_made_are_refused(table, ages):
    with pytest.raises(InputError, match="cannot"):
        country().table(table, ages=ages)
