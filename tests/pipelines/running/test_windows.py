"""What Windows does otherwise, imitated. None of this runs on Windows itself."""

import errno
import ntpath
import os
import shutil
from pathlib import Path, PureWindowsPath

import pytest
from click.testing import CliRunner
from studies import edit, results, stock, write_study

from popaccounts.assets.edition import archive
from popaccounts.assets.storage import replacing
from popaccounts.assets.storage.hashes import file_digest
from popaccounts.pipelines import InputError, load, release
from popaccounts.pipelines.cli import main
from popaccounts.pipelines.planning.disk import explaining_the_disk
from popaccounts.pipelines.running import notice


def test_a_hook_keeps_its_backslashes(monkeypatch):
    hook = r'C:\tools\notify.exe "C:\New folder\to.txt"'
    called = []
    with monkeypatch.context() as windows:
        windows.setenv(notice.HOOK, hook)
        windows.setattr(notice.sys, "platform", "win32")
        windows.setattr(notice.subprocess, "run", lambda command, **_: called.append(command))
        notice.give_notice(Path("study"), Path("out"), "it failed")
    assert called == [hook]


@pytest.mark.parametrize("path", [r"D:\extracts\deaths.csv", r"\\server\share\deaths.csv"])
def test_an_extract_on_another_drive_is_named_and_restored(tmp_path, monkeypatch, path):
    with monkeypatch.context() as windows:
        windows.setattr(os.path, "relpath", ntpath.relpath)
        name = archive.name_from(PureWindowsPath(r"C:\study"), PureWindowsPath(path))
    assert PureWindowsPath(name) == PureWindowsPath(path)
    (tmp_path / "deaths.csv").write_text("as it was")
    digest = file_digest(tmp_path / "deaths.csv")
    archive.keep(tmp_path / "inputs", tmp_path, {"deaths.csv": digest})
    with archive.restored(tmp_path / "inputs", {name: digest}) as folder:
        assert not PureWindowsPath(archive.restored_name(name)).anchor
        assert (folder / archive.restored_name(name)).read_text() == "as it was"


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    study = write_study(tmp_path_factory.mktemp("study"), stock(["Łódź"], years=(2000, 2005)))
    results(study, report=True)
    return study


@pytest.fixture
def study(first_run, tmp_path):
    return shutil.copytree(first_run, tmp_path / "study")


def test_a_console_in_cp1252_shows_every_name(study):
    console = CliRunner(charset="cp1252")
    done = console.invoke(main, ["explain", str(study), "--year", "2000", "--age", "0"])
    assert done.exit_code == 0 and r"\u0141ód\u017a" in done.stdout
    assert (
        "Łódź".encode() in console.invoke(main, ["export", str(study), "population"]).stdout_bytes
    )


def test_a_file_held_open_is_named_and_the_report_stays_with_its_tables(study, monkeypatch):
    def seen():
        return load(study).table("population")["count"][0], file_digest(study / "out/report.html")

    def hold(name, tries):
        def replace(old, new):
            if Path(new) == study / "out" / name and next(tries, False):
                raise PermissionError(errno.EACCES, "Access is denied", str(old), None, str(new))
            os.replace(old, new)  # noqa: PTH105

        monkeypatch.setattr(Path, "replace", replace)

    before = seen()
    edit(study / "1.csv", "1000", "1001")
    monkeypatch.setattr(replacing, "_WAITS", (0, 0))
    hold("manifest.json", iter([True] * 3))
    named = pytest.raises(InputError, match=r"manifest\.json: cannot be used\. Close any program")
    with named, explaining_the_disk(study / "out"):
        results(study)
    assert seen() == before
    hold("manifest.json", iter([True] * 2))
    results(study, report=True)
    assert seen()[0] == 1001 and seen()[1] != before[1]


def test_a_full_disk_during_release_is_one_message(study, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as disk:
        disk.setattr(shutil, "copyfile", full)
        with pytest.raises(InputError, match=r"^\S+: there is no room left to write\. Free some"):
            release(study, "first")
    assert not (study / "out/releases/first").exists()
