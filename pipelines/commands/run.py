"""`popaccounts run` and `popaccounts demo`."""

import shlex
import subprocess
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from popaccounts.data_contracts.suites.validator import validating_alongside
from popaccounts.pipelines.commands import options
from popaccounts.pipelines.planning.processes import forking_helpers

if TYPE_CHECKING:
    from popaccounts.pipelines.running.runs import Outcome


@click.command()
@options.study
@click.option(
    "--region", "regions", multiple=True, help="Take in revised rows of this region alone."
)
@click.option(
    "--year", "years", type=int, multiple=True, help="Take in those of this period alone."
)
@click.option("--cluster", metavar="ADDRESS", help="Spread the work over this Dask cluster.")
@click.option("--memory", metavar="SIZE", help="Keep within this much memory, such as 4GB.")
@options.out
def run(
    study: str,
    regions: tuple[str, ...],
    years: tuple[int, ...],
    cluster: str | None,
    memory: str | None,
    out: str | None,
) -> None:
    """Bring a study's outputs up to date, and print a summary."""
    with validating_alongside(), forking_helpers():  # the first is at work during the imports
        from popaccounts.assets.storage.memory import limited_to
        from popaccounts.pipelines.running import runs as running

        with limited_to(memory):
            outcome = running.run_with_notice(study, out, regions, years, cluster=cluster)
    _report(outcome, study, out)


@click.command()
@click.argument("folder", metavar="[DIR]", type=click.Path(), default="popaccounts-demo")
@options.out
def demo(folder: str, out: str | None) -> None:
    """Copy the bundled study of Britain in 1966-71, and run it."""
    with validating_alongside(), forking_helpers():
        from popaccounts.pipelines.running import runs as running

        outcome = running.run_with_notice(running.copy_example(Path(folder)), out, (), ())
    _report(outcome, folder, out)


def _report(outcome: "Outcome", study: str, out: str | None) -> None:
    from popaccounts.pipelines.results.summary import note_text

    results = outcome.results
    notes = results.table("notes")
    if not sys.stdout.isatty():  # on a terminal the summary has them
        for note in notes[notes["kind"] == "warning"].itertuples():
            click.echo(f"Warning: {note_text(note)}", err=True)
    table = next(
        name for name in ("components", "projection", "posterior") if name in results.tables
    )
    export = ["popaccounts", "export", study, table, *(["--out", out] if out else [])]
    click.echo(outcome.text())
    click.echo(f"Results are in {results.folder}: {', '.join(results.tables)}.")
    click.echo(f"The report is {results.folder / 'report.html'}")
    quoted = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    click.echo(f"To see a table: {quoted(export)}")
