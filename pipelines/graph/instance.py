"""The Dagster instance that records a study's runs, inside its output folder."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import dagster as dg
from dagster._core.storage.event_log import SqliteEventLogStorage
from sqlalchemy import Connection, Engine, create_engine, event

_SECONDS_BUSY = 30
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
        with (
            dg.DagsterInstance.from_config(str(dagster_home(out))) as instance,
            _keeping_connections(instance),
        ):
            yield History(instance)
    finally:
        event.remove(Engine, "connect", _without_waiting_for_the_disk)


@contextmanager
def _keeping_connections(instance: dg.DagsterInstance) -> Iterator[None]:
    """For every event, Dagster's SQLite log makes a new engine, compiles its statements anew and
    asks what tables it has. That is most of the cost of a partition."""
    log: Any = getattr(instance.event_log_storage, "_storage", instance).event_log_storage
    if type(log) is not SqliteEventLogStorage:
        yield
        return
    engines: dict[str, Engine] = {}
    columns: dict[str, bool] = {}
    as_dagster_does = log._connect

    @contextmanager
    def connect(shard: str) -> Iterator[Connection]:
        if shard not in engines:
            with as_dagster_does(shard):  # which makes the tables
                address = log.conn_string_for_shard(shard)
                engines[shard] = create_engine(address, connect_args={"timeout": _SECONDS_BUSY})
        with log._db_lock, engines[shard].begin() as connection:
            yield connection

    def has_column(connection: Connection, name: str) -> bool:
        if name not in columns:
            columns[name] = type(log)._has_asset_key_col_on_connection(log, connection, name)
        return columns[name]

    quicker = {
        "_connect": connect,
        "has_table": cache(log.has_table),
        "_has_asset_key_col_on_connection": has_column,
    }
    vars(log).update(quicker)
    try:
        yield
    finally:
        for name in quicker:
            delattr(log, name)
        for engine in engines.values():
            engine.dispose()


def _without_waiting_for_the_disk(connection: Any, _record: Any) -> None:
    """Dagster syncs after every event, which is most of a small run. No table rests on them."""
    if isinstance(connection, sqlite3.Connection):
        connection.execute("PRAGMA synchronous = OFF")
