"""The working table of harmonisation, and the three things that a step can do to it.

A step splits rows, scales them or leaves them out. Each is entered in a ledger of totals, which the
stage's suite checks, and in the notes that the user sees.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from popaccounts.assets.database import Database, sql_file
from popaccounts.assets.layout import SEXES
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.notes import Kind, Note
from popaccounts.data_contracts.study import Study

UNKNOWN, ABSENT, NO_DESTINATION = -999, -998, -1
LOWER, UPPER = 1, 2
# A row's `steps` has bit k set once step k has changed it. Stored rows rely on this order.
STEPS = (
    "lookup",
    "years",
    "second source",
    "unknowns",
    "control",
    "pairs",
    "net",
    "infant migrants",
    "graduation",
    "Lexis split",
    "conversion",
    "deaths limit",
    "mothers",
)
Shares: TypeAlias = pd.DataFrame | str  # a table, or a query


def step_bit(step: str) -> int:
    return 1 << STEPS.index(step)


class Rows:
    def __init__(
        self,
        study: Study,
        database: Database,
        sexes: Sequence[str],
        files: Sequence[Path],
        roles: Sequence[Sequence[str]],
    ) -> None:
        self.study, self.frame, self.sources, self.db = study, study.frame, study.sources, database
        self.sexes = [SEXES.index(sex) for sex in sexes]
        self.files, self.roles = files, roles
        self.regions: list[str] = []
        self.notes: list[Note] = []
        self.ledger: list[tuple[str, int, float, float, float]] = []

    def numbers(self, **wanted: Any) -> list[int]:
        """The positions of the sources whose keys have these values."""
        return [
            number
            for number, source in enumerate(self.sources)
            if all(getattr(source, key) == value for key, value in wanted.items())
        ]

    def among(self, numbers: Sequence[int]) -> str:
        return f"source IN ({', '.join(map(str, [-1, *numbers]))})"

    def any(self, where: str) -> bool:
        return self.db.first(f"SELECT 1 FROM placed WHERE {where} LIMIT 1") is not None

    def note(
        self, kind: Kind, source: int | None, step: str, people: float | None, detail: str
    ) -> None:
        """Notes that differ only in their people are kept as one."""
        name = "" if source is None else self.sources[source].name
        for position, old in enumerate(self.notes):
            if (old.kind, old.source, old.step, old.detail) == (kind, name, step, detail):
                total = None if people is None else (old.people or 0.0) + people
                self.notes[position] = Note(kind, name, step, total, detail)
                return
        self.notes.append(Note(kind, name, step, people, detail))

    def error(self, source: int, cell: int | None, problem: str, remedy: str) -> InputError:
        """An error at a source's row, or at its first file where no one row is to blame."""
        self.db.view("blamed", self.files[source], numbered=True)
        query = "SELECT file, line FROM blamed WHERE file_row_number = $cell"
        file, line = self.db.records(query, cell=cell or 0)[0]
        return InputError(problem, remedy, file, None if cell is None else line)

    def refuse(self, where: str, problem: str, remedy: str) -> None:
        """Stop at the first row that meets the condition, if there is one."""
        query = f"SELECT source, cell FROM placed WHERE {where} ORDER BY ALL LIMIT 1"
        if found := self.db.first(query):
            raise self.error(found[0], found[1], problem, remedy)

    def totals(self) -> dict[int, float]:
        return dict(
            self.db.records("SELECT source, coalesce(total(count), 0) FROM rows GROUP BY 1")
        )

    @contextmanager
    def entry(self, step: str) -> Iterator[dict[int, float]]:
        """A line of the ledger. The step declares, by source, any change that it means to make."""
        before, declared = self.totals(), dict[int, float]()
        yield declared
        after = self.totals()
        for source in sorted(before | after):
            totals = before.get(source, 0.0), after.get(source, 0.0), declared.get(source, 0.0)
            self.ledger.append((step, source, *totals))

    def leave_out(self, where: str, step: str, detail: str | None) -> None:
        query = f"SELECT source, total(count), total(abs(count)) FROM placed WHERE {where}"
        found = self.db.records(f"{query} GROUP BY 1 ORDER BY 1")
        if not found:
            return
        with self.entry(step) as declared:
            self.db.run(f"DELETE FROM rows WHERE rowid IN (SELECT id FROM placed WHERE {where})")
            for source, count, people in found:
                declared[source] = -(count or 0.0)
                if detail and people:
                    self.note("left_out", source, step, people, detail)

    def split(
        self, shares: Shares, step: str, detail: str, where: str = "true", always: bool = False
    ) -> None:
        """Divide rows by `shares`, keeping totals.

        Its columns are `share`, a `new_x` for each column x that changes, and keys to join on.
        With `always`, a row that goes whole to one place still counts as an estimate.
        """
        with self.entry(step):
            for source, people, _, _ in self._apply(shares, step, where, always=always):
                if people:
                    self.note("estimate", source, step, people, detail)

    def scale(
        self, shares: Shares, step: str, detail: str, where: str = "true", copy: bool = False
    ) -> None:
        """As `split`, but totals change. With `copy` the pieces are added beside the rows."""
        with self.entry(step) as declared:
            for source, _, change, moved in self._apply(shares, step, where, copy, copy):
                declared[source] = change
                if moved > 1e-6:
                    self.note("estimate", source, step, moved, detail)

    def _apply(
        self, shares: Shares, step: str, where: str, copy: bool = False, always: bool = False
    ) -> list[tuple[Any, ...]]:
        if isinstance(shares, str):
            self.db.run(f"CREATE OR REPLACE TEMP TABLE share_query AS {shares}")
        elif shares.empty:
            return []
        else:
            self.db.register("share_frame", shares)
        table = "share_query" if isinstance(shares, str) else "share_frame"
        columns = [row[0] for row in self.db.records(f"DESCRIBE {table}")]
        changed = [column[4:] for column in columns if column.startswith("new_")]
        keys = [c for c in columns if c != "share" and not c.startswith("new_")]
        sql = sql_file(
            "harmonise/split",
            shares=table,
            keys=" AND ".join(f"placed.{key} = shares.{key}" for key in keys) or "true",
            changes="".join(f"shares.new_{column} AS {column}, " for column in changed),
            where=f"placed.id IN (SELECT id FROM placed WHERE {where})"
            if where != "true"
            else where,
        )
        return self.db.records(sql, step=step_bit(step), copy=copy, always=always)


def stacked(parts: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """One table of shares from groups of columns, each a scalar or an array."""
    return pd.concat([pd.DataFrame(part) for part in parts]) if parts else pd.DataFrame()
