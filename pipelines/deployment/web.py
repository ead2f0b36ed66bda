"""Dagster's web interface for one study, on this machine alone."""

import os
import socket
import sys
from pathlib import Path

from popaccounts.assets.sources.stocks import sexes_of
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.study.file import load_study
from popaccounts.pipelines.deployment.automation import refuse_bad_cron
from popaccounts.pipelines.graph.instance import dagster_home
from popaccounts.pipelines.planning.outputs import claim, output_folder

HOST = "127.0.0.1"


def ui_command(
    study: str | Path, out: str | Path | None, port: int
) -> tuple[list[str], dict[str, str]]:
    """The command and environment that serve a study. Bad input is refused before they start."""
    loaded = load_study(study)
    refuse_bad_cron(loaded)
    sexes_of(loaded)
    folder = output_folder(study, out)
    claim(folder)
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        raise InputError(
            f"port {port} cannot be used ({os.strerror(error.errno or 0)})",
            "Choose another with --port.",
        ) from None
    environment = os.environ | {
        "DAGSTER_HOME": str(dagster_home(folder)),
        "DAGSTER_DISABLE_TELEMETRY": "true",
        "POPACCOUNTS_STUDY": str(Path(study).resolve()),
        "POPACCOUNTS_OUT": str(folder),
    }
    options = [
        "-m",
        "popaccounts.pipelines.workspace",
        "-h",
        HOST,
        "-p",
        str(port),
        "--log-level",
        "warning",
    ]
    return [sys.executable, "-W", "ignore", "-m", "dagster", "dev", *options], environment
