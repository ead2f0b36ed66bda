"""Interrupted and simultaneous runs."""

import json
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from filelock import FileLock
from studies import copy_of_britain, edit, results

from popaccounts.assets.storage.hashes import file_digest
from popaccounts.pipelines import run

SCRIPT = Path(__file__).parents[2] / "support" / "interrupted.py"


def hashes(found):
    return [file_digest(found._edition.file(name)) for name in found.tables if name != "checks"]


@pytest.fixture(scope="module")
def revised(tmp_path_factory):
    """A study with a revision still to run, and the hashes of its tables before and after."""
    folder = tmp_path_factory.mktemp("study")
    study = copy_of_britain(folder)
    old = hashes(results(study))
    edit(study / "deaths.csv", "15-19,530", "15-19,540")
    edit(study / "deaths.csv", "20-24,,3998", "20-24,,3999")
    return study, old, hashes(results(study, folder / "clean"))


def attempts(study, tmp_path, fault):
    copy = shutil.copytree(study, tmp_path / "study")
    done = subprocess.run(
        [sys.executable, SCRIPT, copy, fault], capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr[-3000:]
    return copy, [json.loads(line) for line in done.stdout.splitlines()]


@pytest.mark.large
def test_a_run_killed_at_any_point_leaves_the_old_tables_or_the_new(revised, tmp_path):
    study, old, new = revised
    copy, (*killed, last) = attempts(study, tmp_path, "kill")
    assert len(killed) >= 20
    assert all(status == -signal.SIGKILL and seen in (old, new) for status, seen in killed)
    assert last == [0, new]
    assert not list((copy / "out/work").glob(".*"))


def test_a_run_out_of_room_says_so_and_the_next_completes(revised, tmp_path):
    study, old, new = revised
    assert attempts(study, tmp_path, "room")[1] == [[2, old], [2, old], [2, old], [0, new]]


def test_a_second_run_waits_for_the_first(revised, tmp_path, caplog):
    study, _, new = revised
    out = shutil.copytree(study.parent / "clean", tmp_path / "out")
    (out / ".popaccounts").touch()
    finished = []
    second = threading.Thread(target=lambda: finished.append(run(study, out)))
    with FileLock(out / ".run.lock"):
        second.start()
        while "waiting for another run" not in caplog.text and second.is_alive():
            second.join(0.1)
        assert not finished
    second.join()
    assert hashes(finished[0]) == new
