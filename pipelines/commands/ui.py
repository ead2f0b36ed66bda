"""`popaccounts ui`."""

import signal
import subprocess
import sys

import click

from popaccounts.pipelines.commands import options


@click.command()
@options.study
@options.out
@click.option("--port", type=click.IntRange(1, 65535), default=3000, show_default=True)
def ui(study: str, out: str | None, port: int) -> None:
    """Open a study in Dagster's web interface, on 127.0.0.1."""
    from popaccounts.pipelines.deployment.web import HOST, ui_command

    command, environment = ui_command(study, out, port)
    click.echo(f"Starting at http://{HOST}:{port}. Stop it with Ctrl+C.", err=True)
    # Dagster stops on SIGTERM only if SIGINT is not ignored, as it is in a background job.
    signal.signal(signal.SIGINT, lambda *_: None)
    with subprocess.Popen(command, env=environment) as dagster:
        # On Windows, Ctrl+C reaches every process of the console, and there is no other signal.
        for stop in () if sys.platform == "win32" else (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop, lambda *_: dagster.terminate())
    sys.exit(dagster.returncode)
