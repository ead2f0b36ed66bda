"""`popaccounts init`."""

from pathlib import Path

import click

from popaccounts.data_contracts.errors import InputError
from popaccounts.pipelines.commands import options
from popaccounts.pipelines.commands.read import set_option, sheet_option, source_keys


@click.command()
@options.study
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=click.Path())
@sheet_option
@set_option
def init(
    study: str, files: tuple[str, ...], sheets: tuple[str, ...], settings: tuple[str, ...]
) -> None:
    """Draft STUDY/study.toml from the files, which stay where they are.

    Comments that start with DECIDE mark what the files could not settle.
    """
    from popaccounts.data_contracts.study.file import STUDY_FILE
    from popaccounts.pipelines.drafting import draft_study
    from popaccounts.pipelines.drafting.tables import DECIDE

    target = Path(study) / STUDY_FILE
    if target.exists():
        raise InputError("is there already", "Move it, or name another folder.", str(target))
    try:
        is_new = not target.parent.exists()
        target.parent.mkdir(parents=True, exist_ok=True)  # the paths in the draft start here
        try:
            text = draft_study(target.parent, list(map(Path, files)), source_keys(sheets, settings))
        except InputError:
            if is_new:
                target.parent.rmdir()
            raise
        target.write_text(text, encoding="utf-8")
    except OSError as error:
        problem = f"cannot be written ({error.strerror})"
        raise InputError(problem, "Name a folder that you can write to.", str(target)) from None
    click.echo(f"Wrote {target}, with {text.count(DECIDE)} comments marked DECIDE.")
    click.echo(f"Check those, then: popaccounts run {study}")
