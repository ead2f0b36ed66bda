"""The page that a stopped run leaves."""

from pathlib import Path

import pyarrow as pa

from popaccounts.assets.report.pages import records, write_page


def write_failure_report(title: str, message: str, checks: pa.Table | None, target: Path) -> None:
    """`message` is the error that the user saw, and `checks` the expectations tested until then."""
    write_page("failed.html", target, title=title, message=message, checks=records(checks))
