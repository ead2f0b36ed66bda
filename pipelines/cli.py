"""The command line: results on standard output, all else on standard error."""

import io
import logging
import sys
import time
from typing import Any

import click

from popaccounts.data_contracts.errors import CheckError, InputError
from popaccounts.pipelines.commands.audit import diff, explain, release, verify
from popaccounts.pipelines.commands.check import check
from popaccounts.pipelines.commands.export import export
from popaccounts.pipelines.commands.init import init
from popaccounts.pipelines.commands.read import read
from popaccounts.pipelines.commands.run import demo, run
from popaccounts.pipelines.commands.simulate import simulate
from popaccounts.pipelines.commands.ui import ui
from popaccounts.pipelines.tuning import tune_process

FAILED_CHECK = 1
BAD_INPUT = 2


def _escape_what_cannot_be_shown() -> None:
    """A console in cp1252 lacks the letters of many regions. Tables go out as UTF-8 regardless."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


class _Progress(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self.started = time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        click.echo(f"[{time.monotonic() - self.started:4.0f} s] {record.getMessage()}", err=True)


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        logger = logging.getLogger("popaccounts")
        handler = _Progress()
        tune_process()
        _escape_what_cannot_be_shown()
        logger.setLevel(logger.level or logging.INFO)
        logger.addHandler(handler)
        try:
            return super().invoke(ctx)
        except (InputError, CheckError) as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(BAD_INPUT if isinstance(error, InputError) else FAILED_CHECK)
        finally:
            logger.removeHandler(handler)


@click.group(
    cls=_Commands,
    commands=[demo, read, init, check, run, explain, release, verify, diff, export, simulate, ui],
)
@click.version_option(package_name="popaccounts")
@click.help_option("-h", "--help")
def main() -> None:
    """Population accounts that balance, from census, registration and migration extracts.

    STUDY is a folder with a study.toml and the files that it names. The exit status is 0 for
    success, 1 for a failed check and 2 for bad input.
    """
