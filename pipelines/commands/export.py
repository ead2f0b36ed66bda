"""`popaccounts export`."""

from typing import Any

import click

from popaccounts.pipelines.commands import options


@click.command()
@options.study
@click.argument("tables", metavar="TABLE...", nargs=-1, required=True)
@click.option("-o", "--output", "file", type=click.Path(), help="A file, or an existing folder.")
@click.option(
    "--format",
    metavar="F",
    help="csv, parquet, sdmx-csv, sdmx-structure, json-stat, pc-axis or xlsx.  "
    "[default: by the file's ending]",
)
@click.option("--region", multiple=True, help="Keep this region, or group. Can be repeated.")
@click.option("--year", multiple=True, type=int, help="Keep this year. Can be repeated.")
@click.option("--sex", multiple=True, help="Keep this sex.")
@click.option("--groups", is_flag=True, help="Give totals for the study's groups of regions.")
@click.option("--ages", metavar="A", help="Regroup ages: a width, as 5, or bounds, as 0,15,65.")
@click.option("--whole", is_flag=True, help="Round to whole persons that still add up.")
@click.option("--random-round", type=int, metavar="BASE", help="Round at random to this base.")
@click.option("--seed", help="The secret that decides the random rounding.")
@click.option(
    "--suppress-below",
    type=int,
    metavar="N",
    help="Hide counts from 1 to N - 1, and the cells that would give them away.",
)
@options.out
def export(
    study: str, tables: tuple[str, ...], file: str | None, out: str | None, **choices: Any
) -> None:
    """Write a table of the last good run, by default as CSV on standard output.

    TABLE is accounts, components, population, projection or any other that the run lists. An .xlsx
    workbook or a folder can hold several.
    """
    from popaccounts.pipelines.results.results import load

    load(study, out).export(tables, file, **choices)
