"""The Dagster instance that records a study's runs, inside its output folder."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import dagster as dg
from sqlalchemy import Engine, event

_SETTINGS = """\
telemetry:
  enabled: false
nux:
  enabled: false
"""


@dataclass(frozen=True)
class History:
    """Where runs are recorded, and the tags that they get."""

    instance: dg.DagsterInstance
    tags: dict[str, str] = field(default_factory=dict)


def dagster_home(out: Path) -> Path:
    home = out / "dagster"
    home.mkdir(exist_ok=True)
    if not (home / "dagster.yaml").exists():
        (home / "dagster.yaml").write_text(_SETTINGS, encoding="utf-8")
    return home


@contextmanager
def open_history(out: Path, history: History | bool) -> Iterator[History]:
    """The one given, the study's own, or without `history` one that keeps nothing."""
    if isinstance(history, History):
        yield history
        return
    if not history:
        with dg.DagsterInstance.ephemeral(settings={"telemetry": {"enabled": False}}) as instance:
            yield History(instance)
        return
    event.listen(Engine, "connect", _without_waiting_for_the_disk)
    try:
        with dg.DagsterInstance.from_config(str(dagster_home(out))) as instance:
            yield History(instance)
    finally:
        event.remove(Engine, "connect", _without_waiting_for_the_disk)


def _without_waiting_for_the_disk(connection: Any, _record: Any) -> None:
    """Dagster syncs after every event, which is most of a small run. No table rests on them."""
    if isinstance(connection, sqlite3.Connection):
        connection.execute("PRAGMA synchronous = OFF")
