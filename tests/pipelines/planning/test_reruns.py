"""Revisions, and reruns that take in only some of them."""

import json
import shutil
import tempfile
from pathlib import Path
from unittest.mock import patch

import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, example, given, settings
from hypothesis import strategies as st
from shared_data import shared
from studies import copy_of_britain, edit, quick_verdicts, results, source, stock, write_study

from popaccounts.assets.core.checking import build_and_check
from popaccounts.assets.publish.publishing import publish
from popaccounts.data_contracts.study.file import load_study
from popaccounts.data_contracts.tables.working import BALANCED
from popaccounts.pipelines import InputError, Results, build_definitions, diff, load
from popaccounts.pipelines.planning.opening import plan_run
from popaccounts.pipelines.planning.stages import stages_of
from popaccounts.pipelines.running.runs import run_with_notice

REGIONS, YEARS, AGES = "ABC", (2000, 2005), ("0-4", "5-9", "10+")
HEADERS = {"deaths": "year,region,age,count", "migration": "year,origin,destination,age,count"}
CELLS = [("deaths", year, (region,), age) for year in YEARS for region in REGIONS for age in AGES]
CELLS += [
    ("migration", y, tuple(pair), age) for y in YEARS for pair in ("AB", "BC", "CA") for age in AGES
]


def write(folder, counts):
    def rows(series):
        cells = [(cell, count) for cell, count in counts.items() if cell[0] == series and count]
        return "\n".join(
            [HEADERS[series], *(f"{y},{','.join(p)},{a},{n}" for (_, y, p, a), n in cells)]
        )

    flows = (
        source("deaths", rows("deaths")),
        source("migration", rows("migration"), counts='"moves"'),
    )
    born = [f"{year},{region},900" for year in YEARS for region in REGIONS]
    births = source("births", "\n".join(["year,region,count", *born]))
    return write_study(
        folder, stock(REGIONS, years=(2000, 2010)), births, *flows, years=(2000, 2010)
    )


@quick_verdicts()
def rerun(study, regions=(), years=()):
    loaded = load_study(study)
    workspace, stages = plan_run(loaded, study / "out", regions, years)(), stages_of(loaded)
    for stage in stages:
        build_and_check(workspace, stage)
    with patch("popaccounts.assets.publish.publishing._report"):
        publish(workspace, stages)
    return Results(study / "out")


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    study = write(tmp_path_factory.mktemp("study"), dict.fromkeys(CELLS, 10))
    rerun(study)
    return study


REVISION = st.dictionaries(st.sampled_from(CELLS), st.integers(0, 40), min_size=4, max_size=8)
SCOPE = st.tuples(
    st.lists(st.sampled_from(REGIONS), max_size=1), st.lists(st.sampled_from(YEARS), max_size=1)
)


@pytest.mark.large
@settings(
    max_examples=2,
    deadline=None,
    derandomize=True,
    phases=[Phase.explicit, Phase.generate],
    suppress_health_check=list(HealthCheck),
)
@given(steps=st.lists(st.tuples(REVISION, SCOPE.filter(any)), min_size=2, max_size=3))
@example(
    steps=[
        (dict.fromkeys(CELLS, n), scope)
        for n, scope in ((11, (["A"], [])), (12, ([], [2005])), (13, (["A"], [])))
    ]
)
def test_any_sequence_of_reruns_equals_a_clean_run_on_the_rows_accepted(first_run, steps):
    on_disk, accepted = dict.fromkeys(CELLS, 10), dict.fromkeys(CELLS, 10)
    with tempfile.TemporaryDirectory() as scratch:
        study = shutil.copytree(first_run, Path(scratch) / "study")
        for revision, (regions, years) in steps:
            on_disk |= revision
            found = rerun(write(study, on_disk), regions, years)
            for cell in CELLS:
                if (not regions or regions[0] in cell[2]) and (not years or years[0] == cell[1]):
                    accepted[cell] = on_disk[cell]
        clean = results(write(Path(scratch) / "clean", accepted))
        for name in set(clean.tables) - {"notes", "checks"}:
            pd.testing.assert_frame_equal(found.table(name), clean.table(name), check_exact=True)


def test_a_rerun_says_what_moved_elsewhere_and_what_is_waiting(tmp_path):
    study = copy_of_britain(tmp_path)
    before = results(study).table("components")["deaths"].sum()
    edit(study / "deaths.csv", "East Anglia,born,15-19,530", "East Anglia,born,15-19,630")
    edit(study / "deaths.csv", "South East,20-24,,3998", "South East,20-24,,4998")
    outcome = run_with_notice(study, None, ["east anglia"], [], history=False)
    assert outcome.results.table("components")["deaths"].sum() == before + 100
    assert "South East (knock-on)" in outcome.text()
    assert "Still waiting:\n  deaths: 1 cell (South East; 1966)" in outcome.text()
    revised = diff(study).components.set_index(["region", "component"])["change"]
    assert (revised["East Anglia", "deaths"], revised["East Anglia", "residual"] > 90) == (
        100,
        True,
    )
    assert [line.split(":")[0] for line in diff(study).inputs] == ["deaths.csv", "deaths"]
    assert len(list((study / "out/inputs").glob("*/deaths.csv"))) == 2


def test_dagsters_run_configuration_limits_a_run_in_the_same_way(first_run, tmp_path):
    study = write(shutil.copytree(first_run, tmp_path / "study"), dict.fromkeys(CELLS, 11))
    config = {"ops": {"update": {"config": {"regions": ["A"], "years": [2007]}}}}
    build_definitions(study).resolve_job_def("update_study").execute_in_process(config)
    deaths = load(study).table("components").groupby(["year", "region"])["deaths"].sum()
    assert deaths.tolist() == pytest.approx([30, 30, 30, 33, 30, 30])


@pytest.mark.parametrize(
    ("regions", "years", "message"),
    [(["D"], [], '"D" is not a region'), ([], [1990], "1990 is outside the frame")],
)
def test_an_unknown_region_or_year_is_refused(first_run, regions, years, message):
    with pytest.raises(InputError, match=message):
        rerun(first_run, regions, years)


def test_a_rerun_needs_an_earlier_run_with_the_same_settings(first_run, tmp_path):
    study = shutil.copytree(first_run, tmp_path / "study")
    edit(study / "study.toml", "[frame]", "[balancing]\nabsorb = []\n[frame]")
    with pytest.raises(InputError, match=r"study\.toml: has changed since the last run"):
        rerun(study, ["A"])
    shutil.rmtree(study / "out")
    with pytest.raises(InputError, match="has no earlier run"):
        rerun(study, ["A"])


@pytest.mark.large
def test_one_changed_death_in_greenland_reaches_one_partition(tmp_path):
    study = shutil.copytree(
        shared("studies/greenland"), tmp_path / "study", copy_function=shutil.copyfile
    )
    study.chmod(0o755)

    def recipes():
        loaded = load_study(study)
        workspace = plan_run(loaded, study / "out")()
        for stage in stages_of(loaded):
            if stage.partitioned:
                return workspace.store.stamp("cohort_inputs").slices
            build_and_check(workspace, stage)

    before = recipes()
    edit(
        study / "deaths.csv",
        "0,Lower,Female,Avannaata kommunia,2011,1",
        "0,Lower,Female,Avannaata kommunia,2011,2",
    )
    assert [key for key, digest in recipes().items() if digest != before[key]] == ["female_2011"]


def test_only_the_partitions_that_a_revision_reaches_are_rebuilt(tmp_path):
    study = copy_of_britain(tmp_path)
    results(study)

    def stamps():
        return {
            f.parent.name: json.loads(f.read_text())["files"]
            for f in (study / "out/work" / BALANCED).glob("*/stamp.json")
        }

    before = stamps()
    edit(study / "deaths.csv", "South East,20-24,,3998", "South East,20-24,,3999")
    results(study)
    assert [part for part, files in stamps().items() if files != before[part]] == ["all_1941"]
