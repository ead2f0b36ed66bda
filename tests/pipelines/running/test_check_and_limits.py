"""`popaccounts check`, the limit on memory, and Dagster's record of work that went ahead of it."""

import time

import dagster as dg
import pandas as pd
import pytest
from click.testing import CliRunner
from studies import copy_of_britain, edit, quick_verdicts

from popaccounts.assets.core import judging
from popaccounts.assets.sources import stocks
from popaccounts.assets.storage import memory
from popaccounts.assets.storage.database import Database
from popaccounts.data_contracts.study.file import load_study
from popaccounts.pipelines import InputError, run, simulate
from popaccounts.pipelines.cli import main
from popaccounts.pipelines.graph.execution import Recorder
from popaccounts.pipelines.graph.instance import History
from popaccounts.pipelines.running import peak
from popaccounts.pipelines.running.runs import bring_up_to_date


def check(study):
    return CliRunner().invoke(main, ["check", str(study)])


def test_check_keeps_nothing_and_needs_no_great_expectations(tmp_path, monkeypatch):
    monkeypatch.delattr(judging, "validate")
    study = copy_of_britain(tmp_path)
    before = sorted(study.rglob("*"))
    done = check(study)
    assert done.exit_code == 0 and "Findings on the sources: none" in done.stdout
    assert sorted(study.rglob("*")) == before


def test_check_gives_the_finding_that_stops_a_run_and_its_waiver_works(tmp_path):
    study = simulate(tmp_path / "study", regions=3)
    deaths = pd.read_csv(study / "deaths.csv")
    deaths.query("not (region == 'R2' and year == 2005)").to_csv(study / "deaths.csv", index=False)
    stopped = check(study)
    assert stopped.exit_code == 1 and "Stop: deaths, R2, 2005" in stopped.stdout
    waiver = stopped.stdout[stopped.stdout.index("[[waiver]]") :].partition("\n\n")[0]
    with (study / "study.toml").open("a") as file:
        file.write("\n" + waiver.replace("...", "Nobody died") + "\n")
    waived = check(study)
    assert waived.exit_code == 0 and "Waived: Nobody died" in waived.stdout


def test_check_names_a_bad_line(tmp_path):
    study = copy_of_britain(tmp_path)
    edit(study / "deaths.csv", "15-19,530", "15-19,many")
    done = check(study)
    assert done.exit_code == 2 and "deaths.csv" in done.stderr and '"many"' in done.stderr


@pytest.mark.parametrize("text", ["4", "lots", "100MB", "-4GB"])
def test_a_limit_that_cannot_be_kept_is_refused(tmp_path, text):
    with pytest.raises(InputError, match="such as 4GB"):
        run(tmp_path, memory=text)


def test_a_limit_reaches_duckdb_and_the_work_done_at_once(tmp_path, monkeypatch):
    monkeypatch.setenv(memory.VARIABLE, "8 GB")
    assert memory.at_once(1e9) == 7
    with memory.limited_to("1.5gb"), Database(tmp_path / "spill") as database:
        assert memory.at_once(1e9) == 1
        assert database.value("SELECT current_setting('memory_limit')") == "286.1 MiB"


@pytest.mark.parametrize(("taken", "warns"), [(1.9e9, False), (2.1e9, True)])
def test_a_run_that_went_over_its_limit_says_so(monkeypatch, taken, warns):
    said = []
    monkeypatch.setattr(peak.progress, "warning", lambda *words: said.append(words))
    with memory.limited_to("2GB"), peak.watching_memory():
        monkeypatch.setattr(peak, "_peak", lambda: taken)
    assert bool(said) == warns


def test_the_sexes_are_remembered_until_the_stocks_change(tmp_path, monkeypatch):
    study = simulate(tmp_path / "study", regions=2, people=2_000)
    (tmp_path / "work").mkdir()
    assert stocks.sexes_of(load_study(study), tmp_path) == ("female", "male")
    with monkeypatch.context() as patched:
        patched.delattr(stocks, "read_source")
        assert stocks.sexes_of(load_study(study), tmp_path) == ("female", "male")
    people = pd.read_csv(study / "population.csv")
    people.query("sex == 'male'").to_csv(study / "population.csv", index=False)
    assert stocks.sexes_of(load_study(study), tmp_path) == ("male",)


@quick_verdicts()
def test_what_was_built_while_dagster_failed_is_recorded_by_the_next_run(tmp_path, monkeypatch):
    study = copy_of_britain(tmp_path)

    def fail(_recorder, _phase):
        while not (study / "out/work/source_quality").exists():
            time.sleep(0.02)
        raise RuntimeError("the history is locked")

    with dg.DagsterInstance.ephemeral() as instance:
        with monkeypatch.context() as patched, pytest.raises(RuntimeError, match="locked"):
            patched.setattr(Recorder, "materialise", fail)
            bring_up_to_date(study, study / "out", History(instance))
        assert (study / "out/work/cohort_inputs").exists() and not instance.all_asset_keys()
        bring_up_to_date(study, study / "out", History(instance))
        recorded = {key.to_user_string() for key in instance.all_asset_keys()}
    assert {"source_deaths", "cohort_inputs", "balanced_accounts", "published"} <= recorded
