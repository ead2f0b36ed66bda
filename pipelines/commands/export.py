"""`popaccounts export`."""

import click

from popaccounts.pipelines.commands import options


@click.command()
@options.study
@click.argument("table")
@click.option(
    "--format", "format_", metavar="F", help="csv or parquet.  [default: by the file's ending]"
)
@click.option("-o", "--output", "file", type=click.Path(), help="A file to write instead.")
@click.option("--groups", is_flag=True, help="Give totals for the study's groups of regions.")
@options.out
def export(
    study: str, table: str, format_: str | None, file: str | None, groups: bool, out: str | None
) -> None:
    """Write one table of the last good run, as CSV on standard output.

    TABLE is accounts, components, population, survivorship, projection, notes or checks.
    """
    from popaccounts.pipelines.results import load

    load(study, out).export(table, file, format=format_, groups=groups)
