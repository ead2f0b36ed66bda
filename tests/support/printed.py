"""The command `read --detail`, in this process."""

import csv
import io
import re
from types import SimpleNamespace

from click.testing import CliRunner

from popaccounts.pipelines.cli import main

_KEY = re.compile(r"\b(?:where|drop|recode|columns) = \{(?:[^{}]|\{[^{}]*\})*\}")


def detail(file, series, *options):
    """Its rows, their total, and what it said."""
    arguments = ["read", str(file), "--detail", *(["--series", series] if series else []), *options]
    printed = CliRunner().invoke(main, arguments, catch_exceptions=False)
    rows = [row for row in csv.DictReader(io.StringIO(printed.stdout)) if row["count"]]
    total = sum(float(row["count"]) for row in rows)
    return SimpleNamespace(rows=rows, total=total, said=printed.stderr, status=printed.exit_code)


def proposed(message):
    """The keys in a refusal, as options."""
    return [word for key in _KEY.findall(message) for word in ("--set", key)]
