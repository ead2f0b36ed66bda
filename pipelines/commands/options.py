"""Arguments that several commands share."""

import click

study = click.argument("study", type=click.Path())
out = click.option(
    "--out", type=click.Path(), metavar="DIR", help="The output folder.  [default: STUDY/out]"
)
