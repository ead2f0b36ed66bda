"""`popaccounts read`."""

import csv
import io
import tomllib
from pathlib import Path
from typing import Any

import click

from popaccounts.data_contracts.errors import InputError, did_you_mean
from popaccounts.data_contracts.series import COUNTED

_KEYS = (
    *("sheet", "header_rows", "stub_columns", "encoding", "decimal", "scale"),
    *("columns", "constants", "where", "drop", "recode", "sum_over", "find_totals"),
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
@click.option("--detail", is_flag=True, help="Print only the rows that a study would take in.")
@click.option("--series", type=click.Choice(list(COUNTED)), help="What the file counts.")
def read(
    file: str,
    sheets: tuple[str, ...],
    settings: tuple[str, ...],
    lines: bool,
    detail: bool,
    series: str | None,
) -> None:
    """Print the tidy table that FILE is understood to be, as CSV.

    A missing count is empty. Totals are shown among their parts, or with --detail are checked
    and set aside.
    """
    from popaccounts.pipelines.drafting.detail import detail as read_detail
    from popaccounts.pipelines.drafting.detail import source_of
    from popaccounts.pipelines.drafting.preview import preview

    keys = {"file": file, **source_keys(sheets, settings)}
    if detail:
        table = read_detail(Path(file), file, series, keys)
    else:
        table = preview(Path(file), file, source_of(series or "population", keys))
    for note in table.extract.notes:
        kind = "Warning" if note.kind == "warning" else "Note"
        people = f" ({note.people:,.0f} people)" if note.people else ""
        click.echo(f"{kind}: {note.detail}{people}", err=True)
    for number, batch in enumerate(table.batches(lines)):
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerows([] if number else [batch.schema.names])
        writer.writerows(zip(*(column.to_pylist() for column in batch.columns), strict=True))
        click.echo(text.getvalue().encode(), nl=False)


def source_keys(sheets: tuple[str, ...], settings: tuple[str, ...]) -> dict[str, Any]:
    """The keys that the options give, once they are known to be valid."""
    from pydantic import ValidationError

    from popaccounts.assets.reading.remedies import joined_keys
    from popaccounts.data_contracts.study.source import Source

    keys: dict[str, Any] = {"sheet": list(sheets)} if sheets else {}
    for setting in settings:
        try:
            keys = joined_keys(keys, tomllib.loads(setting))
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
