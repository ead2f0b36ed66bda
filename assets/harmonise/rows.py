"""The rows of harmonisation, and the things that a step can do to them.

A step splits, recounts, scales or leaves out rows. Each is entered in a ledger of totals, which the
stage's suite checks, and in the notes that the user sees. A `where` is a condition on `placed`.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from popaccounts.assets.harmonise.sharing import Sharing
from popaccounts.assets.harmonise.working import WorkingTable
from popaccounts.assets.storage.database import Database, sql_file
from popaccounts.assets.storage.keys import Groups
from popaccounts.assets.storage.labels import describe_axes, describe_frame
from popaccounts.data_contracts.axes.axes import Axes
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.notes import Kind, Note
from popaccounts.data_contracts.series import MOVES, OTHER_CHANGES, STOCKS
from popaccounts.data_contracts.study.model import Study
from popaccounts.engine.arrays import Floats, Ints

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
        self.table = WorkingTable(database, bool(study.frame.attributes))
        self.notes: list[Note] = []
        self.ledger: list[tuple[str, int, float, float, float]] = []
        describe_frame(database, self.frame)
        database.constants({"unknown": UNKNOWN, "absent": ABSENT})

    @property
    def regions(self) -> list[str]:
        return self.axes.regions

    def describe(self) -> None:
        """Give SQL the axes and the views of the table, once the regions are known."""
        describe_axes(self.db, self.axes)
        self.db.run(sql_file(__file__, "views", moves=MOVES, stocks=STOCKS, other=OTHER_CHANGES))

    def series(self) -> set[str]:
        return {kind.series for kind in self.table.kinds()}

    def period_of(self, year: Ints) -> Ints:
        """As SQL's macro, for a year in the frame."""
        return (year - self.frame.first_year) // self.frame.step

    def position_of(self, age: Ints) -> Ints:
        """As SQL's macro, for an age at a period's start."""
        return np.minimum(age // self.frame.step, self.frame.open_group)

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
        found = self.db.records(f"SELECT DISTINCT source FROM placed WHERE {where} ORDER BY 1")
        return list(dict.fromkeys(self.sources[number].part for (number,) in found))

    def among(self, numbers: Sequence[int]) -> str:
        return f"source IN ({', '.join(map(str, numbers))})" if len(numbers) else "false"

    def has_column(self, source: int, name: str) -> bool:
        return name in pq.read_schema(self.files[source]).names

    def any(self, where: str) -> bool:
        return self.db.first(f"SELECT 1 FROM placed WHERE {where} LIMIT 1") is not None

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
        query = f"SELECT source, line_of(cell) FROM placed WHERE {where} ORDER BY ALL LIMIT 1"
        if found := self.db.first(query):
            raise self.error(found[0], found[1], problem, remedy)

    def totals(self) -> dict[int, float]:
        return _by_source(self.table["source"], self.table["count"])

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
        if not len(ids := self.table.ids(where)):
            return
        sources, counts = self.table.taken(ids, "source", "count").values()
        with self.entry(step) as declared:
            declared |= _by_source(sources, -counts)
            if detail:
                self._note_people("left_out", sources, counts, step, detail)
            self.table.drop(ids)

    def split(
        self, shares: Shares, step: str, detail: str, where: str = "true", always: bool = False
    ) -> None:
        """Divide rows by `shares`, keeping totals.

        Its columns are `share`, a `new_x` for each column x that changes, and keys to join on.
        With `always`, a row that goes whole to one place still counts as an estimate.
        """
        if sharing := self._sharing(shares, where):
            with self.entry(step):
                estimated = sharing.apply(step_bit(step), False, always)
            self._note_people("estimate", *estimated, step, detail)

    def scale(
        self, shares: Shares, step: str, detail: str, where: str = "true", copy: bool = False
    ) -> None:
        """As `split`, but totals change. With `copy` the pieces are added beside the rows."""
        if not (sharing := self._sharing(shares, where)):
            return
        sources, counts = self.table.taken(sharing.ids, "source", "count").values()
        growth = counts * (sharing.wholes() - (not copy))
        with self.entry(step) as declared:
            declared |= _by_source(sources, growth)
            if detail:
                self._note_people("estimate", sources, growth, step, detail, 1e-6)
            sharing.apply(step_bit(step), copy, copy)

    def add(self, new: pd.DataFrame, step: str, detail: str) -> None:
        """Rows that no one line holds. Their ages are a position, `age`, at a period's start."""
        if new.empty:
            return
        self.db.register("added", new)
        sources, counts = new["source"].to_numpy(), new["count"].to_numpy()
        with self.entry(step) as declared:
            self.table.insert_from(sql_file(__file__, "add"), step=step_bit(step))
            declared |= _by_source(sources, counts)
        self._note_people("estimate", sources, counts, step, detail, -1)

    def recount(self, ids: Ints, counts: Floats, step: str, detail: str, share: float = 1) -> None:
        """Give rows new counts. The people whom that moves are a `share` of the changes."""
        if not len(ids):
            return
        old = {name: self.table[name].take(ids) for name in ("source", "count", "steps")}
        self.table.set(ids, {"count": counts, "steps": old["steps"] | step_bit(step)})
        change = (counts - old["count"]) * share
        self._note_people("estimate", old["source"], change, step, detail, -1)

    def _note_people(
        self, kind: Kind, sources: Ints, counts: Floats, step: str, detail: str, over: float = 0
    ) -> None:
        for source, people in _by_source(sources, np.abs(counts)).items():
            if people > over:
                self.note(kind, source, step, people, detail)

    def _sharing(self, shares: Shares, where: str) -> Sharing | None:
        if isinstance(shares, str):
            shares = self.db.frame(f"FROM ({shares}\n) ORDER BY ALL")
        if shares.empty:
            return None
        sharing = Sharing.of(self.table, shares, where)
        return sharing if len(sharing.ids) else None


def _by_source(sources: Ints, counts: Floats) -> dict[int, float]:
    """A missing count adds nothing."""
    groups = Groups({"source": sources}, ["source"])
    sums = groups.sums(counts)
    if np.isnan(sums).any():
        sums = groups.sums(np.nan_to_num(counts))
    return dict(zip(groups.keys["source"].tolist(), sums.round(9).tolist(), strict=True))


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
