"""`popaccounts run` and `popaccounts demo`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING

import click

from popaccounts.pipelines.commands import options
from popaccounts.pipelines.commands.head_start import head_start

if TYPE_CHECKING:
    from popaccounts.pipelines.running import Outcome


@click.command()
@options.study
@click.option(
    "--region", "regions", multiple=True, help="Take in revised rows of this region alone."
)
@click.option(
    "--year", "years", type=int, multiple=True, help="Take in those of this period alone."
)
@click.option("--cluster", metavar="ADDRESS", help="Spread the work over this Dask cluster.")
@options.out
def run(
    study: str,
    regions: tuple[str, ...],
    years: tuple[int, ...],
    cluster: str | None,
    out: str | None,
) -> None:
    """Bring a study's outputs up to date, and print a summary."""
    with head_start(study, out):
        from popaccounts.pipelines import running

        outcome = running.run_with_notice(study, out, regions, years, cluster=cluster)
    _report(outcome, study, out)


@click.command()
@click.argument("folder", metavar="[DIR]", type=click.Path(), default="popaccounts-demo")
@options.out
def demo(folder: str, out: str | None) -> None:
    """Copy the bundled study of Britain in 1966-71, and run it."""
    with head_start(folder, out):
        from popaccounts.pipelines import running

        outcome = running.run_with_notice(running.copy_example(Path(folder)), out, (), ())
    _report(outcome, folder, out)


def _report(outcome: "Outcome", study: str, out: str | None) -> None:
    from popaccounts.pipelines.summary import note_text

    results = outcome.results
    notes = results.table("notes")
    for note in notes[notes["kind"] == "warning"].itertuples():
        click.echo(f"Warning: {note_text(note)}", err=True)
    export = ["popaccounts", "export", study, "components", *(["--out", out] if out else [])]
    click.echo(outcome.text())
    click.echo(f"Results are in {results.folder}: {', '.join(results.tables)}.")
    click.echo(f"The report is {results.folder / 'report.html'}")
    click.echo(f"To see a table: {shlex.join(export)}")
