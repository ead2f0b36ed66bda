import io
import json
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from click.testing import CliRunner
from studies import edit, results, stock, write_study

from popaccounts.pipelines import load
from popaccounts.pipelines.cli import main


def popaccounts(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "a [study] x=1"
    return folder, popaccounts("demo", folder)


@pytest.fixture
def study(demo, tmp_path):
    return shutil.copytree(demo[0], tmp_path / "study")


def test_the_demo_prints_each_regions_account(demo):
    _, result = demo
    assert result.exit_code == 0
    line = next(line for line in result.stdout.splitlines() if line.startswith("East Anglia  "))
    assert line.split()[2:5] == ["1,528,120", "124,770", "92,512"]
    assert "balanced_accounts" in result.stderr
    assert "balanced_accounts" not in result.stdout


def test_help_imports_none_of_the_heavy_libraries():
    code = "import sys, popaccounts.pipelines.cli; print(*sys.modules)"
    modules = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout
    assert not {"dagster", "great_expectations", "pandas", "duckdb", "numpy"} & set(modules.split())


def test_an_unchanged_study_is_not_run_again(study):
    assert "nothing has changed" in popaccounts("run", study).stderr


def test_the_demo_does_not_overwrite_a_changed_copy(study):
    edit(study / "births.csv", "3654", "3655")
    assert popaccounts("demo", study).exit_code == 2
    assert "3655" in (study / "births.csv").read_text()


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("study.toml", '"deaths.csv"', '"dead.csv"', "dead.csv"),
        (
            "study.toml",
            "open_age",
            "open_ages",
            'study.toml, line 7: unknown key "frame.open_ages". Did you mean "open_age"?',
        ),
        (
            "study.toml",
            '"deaths.csv"',
            '"deaths.csv"\ncolumns = { count = "n" }',
            "deaths.csv, line 1",
        ),
        ("deaths.csv", "15-19,530", "15-19,-530", "deaths.csv, line 3"),
        ("deaths.csv", "15-19,530", "15-19,many", "deaths.csv, line 3"),
        (
            "deaths.csv",
            "East Anglia,born,15",
            "East Anglai,born,15",
            'line 3: "East Anglai" is not a region',
        ),
        ("population.csv", "5-9,112961", "young,112961", "population.csv, line 3"),
        ("migrants.csv", "15-19,1091", "15-19,1091000", "migrants.csv, line 3: in East Anglia"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_the_outputs(study, file, old, new, message):
    before = popaccounts("export", study, "components").stdout
    edit(study / file, old, new)
    result = popaccounts("run", study)
    errors = [line for line in result.stderr.splitlines() if not line.startswith("[")]
    assert (result.exit_code, result.stdout, len(errors)) == (2, "", 1)
    assert message in errors[0]
    assert popaccounts("export", study, "components").stdout == before


@pytest.mark.parametrize(
    "table", ["accounts", "components", "population", "survivorship", "projection"]
)
def test_exports_read_back_with_the_same_values(demo, tmp_path, table):
    expected = load(demo[0]).table(table)
    text = popaccounts("export", demo[0], table).stdout
    from_csv = pd.read_csv(io.StringIO(text)).astype(expected.dtypes)
    pd.testing.assert_frame_equal(from_csv, expected, rtol=1e-14)
    popaccounts("export", demo[0], table, "-o", tmp_path / "table.parquet")
    pd.testing.assert_frame_equal(
        pd.read_parquet(tmp_path / "table.parquet").astype(expected.dtypes), expected
    )


def test_a_name_like_a_formula_stays_text_in_csv(tmp_path):
    results(write_study(tmp_path, stock(["=1+1", '"a, b"'])))
    exported = pd.read_csv(io.StringIO(popaccounts("export", tmp_path, "population").stdout))
    assert set(exported["region"]) == {"'=1+1", "a, b"}


def test_export_refuses_what_it_cannot_vouch_for(study, tmp_path):
    assert 'Did you mean "components"' in popaccounts("export", study, "component").stderr
    assert "Run the study first" in popaccounts("export", tmp_path, "components").stderr
    manifest = json.loads((study / "out/manifest.json").read_text())
    for copy in (
        manifest["tables"]["population"]["file"],
        "work/population/all/population.parquet",
    ):
        (study / "out" / copy).write_bytes(b"changed")
    assert popaccounts("export", study, "population").exit_code == 1
    assert (
        popaccounts("run", study).exit_code
        == popaccounts("export", study, "population").exit_code
        == 0
    )
    edit(study / "out/manifest.json", '"format_version": 1', '"format_version": 99')
    assert "Upgrade popaccounts" in popaccounts("export", study, "population").stderr


def test_a_folder_with_other_peoples_work_is_not_used_for_outputs(study, tmp_path):
    (tmp_path / "mine/work").mkdir(parents=True)
    result = popaccounts("run", study, "--out", tmp_path / "mine")
    assert (result.exit_code, (tmp_path / "mine/work").exists()) == (2, True)
