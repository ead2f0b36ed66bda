"""One source while it is being read: its rows in DuckDB, and the notes made on the way."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

import duckdb
import pyarrow as pa

from popaccounts.assets.sources.cells import Cells
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.labels.words import LabelError
from popaccounts.data_contracts.notes import Kind, Note
from popaccounts.data_contracts.source import Source
from popaccounts.data_contracts.study import Frame

_ROWS_IN_A_BATCH = 250_000


def connect() -> duckdb.DuckDBPyConnection:
    """In memory, with no way to download an extension or to write beside the user's files."""
    database = duckdb.connect(
        config={
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "temp_directory": "",
        }
    )
    database.execute(_statement("setup"))
    return database


@cache
def _statement(name: str) -> str:
    return (files(__package__) / "sql" / f"{name}.sql").read_text(encoding="utf-8")


def toml(text: str) -> str:
    """Quoted so that it can be pasted into the study file."""
    return json.dumps(text[:200], ensure_ascii=False)


@dataclass
class Extract:
    frame: Frame
    source: Source
    cells: Cells
    database: duckdb.DuckDBPyConnection
    notes: list[Note]

    def run(
        self, name: str, bound: Mapping[str, Any] | None = None, /, **generated: str
    ) -> duckdb.DuckDBPyConnection:
        """Run a SQL file. Users' text goes in `bound`; `generated` is for names made here."""
        return self.database.execute(_statement(name).format(**generated), bound)

    def stream(
        self, name: str, bound: Mapping[str, Any], /, **generated: str
    ) -> pa.RecordBatchReader:
        """As `run`, for a result that is as large as the source."""
        query = self.database.sql(_statement(name).format(**generated), params=bound)
        return query.to_arrow_reader(_ROWS_IN_A_BATCH)

    def labels(self, columns: Sequence[str]) -> dict[tuple[str, ...], int]:
        """Each combination of labels in these columns, with its first place, in that order."""
        rows = self.run("labels", columns=", ".join(columns)).fetchall()
        return {tuple(labels): place for place, *labels in rows}

    def note(self, kind: Kind, step: str, detail: str, people: float | None = None) -> None:
        self.notes.append(Note(kind, self.source.name, step, people, detail))

    def label_fault(
        self, role: str, column: str, label: str, place: int, error: LabelError
    ) -> InputError:
        problem = f"the {role} {toml(label)} {error.problem}"
        if column not in self.cells.headers:
            remedy = f'Correct `constants` in the source "{self.source.name}".'
            return InputError(problem, remedy, self.cells.files[0])
        header, written = toml(self.cells.headers[column]), toml(label)
        remedy = (
            f"Correct it, or say what it means, as in recode = {{ {header} = {{ {written} = "
            f"{toml(error.meant)} }} }}, or leave it out with drop = {{ {header} = {written} }}."
        )
        return self.cells.fault(place, problem, remedy)
