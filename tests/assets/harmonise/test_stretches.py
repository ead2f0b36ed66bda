"""A study that is harmonised stretch by stretch, against the same study harmonised at once."""

import logging
import shutil

import pandas as pd
import pytest
from studies import build, edit

from popaccounts.assets.harmonise import saving, stretches
from popaccounts.assets.harmonise.fit import refit
from popaccounts.assets.quality.evidence import Evidence
from popaccounts.pipelines import simulate

SMALL = {"regions": 3, "people": 6_000, "step": 1, "years": 3, "open_age": 8}


@pytest.fixture(autouse=True)
def as_if_large(monkeypatch):
    monkeypatch.setattr(refit, "_ROWS_IN_ONE_FIT", 0)
    monkeypatch.setattr(stretches, "_ROWS_WORTH_CUTTING", 0)
    monkeypatch.setattr(saving, "_ROWS_WORTH_A_GROUP", 20)
    monkeypatch.setattr(logging.getLogger("popaccounts"), "propagate", True)


@pytest.fixture
def inputs(caplog):
    """Builds them, and gives the workspace and what the run said of stretches."""

    def built(study, out):
        caplog.clear()
        with caplog.at_level(logging.INFO, "popaccounts"):
            workspace, _ = build(study, out, until="cohort_inputs")
        said = [text.partition(": ")[2] for text in caplog.messages if "stretches" in text]
        return workspace, "".join(said).removesuffix(" stretches to harmonise")

    return built


def assert_same(one, other, in_order=True):
    stamps = [workspace.store.stamp("cohort_inputs") for workspace in (one, other)]
    names = {name for name in stamps[0].files if name.endswith(".parquet")} - {"ledger.parquet"}
    assert {"lineage.parquet", "events.parquet", "stocks.parquet"} <= names
    for name in names:
        rows = [pd.read_parquet(w.store.folder("cohort_inputs") / name) for w in (one, other)]
        if not in_order:
            rows = [own.sort_values(list(own), ignore_index=True) for own in rows]
        pd.testing.assert_frame_equal(*rows, check_exact=True, obj=name)
    assert stamps[0].facts == stamps[1].facts and stamps[0].slices == stamps[1].slices
    notes = [{(n["source"], n["detail"]): n["people"] for n in stamp.notes} for stamp in stamps]
    assert notes[0] == pytest.approx(notes[1])
    tallies = [
        {
            key: own.by_cohort(1).tolist()
            for key, own in Evidence(w).placed.items()
            if own.lengths[0]
        }
        for w in (one, other)
    ]
    assert tallies[0] == tallies[1] != {}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"counts": "migrants", "infant_migrants": False},
        {"migration": "net", "age_at": "cohort"},
        {"attributes": "citizenship"},
    ],
)
def test_stretches_give_the_figures_of_the_whole(tmp_path, monkeypatch, inputs, options):
    study = simulate(tmp_path / "study", **SMALL | options)
    cut, said = inputs(study, tmp_path / "cut")
    monkeypatch.setattr(stretches, "_ROWS_WORTH_CUTTING", 10**9)
    whole, unsaid = inputs(study, tmp_path / "whole")
    assert (said, unsaid) == ("3 of 3", "")
    assert_same(whole, cut, in_order=False)


def test_years_before_the_first_count_and_after_the_last_are_stretches(
    tmp_path, monkeypatch, inputs
):
    study = simulate(tmp_path / "study", **SMALL | {"years": 5})
    stocks = pd.read_csv(study / "population.csv")
    stocks.query("year in (2001, 2003)").to_csv(study / "population.csv", index=False)
    cut, said = inputs(study, tmp_path / "cut")
    monkeypatch.setattr(stretches, "_ROWS_WORTH_CUTTING", 10**9)
    assert said == "3 of 3"
    assert_same(inputs(study, tmp_path / "whole")[0], cut, in_order=False)


@pytest.mark.parametrize("options", [{"special_population": 50}, {"age_width": 4}])
def test_what_ties_the_periods_keeps_them_together(tmp_path, inputs, options):
    assert inputs(simulate(tmp_path / "study", **SMALL | options), tmp_path / "out")[1] == ""


def test_a_revision_or_a_new_year_redoes_its_own_stretch_alone(tmp_path, inputs):
    study = simulate(tmp_path / "study", **SMALL)
    out = tmp_path / "out"

    def rerun(expected):
        workspace, said = inputs(study, out)
        assert said == expected
        shutil.rmtree(tmp_path / "fresh", ignore_errors=True)
        assert_same(inputs(study, tmp_path / "fresh")[0], workspace)
        return workspace

    edit(study / "study.toml", "last_year = 2003", "last_year = 2002")
    inputs(study, out)
    edit(study / "study.toml", "last_year = 2002", "last_year = 2003")
    rerun("1 of 3")
    # Every later row of the file now has another number, which the lineage must follow.
    moves = pd.read_csv(study / "migration.csv")
    moves.iloc[1:].to_csv(study / "migration.csv", index=False)
    workspace = rerun("1 of 3")
    workspace.file("cohort_inputs", "events").write_bytes(b"damaged")
    assert inputs(study, out)[1] == "3 of 3"
