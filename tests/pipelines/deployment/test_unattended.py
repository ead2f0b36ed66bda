"""The schedule, the sensors and the failure hook, under the real daemon and on Postgres."""

import html
import json
import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import tomllib
from contextlib import contextmanager
from pathlib import Path

import dagster as dg
import pytest
from annual import Office, assert_frozen
from click.testing import CliRunner
from studies import PAPERS, edit, quick_verdicts

from popaccounts.pipelines import InputError, Results, build_definitions, load, run
from popaccounts.pipelines.cli import main
from popaccounts.pipelines.deployment.watching import Watch, look
from popaccounts.pipelines.graph.instance import dagster_home
from popaccounts.pipelines.planning.liveness import alive
from popaccounts.pipelines.running import dead_runs

HOW_TO = Path(__file__).parents[3] / "docs" / "annual-cycle.md"
QUICK_QUEUE = "run_queue:\n  dequeue_interval_seconds: 1\n"
Status = dg.DagsterRunStatus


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


def test_a_bad_cron_fails_the_run_and_the_last_good_one_lives(study):
    (study / "out").mkdir()
    edit(study / "study.toml", "[frame]", '[schedule]\ncron = "0 6 * * 1"\n[frame]')
    build_definitions(study)
    edit(study / "study.toml", "0 6 * * 1", "weekly")
    definitions = build_definitions(study)
    assert definitions.resolve_schedule_def("on_schedule").cron_schedule == "0 6 * * 1"
    with pytest.raises(InputError, match='cron cannot be "weekly"'):
        definitions.resolve_job_def("update_study").execute_in_process()


def test_a_study_that_never_loaded_still_has_a_sensor_to_give_notice(study):
    (study / "study.toml").write_text("[frame")
    assert build_definitions(study).resolve_sensor_def("revised_extracts")


def test_only_dead_runs_are_marked_failed(study, monkeypatch):
    out = study / "out"
    out.mkdir()
    with dg.DagsterInstance.from_config(str(dagster_home(out))) as instance:
        job = build_definitions(study).resolve_job_def("update_study")
        slow, unmarked = (instance.create_run_for_job(job, status=Status.STARTED) for _ in "ab")
        for started in (slow, unmarked):
            instance.report_engine_event("at work", started)
        with alive(out, slow.run_id):
            assert dead_runs.fail_dead_runs(instance, study, out) == 0
            monkeypatch.setattr(dead_runs, "_SECONDS_OF_SILENCE", -1)
            assert dead_runs.fail_dead_runs(instance, study, out) == 1
        assert [instance.get_run_by_id(r.run_id).is_failure for r in (slow, unmarked)] == [
            False,
            True,
        ]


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
def daemon(line, environment, log):
    """It ends as in a power cut, with all the runs that it has started."""
    program, *arguments = line.split()
    command = [Path(sys.executable).with_name(program), *arguments]
    with log.open("a") as output:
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


class HowTo:
    """The blocks of "The annual cycle", taken in their order."""

    def __init__(self, office):
        self.office = office
        blocks = re.findall(r"```(\w+)\n(.*?)```", HOW_TO.read_text(encoding="utf-8"), re.S)
        self.left = [
            s for kind, text in blocks for s in (text.splitlines() if kind == "sh" else [text])
        ]

    def next(self, start):
        assert self.left[0].startswith(start)
        return self.left.pop(0)

    @quick_verdicts()
    def command(self, name):
        done = CliRunner().invoke(main, shlex.split(self.next(f"popaccounts {name}"))[1:])
        assert done.exit_code == 0, done.output
        return done.stdout

    def freeze(self):
        self.office.freeze(**tomllib.loads(self.next("[freeze]"))["freeze"])


def test_three_years_under_the_daemon(tmp_path, monkeypatch):
    office = Office(tmp_path / "study", open_age=0)
    how_to = HowTo(office)
    notices = tmp_path / "notices"
    log = tmp_path / "daemon.log"
    notices.touch()
    office.out.mkdir()
    (office.out / ".popaccounts").touch()
    home = dagster_home(office.out)
    monkeypatch.chdir(tmp_path)
    schedule = how_to.next("[schedule]")
    office.file.write_text(f"{office.file.read_text()}{schedule}settle_seconds = 1\n")

    def wait_for(condition):
        deadline = time.monotonic() + 300
        while not condition():
            assert time.monotonic() < deadline, notices.read_text() + log.read_text()[-5000:]
            time.sleep(0.2)

    def runs(status, job="update_study", **tags):
        tags = {f"dagster/{name}": value for name, value in tags.items()}
        return instance.get_runs(dg.RunsFilter(job_name=job, tags=tags, statuses=[status]))

    def told():
        lines = notices.read_text().split("\n")[:-1]
        return [n["message"] for n in map(json.loads, lines) if n["status"] == "failed"]

    def fails_with(words):
        wait_for(lambda: any(re.search(words, message) for message in told()))
        assert re.search(words, html.unescape((office.out / "failed.html").read_text("utf-8")))

    def published(year):
        manifest = json.loads((office.out / "manifest.json").read_text())
        return manifest["frame"]["last_year"] == year and not (office.out / "failed.html").exists()

    def deaths_of_2023():
        return load(office.study).table("components", year=2023)["deaths"].sum()

    with postgres() as address:
        with (home / "dagster.yaml").open("a") as settings:
            settings.write(f"{QUICK_QUEUE}storage:\n  postgres:\n    postgres_url: {address}\n")
        environment = {
            "DAGSTER_HOME": str(home),
            "POPACCOUNTS_STUDY": str(office.study),
            "POPACCOUNTS_ON_FAILURE": hook_writing_to(notices),
        }
        how_to.command("run")
        first = Results(how_to.command("release").strip())
        deaths = deaths_of_2023()
        how_to.freeze()
        start = how_to.next("dagster-daemon")
        office.revise("deaths", 2023, 7)
        office.deliver(2025)
        with dg.DagsterInstance.from_config(str(home)) as instance:
            assert "Postgres" in type(instance.run_storage).__name__
            with daemon(start, environment, log):
                wait_for(lambda: published(2025))
                assert_frozen(first, load(office.study), 2024)
                assert "components" not in how_to.command("diff").partition("New:")[0].split()
                second = Results(how_to.command("release").strip())
                assert "deaths: 1 cell (R2; 2023), +7 net" in (
                    second.folder / "report.html"
                ).read_text("utf-8")

                how_to.left.insert(0, how_to.left.pop(1))  # verify while the daemon is at work
                how_to.freeze()
                edit(office.file, "through", "thru")
                assert how_to.command("verify").count("a rebuild gives the same tables") == 2
                fails_with(r'study.toml, line \d+: unknown key "freeze.thru"')
                definitions = build_definitions(office.study)
                assert definitions.resolve_schedule_def("on_schedule").cron_schedule == "0 6 * * 1"

                office.deliver(2026)
                whole = (office.study / "deaths.csv").read_text()
                (office.study / "deaths.csv").write_text(whole[: whole.index("2025,male")])
                edit(office.file, "thru", "through")
                fails_with("Stop: deaths, 2025, male. It has no deaths")
                assert load(office.study).table("population")["year"].max() == 2025

                wait_for(lambda: not runs(Status.STARTED, "population_accounts"))
                office.deliver(2026, "deaths")
                wait_for(lambda: runs(Status.STARTED, "population_accounts"))
            killed = [*runs(Status.STARTED), *runs(Status.STARTED, "population_accounts")]
            assert len(killed) >= 2
            edit(office.file, "0 6 * * 1", "* * * * *")  # Monday cannot be waited for
            with daemon(start, environment, log):
                fails_with("A run was killed")
                assert all(instance.get_run_by_id(run.run_id).is_failure for run in killed)
                wait_for(lambda: published(2026))
                third = Results(how_to.command("release").strip())
                how_to.command("export")
                assert_frozen(first, third, 2024)
                assert_frozen(second, third, 2025)
                assert deaths_of_2023() == deaths

                office.unfreeze()
                wait_for(lambda: deaths_of_2023() == pytest.approx(deaths + 7))
                assert "revised deaths: 1 cell (R2; 2023), +7 net" in how_to.command("diff")
                how_to.command("release")
                wait_for(lambda: runs(Status.SUCCESS, schedule_name="on_schedule"))
            assert runs(Status.SUCCESS, "population_accounts", sensor_name="revised_extracts")
            failed = [
                run for run in runs(Status.FAILURE) if run.run_id not in {k.run_id for k in killed}
            ]
            assert len([m for m in told() if "was killed" not in m]) >= len(failed) >= 2
    assert not how_to.left
    assert "\n2026,R2,male,0+," in (tmp_path / "population.csv").read_text()
