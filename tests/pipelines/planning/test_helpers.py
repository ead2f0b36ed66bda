"""Helper processes on the run's own machine."""

import json
import os
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import psutil
import pytest
from studies import quick_verdicts, stock, write_study

from popaccounts.assets.storage import memory
from popaccounts.pipelines import run, simulate
from popaccounts.pipelines.planning import helpers, processes


@pytest.fixture
def with_help(monkeypatch):
    """Every study is large, and its helper is ready when the run begins."""
    helper = processes.started()
    assert helper.is_ready()
    monkeypatch.setattr(processes.Helper, "is_ready", lambda _: True)
    monkeypatch.setattr(processes, "forked", [helper])
    monkeypatch.setattr(helpers, "all_cores", lambda: 2)
    monkeypatch.setattr(helpers, "_ROWS_WORTH_HELP", 0)
    yield helper
    helper.stop()


def hashes(out):
    manifest = json.loads((out / "manifest.json").read_bytes())
    return {n: own["sha256"] for n, own in (manifest["tables"] | manifest["lineage"]).items()}


@quick_verdicts()
def test_a_helper_that_dies_midway_changes_nothing_in_the_edition(tmp_path, with_help, monkeypatch):
    study = simulate(tmp_path / "study", regions=3, people=9_000, open_age=30)
    answer = processes.Helper.answer
    answered = []

    def for_a_time(helper, task):
        if len(answered) == 8:
            helper.kill()
        answered.append(answer(helper, task))
        return answered[-1]

    monkeypatch.setattr(processes.Helper, "answer", for_a_time)
    run(study, tmp_path / "helped", history=False)
    assert len(answered) == 8 and all(answered)
    run(study, tmp_path / "alone", history=False, memory="8GB")
    assert hashes(tmp_path / "helped") == hashes(tmp_path / "alone")


def test_a_fault_in_a_helper_is_raised_here_and_the_helper_goes_on(with_help):
    assert with_help.answer(partial(int, "many")) == []
    assert with_help.answer(os.getpid) != [os.getpid()]
    with helpers.helped() as workers:
        workers._helpers.append(with_help)
        workers._free.put(0)
        with pytest.raises(ValueError, match="many"):
            list(workers.map(int, ["many"]))
        assert list(workers.map(int, ["1", "2", "3"])) == [1, 2, 3]


def test_there_is_no_helper_under_a_limit_on_memory():
    with memory.limited_to("4GB"), helpers.helped() as workers:
        assert not isinstance(workers, helpers.Helpers)


@pytest.mark.skipif(sys.platform != "linux" or os.cpu_count() < 2, reason="nothing is forked")
def test_no_helper_outlives_a_run_that_is_killed(tmp_path):
    study = write_study(tmp_path / "study", stock())
    command = [Path(sys.executable).with_name("popaccounts"), "run", study]
    with psutil.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        assert "starting" in process.stderr.readline()
        copies = [own for own in process.children() if own.cmdline() == process.cmdline()]
        process.kill()
    deadline = time.monotonic() + 30
    while time.monotonic() < deadline and not all(map(has_ended, copies)):
        time.sleep(0.05)
    assert copies and all(map(has_ended, copies))


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
