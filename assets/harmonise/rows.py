"""The working table of harmonisation, and the things that a step can do to it.

A step splits, recounts, scales or leaves out rows. Each is entered in a ledger of totals, which the
stage's suite checks, and in the notes that the user sees. A `where` is a condition on the columns
of the table `rows` itself, so that it serves to read and to delete alike.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from popaccounts.assets.storage.database import BILLION, Database, in_billionths, sql_file
from popaccounts.assets.storage.labels import describe_axes, describe_frame
from popaccounts.data_contracts.axes.axes import Axes
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.notes import Kind, Note
from popaccounts.data_contracts.series import MOVES, OTHER_CHANGES, SERIES, STOCKS
from popaccounts.data_contracts.study.model import Study

UNKNOWN = -999
ABSENT = -998
NO_DESTINATION = -1
LOWER = 1
UPPER = 2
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
    "refit",
    "weighted",
    "coverage",
    "attributes",
    "census day",
    "territory",
    "special population",
)
_FEW_VALUES = {"source": "source", "period": "period_of(year)", "years": "years"}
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
        self.study = study
        self.frame = study.frame
        self.sources = study.sources
        self.db = database
        self.sexes = [Axes.sex_code(sex) for sex in sexes]
        self.axes = Axes.of_study(study, sexes, [])  # loading finds the regions
        self.files = files
        self.roles = roles
        self.periods = range(study.frame.periods)  # whose flows it holds
        self._operation = 0
        self.notes: list[Note] = []
        self.ledger: list[tuple[str, int, float, float, float]] = []
        describe_frame(database, self.frame)
        database.constants({"unknown": UNKNOWN, "absent": ABSENT})

    @property
    def regions(self) -> list[str]:
        return self.axes.regions

    def create(self, states: str) -> None:
        """The empty table, with the columns that `states` declares."""
        describe_axes(self.db, self.axes)
        kinds = {"series": tuple(SERIES), "moves": MOVES, "stocks": STOCKS, "other": OTHER_CHANGES}
        self.db.run(sql_file(__file__, "create", states=states, **kinds))

    def series(self) -> set[str]:
        return {name for (name,) in self.db.records("SELECT DISTINCT series FROM rows")}

    def size(self) -> int:
        return int(self.db.value("SELECT count(*) FROM rows"))

    def numbers(self, **wanted: Any) -> list[int]:
        """The positions of the sources whose keys have these values."""
        return [
            number
            for number, source in enumerate(self.sources)
            if all(getattr(source, key) == value for key, value in wanted.items())
        ]

    def of_part(self, part: str | None, *series: str) -> list[int]:
        """The sources that count the same part as one of these series does. With no part, that is
        all that the series has no named part for."""
        named = {s.part for s in self.sources if s.series in series and s.is_measurement} - {None}
        return [
            number
            for number, source in enumerate(self.sources)
            if source.part == part or (part is None and source.part not in named)
        ]

    def parts(self, where: str) -> list[str | None]:
        found = self.db.records(f"SELECT DISTINCT source FROM rows WHERE {where} ORDER BY 1")
        return list(dict.fromkeys(self.sources[number].part for (number,) in found))

    def among(self, numbers: Sequence[int]) -> str:
        return f"source IN ({', '.join(map(str, [-1, *numbers]))})"

    def has_column(self, source: int, name: str) -> bool:
        return name in pq.read_schema(self.files[source]).names

    def any(self, where: str) -> bool:
        return self.db.first(f"SELECT 1 FROM rows WHERE {where} LIMIT 1") is not None

    def note(
        self, kind: Kind, source: int | None, step: str, people: float | None, detail: str
    ) -> None:
        name = "" if source is None else self.sources[source].name
        self.take_note(Note(kind, name, step, people, detail))

    def take_note(self, note: Note) -> None:
        """Notes that differ only in their people are kept as one."""
        for position, old in enumerate(self.notes):
            if replace(old, people=note.people) == note:
                total = None if note.people is None else (old.people or 0.0) + note.people
                self.notes[position] = replace(note, people=total)
                return
        self.notes.append(note)

    def error(self, source: int, cell: int | None, problem: str, remedy: str) -> InputError:
        """An error at a source's row, or at its first file where no one row is to blame."""
        self.db.view("blamed", self.files[source], numbered=True)
        query = "SELECT file, line FROM blamed WHERE file_row_number = $cell"
        file, line = self.db.records(query, cell=cell or 0)[0]
        return InputError(problem, remedy, file, None if cell is None else line)

    def refuse(self, where: str, problem: str, remedy: str) -> None:
        """Stop at the first row that meets the condition, if there is one."""
        query = f"SELECT source, line_of(cell) FROM rows WHERE {where} ORDER BY ALL LIMIT 1"
        if found := self.db.first(query):
            raise self.error(found[0], found[1], problem, remedy)

    def totals(self) -> dict[int, float]:
        return dict(
            self.db.records("SELECT source, coalesce(total(count), 0) FROM rows GROUP BY 1")
        )

    @contextmanager
    def entry(self, step: str) -> Iterator[dict[int, float]]:
        """A line of the ledger. The step declares, by source, any change that it means to make."""
        before = self.totals()
        declared = dict[int, float]()
        yield declared
        after = self.totals()
        for source in sorted(before | after):
            totals = before.get(source, 0.0), after.get(source, 0.0), declared.get(source, 0.0)
            self.ledger.append((step, source, *totals))

    def leave_out(self, where: str, step: str, detail: str | None) -> None:
        query = f"SELECT source, total(count), total(abs(count)) FROM rows WHERE {where}"
        found = self.db.records(f"{query} GROUP BY 1 ORDER BY 1")
        if not found:
            return
        with self.entry(step) as declared:
            self._delete(where)
            for source, count, people in found:
                declared[source] = -(count or 0.0)
                if detail and people:
                    self.note("left_out", source, step, people, detail)

    def _delete(self, where: str) -> None:
        self.db.run(f"DELETE FROM rows WHERE {where}")

    def split(
        self, shares: Shares, step: str, detail: str, where: str = "true", always: bool = False
    ) -> None:
        """Divide rows by `shares`, keeping totals.

        Its columns are `share`, a `new_x` for each column x that changes, and keys to join on.
        With `always`, a row that goes whole to one place still counts as an estimate.
        """
        if self._take(shares):
            with self.entry(step):
                self._apply(step, where, always=always)
            query = "SELECT source, total(abs(count)) FROM rows WHERE operation = $operation"
            for source, people in self.db.records(
                f"{query} GROUP BY 1 ORDER BY 1", operation=self._operation
            ):
                if people:
                    self.note("estimate", source, step, people, detail)

    def scale(
        self, shares: Shares, step: str, detail: str, where: str = "true", copy: bool = False
    ) -> None:
        """As `split`, but totals change. With `copy` the pieces are added beside the rows."""
        if not self._take(shares):
            return
        sql = sql_file(__file__, "scaling", **self._joining(where))
        with self.entry(step) as declared:
            for source, change, moved in self.db.records(sql, copy=copy):
                declared[source] = change or 0.0
                if detail and (moved or 0.0) > 1e-6:
                    self.note("estimate", source, step, moved, detail)
            self._apply(step, where, copy, copy)

    def add(self, new: pd.DataFrame, step: str, detail: str) -> None:
        """Rows that no one line holds. Their ages are a position, `age`, at a period's start."""
        if new.empty:
            return
        self.db.register("added", new)
        with self.entry(step) as declared:
            self.db.run(sql_file(__file__, "add"), step=step_bit(step))
            query = (
                "SELECT source, total(count), total(abs(count)) FROM added GROUP BY 1 ORDER BY 1"
            )
            for source, count, people in self.db.records(query):
                declared[source] = count
                self.note("estimate", source, step, people, detail)

    def recount(self, counts: pa.Table, step: str, detail: str) -> None:
        """Give rows a new `count` by their `id`. `change` is the people that each stands for."""
        if not len(counts):
            return
        # DuckDB updates rows that are out of order many times as slowly.
        ids = counts["id"].to_numpy()
        if (ids[1:] < ids[:-1]).any():
            counts = counts.take(np.argsort(ids, kind="stable"))
        self.db.register("counts", counts)
        self.db.run(
            "UPDATE rows SET count = counts.count, steps = steps | $step "
            "FROM counts WHERE rows.rowid = counts.id",
            step=step_bit(step),
        )
        sources = counts["source"].to_numpy()
        changes = in_billionths(counts["change"].to_numpy())
        for source in np.flatnonzero(np.bincount(sources)).tolist():
            people = int(changes.sum(where=sources == source)) / BILLION
            self.note("estimate", source, step, people, detail)

    def _take(self, shares: Shares) -> bool:
        """Make the table `shares`, with the working table's types. False if it is empty."""
        if not isinstance(shares, str):
            if shares.empty:
                return False
            self.db.register("share_frame", shares)
            series = "REPLACE (series::series AS series)" if "series" in shares else ""
            shares = f"SELECT * {series} FROM share_frame"
        return bool(self.db.value(f"CREATE OR REPLACE TEMP TABLE shares AS {shares}"))

    def _joining(self, where: str) -> dict[str, str]:
        columns = [row[0] for row in self.db.records("DESCRIBE shares")]
        changed = [column[4:] for column in columns if column.startswith("new_")]
        keys = [c for c in columns if c != "share" and not c.startswith("new_")]
        # Rows that cannot match are not even rewritten, and a key with one value needs no join.
        for key in [key for key in keys if key in _FEW_VALUES]:
            values = self.db.value(f"SELECT list(DISTINCT {key}) FROM shares")
            where = f"({where}) AND {_FEW_VALUES[key]} IN {(-1, *values)}"
            if len(values) == 1 and len(keys) > 1:
                keys.remove(key)
        return {
            "where": f"({where})",
            "columns": "".join(f"{key}, " for key in keys),
            "keys": " AND ".join(f"placed.{key} = shares.{key}" for key in keys) or "true",
            "changes": "".join(
                f"if(share IS NULL, placed.{c}, new_{c}::{self._types[c]}) AS {c}, "
                for c in changed
            ),
        }

    @cached_property
    def _types(self) -> dict[str, str]:
        return {column: kind for column, kind, *_ in self.db.records("DESCRIBE rows")}

    def _apply(self, step: str, where: str, copy: bool = False, always: bool = False) -> None:
        self._operation += 1
        joining = self._joining(where)
        last = self.db.value("SELECT max(rowid) FROM rows")
        with self.db.keeping_row_ids():
            self.db.run(
                sql_file(__file__, "split", **joining),
                step=step_bit(step),
                copy=copy,
                always=always,
                operation=self._operation,
            )
        if not copy:
            self._delete(f"rowid <= {last or 0} AND {joining['where']}")


def stacked(parts: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """One table of shares from groups of columns, each a scalar or an array."""
    sizes = [max(map(np.size, part.values())) * all(map(np.size, part.values())) for part in parts]
    columns: dict[str, Any] = {}
    for name in parts[0] if parts else ():
        values = [part[name] for part in parts]
        if isinstance(values[0], str):
            columns[name] = pd.Categorical(values).repeat(sizes)
        else:
            columns[name] = np.concatenate(list(map(np.broadcast_to, values, sizes)))
    return pd.DataFrame(columns, copy=False)
