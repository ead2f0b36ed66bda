import hashlib
import json
import shutil
from pathlib import Path

import pytest
from studies import build, copy_of_britain, edit, results

from popaccounts.assets.core.checking import check
from popaccounts.pipelines import (
    CheckError,
    InputError,
    Results,
    diff,
    explain,
    release,
    run,
    verify,
)

FORMAT_1 = Path(__file__).parents[2] / "releases" / "format-1"


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    study = copy_of_britain(tmp_path_factory.mktemp("study"))
    results(study)
    return study, release(study, "first")


@pytest.fixture
def copy(released, tmp_path):
    return shutil.copytree(released[1], tmp_path / "elsewhere", copy_function=shutil.copyfile)


@pytest.fixture
def study(released, tmp_path):
    return shutil.copytree(released[0], tmp_path / "study")


def test_a_copy_of_a_release_verifies(copy):
    assert "a rebuild gives the same tables" in verify(copy)


def test_one_changed_byte_in_any_file_is_named(copy):
    for file in [file for file in copy.rglob("*") if file.is_file()]:
        sound = file.read_bytes()
        file.write_bytes(sound[:10] + bytes([sound[10] ^ 1]) + sound[11:])
        with pytest.raises(CheckError, match=file.name):
            verify(copy)
        file.write_bytes(sound)


def test_a_table_that_its_inputs_do_not_give_is_found_although_its_hash_is_right(copy):
    table = Results(copy).table("population")
    old = hashlib.sha256((copy / "population.parquet").read_bytes()).hexdigest()
    table.loc[0, "count"] += 1
    table.to_parquet(copy / "population.parquet")
    edit(
        copy / "manifest.json",
        old,
        hashlib.sha256((copy / "population.parquet").read_bytes()).hexdigest(),
    )
    names = [line[66:] for line in (copy / "SHA256SUMS").read_text().splitlines()]
    (copy / "SHA256SUMS").write_text(
        "".join(f"{hashlib.sha256((copy / n).read_bytes()).hexdigest()}  {n}\n" for n in names)
    )
    with pytest.raises(
        CheckError, match=r"population has 125606\.0 at 1966, East Anglia, all, 0-4"
    ):
        verify(copy)


def test_a_release_is_never_replaced_or_cleaned_up(study):
    with pytest.raises(InputError, match="never changes"):
        release(study, "first")
    with pytest.raises(InputError, match="cannot name a release"):
        release(study, "../first")
    with pytest.raises(InputError, match="is in a release"):
        run(study / "out/releases/first")
    for deaths in ("531", "532"):
        edit(study / "deaths.csv", f"15-19,{int(deaths) - 1}", f"15-19,{deaths}")
        results(study)
    assert len(list((study / "out/tables").iterdir())) == 2
    revised = diff(study / "out/releases/first", study).components
    assert revised.query("component == 'deaths'")[["region", "change"]].values.tolist() == [
        ["East Anglia", 2]
    ]


def test_waiting_revisions_stop_a_release_unless_allowed(study):
    edit(study / "deaths.csv", "15-19,530", "15-19,531")
    with pytest.raises(InputError, match=r"waiting: deaths: 1 cell \(East Anglia; 1966\)"):
        release(study, "second")
    folder = release(study, "second", allow_waiting=True)
    assert len(json.loads((folder / "manifest.json").read_text())["release"]["waiting"]) == 1
    assert "15-19,530" in next(folder.glob("inputs/*/deaths.csv")).read_text()


def test_a_failed_check_stops_a_release(study):
    workspace, stages = build(study)
    file = workspace.file("population", "population")
    Results(study / "out").table("population").head(3).to_parquet(file.with_name("new"))
    file.with_name("new").replace(file)
    check(workspace, next(stage for stage in stages if stage.name == "population"), again=True)
    with pytest.raises(CheckError, match="population failed its last check"):
        release(study, "second", allow_waiting=True)


def test_a_release_in_format_1_still_opens_explains_and_verifies():
    """It mixes two versions of one file. Never rebuild it: it stands for what users have stored."""
    components = Results(FORMAT_1).table("components")
    assert components.groupby("region")["deaths"].sum().tolist() == [226_539, 2_537_801][::-1]
    lines = explain(FORMAT_1, year=1961, age="0+", region="West Riding")["inputs"]["deaths"][
        "lines"
    ]
    assert [(line["file"], line["line"], line["value"]) for line in lines] == [
        ("deaths.csv", 2, 226_539)
    ]
    assert "same tables" in verify(FORMAT_1)
