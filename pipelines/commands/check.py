"""`popaccounts check`."""

import click

from popaccounts.data_contracts.errors import CheckError
from popaccounts.pipelines.commands import options


@click.command()
@options.study
@options.out
def check(study: str, out: str | None) -> None:
    """Read, harmonise and judge a study's sources, and print the findings. Nothing is published."""
    from popaccounts.pipelines.results.summary import note_text
    from popaccounts.pipelines.running.trial import try_sources

    trial = try_sources(study, out)
    warnings = [note for note in trial.notes if note.kind == "warning"]
    for finding in trial.findings or ():
        click.echo(f"{finding}\n")
    for note in warnings:
        click.echo(f"Warning: {note_text(note)}")
    if trial.findings is None:
        click.echo("The sources can be read. With no accounts, only a run tells more.")
        return
    found = f"Findings on the sources: {len(trial.findings) or 'none'}."
    click.echo(f"{found} Warnings: {len(warnings) or 'none'}.")
    if trial.stops:
        raise CheckError(f"{trial.stops} of the findings would stop a run.")
    click.echo("Nothing was published. A run also judges the accounts and the projections.")
