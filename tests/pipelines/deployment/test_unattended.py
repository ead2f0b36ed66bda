"""The schedule, the sensors and the failure hook, under the real daemon and on Postgres."""

import json
import os
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import dagster as dg
import pytest
from studies import PAPERS, edit, results

from popaccounts.pipelines import InputError, build_definitions, load, run
from popaccounts.pipelines.deployment.watching import Watch, look
from popaccounts.pipelines.graph.instance import dagster_home


@pytest.fixture
def study(tmp_path):
    return shutil.copytree(PAPERS / "west-riding-1972", tmp_path / "study")


def hook_writing_to(file):
    code = "import sys; open(sys.argv[1], 'a').write(sys.stdin.read() + '\\n')"
    return shlex.join([sys.executable, "-c", code, str(file)])


def test_the_sensor_waits_until_files_stop_changing_and_asks_once(study):
    def starts(now):
        nonlocal watch
        watch, reason = look(study, study / "out", watch, now, settle=60)
        return reason is None

    watch = Watch()
    assert not starts(0)
    edit(study / "deaths.csv", "226529", "2265290")
    assert [starts(now) for now in (50, 100, 111, 200)] == [False, False, True, False]
    (study / "deaths.csv").unlink()
    assert [starts(now) for now in (300, 400)] == [False, True]


def test_a_failed_command_line_run_gives_notice(study, tmp_path, monkeypatch):
    monkeypatch.setenv("POPACCOUNTS_ON_FAILURE", hook_writing_to(tmp_path / "notices"))
    edit(study / "population.csv", "3650586", "many")
    with pytest.raises(InputError):
        run(study)
    assert "population.csv, line 2" in json.loads((tmp_path / "notices").read_text())["message"]
    assert build_definitions(study).resolve_job_def("update_study"), (
        "the schedule must outlive bad input"
    )


def test_a_bad_cron_is_refused(study):
    edit(study / "study.toml", "[frame]", '[schedule]\ncron = "weekly"\n[frame]')
    with pytest.raises(InputError, match='cron cannot be "weekly"'):
        build_definitions(study)


@contextmanager
def postgres():
    """A server of the test's own, on a free port of this machine. Yields its address."""
    programs = next(iter(sorted(Path("/usr/lib/postgresql").glob("*/bin"))), None)
    if programs is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "Debian's postgresql is not installed"
        )
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with tempfile.TemporaryDirectory() as data:
        user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
        if user:
            shutil.chown(data, user)

        def call(program, *arguments):
            subprocess.run(
                [programs / program, "-D", data, *arguments],
                user=user,
                cwd=data,
                check=True,
                stdout=subprocess.DEVNULL,
            )

        call("initdb", "--auth=trust", "--username=dagster", "--no-sync", "--encoding=UTF8")
        options = f"-h 127.0.0.1 -p {port} -k {data} -c fsync=off"
        call("pg_ctl", "start", "-w", "-l", f"{data}/log", "-o", options)
        try:
            yield f"postgresql+psycopg2://dagster@127.0.0.1:{port}/postgres"
        finally:
            call("pg_ctl", "stop", "-m", "immediate")


@contextmanager
def daemon(environment, log):
    command = [
        Path(sys.executable).with_name("dagster-daemon"),
        "run",
        "-m",
        "popaccounts.pipelines.workspace",
    ]
    with log.open("w") as output:
        process = subprocess.Popen(
            command,
            env=os.environ | environment,
            stdout=output,
            stderr=output,
            start_new_session=True,
            cwd=log.parent,
        )
    try:
        yield
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def test_the_daemon_runs_on_schedule_and_for_a_dropped_extract_and_gives_notice(study, tmp_path):
    notices, log = tmp_path / "notices", tmp_path / "daemon.log"
    edit(
        study / "study.toml",
        "[frame]",
        '[schedule]\ncron = "* * * * *"\nwatch = true\nsettle_seconds = 1\n[frame]',
    )
    results(study)
    home = dagster_home(study / "out")

    def wait_for(condition):
        deadline = time.monotonic() + 300
        while not condition():
            assert time.monotonic() < deadline, log.read_text()[-5000:]
            time.sleep(1)

    def drop(deaths):
        rows = f"1961,West Riding,{deaths}\n1961,Rest of England and Wales,2000000"
        (tmp_path / "new.csv").write_text(f"year,region,count\n{rows}\n")
        (tmp_path / "new.csv").replace(study / "deaths.csv")

    def add_a_period():
        """The study file goes last, so that no run sees a frame with years that have no rows."""
        for name in ("births.csv", "deaths.csv", "migrants.csv"):
            header, rows = (study / name).read_text().split("\n", 1)
            (tmp_path / name).write_text(f"{header}\n{rows}{rows.replace('1961,', '1966,')}")
            (tmp_path / name).replace(study / name)
        edit(study / "study.toml", "last_year = 1966", "last_year = 1971")

    def succeeded(tag):
        return instance.get_runs(dg.RunsFilter(tags=tag, statuses=[dg.DagsterRunStatus.SUCCESS]))

    with postgres() as address:
        with (home / "dagster.yaml").open("a") as settings:
            settings.write(f"storage:\n  postgres:\n    postgres_url: {address}\n")
        hook = {"POPACCOUNTS_ON_FAILURE": hook_writing_to(notices)}
        environment = {"DAGSTER_HOME": str(home), "POPACCOUNTS_STUDY": str(study), **hook}
        with dg.DagsterInstance.from_config(str(home)) as instance, daemon(environment, log):
            assert "Postgres" in type(instance.run_storage).__name__
            drop(200_000)
            wait_for(lambda: succeeded({"dagster/sensor_name": "revised_extracts"}))
            wait_for(lambda: succeeded({"dagster/schedule_name": "on_schedule"}))
            assert load(study).table("components")["deaths"].sum() == pytest.approx(2_200_000)
            add_a_period()
            wait_for(lambda: load(study).table("population")["year"].max() == 1971)
            drop("many")
            wait_for(lambda: notices.exists() and notices.read_text().endswith("\n"))
    assert "deaths.csv, line 2" in json.loads(notices.read_text().splitlines()[0])["message"]
    assert "deaths.csv, line 2" in (study / "out" / "failed.html").read_text(encoding="utf-8")
    assert load(study).table("components")["deaths"].sum() == pytest.approx(4_400_000)
