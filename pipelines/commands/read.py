"""`popaccounts read`."""

import csv
import io
import tomllib
from pathlib import Path
from typing import Any

import click

from popaccounts.data_contracts.errors import InputError, did_you_mean

_KEYS = (
    *("sheet", "header_rows", "stub_columns", "encoding", "decimal", "scale"),
    *("columns", "constants", "where", "drop", "recode"),
)
sheet_option = click.option(
    "--sheet", "sheets", metavar="S", multiple=True, help="A workbook's sheet, or a zip's file."
)
set_option = click.option(
    "--set",
    "settings",
    metavar="'KEY = VALUE'",
    multiple=True,
    help="A source key, as in the study file: --set 'decimal = \",\"'.",
)


@click.command()
@click.argument("file", type=click.Path())
@sheet_option
@set_option
@click.option("--lines", is_flag=True, help="Add the line that each figure is on.")
def read(file: str, sheets: tuple[str, ...], settings: tuple[str, ...], lines: bool) -> None:
    """Print the tidy table that FILE is understood to be, as CSV.

    Totals are shown among their parts, and a missing count is empty.
    """
    from popaccounts.data_contracts.study.source import Source
    from popaccounts.pipelines.drafting.preview import preview

    keys = {"series": "population", "file": file, **source_keys(sheets, settings)}
    table = preview(Path(file), file, Source.model_validate(keys))
    for note in table.extract.notes:
        click.echo(f"{'Warning' if note.kind == 'warning' else 'Note'}: {note.detail}", err=True)
    for number, batch in enumerate(table.batches(lines)):
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerows([] if number else [batch.schema.names])
        writer.writerows(zip(*(column.to_pylist() for column in batch.columns), strict=True))
        click.echo(text.getvalue().encode(), nl=False)


def source_keys(sheets: tuple[str, ...], settings: tuple[str, ...]) -> dict[str, Any]:
    """The keys that the options give, once they are known to be valid."""
    from pydantic import ValidationError

    from popaccounts.data_contracts.study.source import Source

    keys: dict[str, Any] = {"sheet": list(sheets)} if sheets else {}
    for setting in settings:
        try:
            keys |= tomllib.loads(setting)
        except tomllib.TOMLDecodeError:
            remedy = "Write it as in the study file, with text in quotes: 'decimal = \",\"'."
            raise InputError(f"--set {setting} is not TOML", remedy) from None
    for key in keys.keys() - set(_KEYS):
        remedy = f"{did_you_mean(key, _KEYS)}The keys here are {', '.join(_KEYS)}."
        raise InputError(f'--set has the unknown key "{key}"', remedy)
    try:
        Source.model_validate({"series": "population", "file": "", **keys})
    except ValidationError as error:
        fault = error.errors()[0]
        problem = f"--set {fault['loc'][0]} cannot be {fault['input']!r}"
        raise InputError(problem, f"{fault['msg']}.") from None
    return keys
