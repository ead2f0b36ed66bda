"""The working table of harmonisation: columns in numpy, which SQL reads as `rows` and `placed`.

There is one row for each piece of each source cell. Pieces take their row's place, and new rows
come last, so no thread can change the order. A row's `id` is its position, until rows come or go.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from popaccounts.assets.storage.database import Database
from popaccounts.assets.storage.keys import Columns, Groups
from popaccounts.data_contracts.axes.axes import codes_of
from popaccounts.data_contracts.series import SERIES
from popaccounts.engine.arrays import Ints, Mask

NO_CELL = -1
LABELS = {"series": list(SERIES), "timing": ["event", "start", "end"]}
_TYPES = {
    "source": "int16",
    "cell": "int32",  # the row of the source's own table. Below 0 where no one line holds it
    "series": "int8",
    "year": "int16",
    "years": "int16",
    "sex": "int16",
    "origin": "int32",  # the region itself, for stocks, births and deaths
    "destination": "int32",
    "timing": "int8",
    "age_from": "int16",  # in births, the mother's
    "age_to": "int16",
    "mother_from": "int16",
    "mother_to": "int16",
    "triangle": "int16",
    "cohort": "int16",
    "count": "float64",  # NaN, and to SQL null, where it is missing
    "steps": "int32",  # a bit for each step that has changed the row
}
_OF_STATES = {"state": "int16", "shift": "int16", "lacking": "int32", "given": "int32"}
_UNGIVEN = {"cell": NO_CELL, "count": np.nan} | dict.fromkeys(_OF_STATES, 0)
_ROWS_FOR_A_THREAD = 500_000
Given: TypeAlias = Mapping[str, Any] | pd.DataFrame


class Kind(NamedTuple):
    """The rows of one source and series that have the same years."""

    source: int
    series: str
    year: int
    years: int
    size: int


class WorkingTable:
    def __init__(self, database: Database, has_states: bool) -> None:
        self._db = database
        types = _TYPES | (_OF_STATES if has_states else {})
        self.columns = {name: np.zeros(0, kind) for name, kind in types.items()}
        self._ids = np.zeros(0, np.int32)
        self._kinds: list[Kind] | None = None
        self.replace({})

    def __len__(self) -> int:
        return len(self.columns["source"])

    def __getitem__(self, name: str) -> Any:
        return self.columns[name]

    def replace(self, columns: Columns) -> None:
        """Every change ends here, so that SQL sees it."""
        self.columns |= columns
        self._kinds = None
        if len(self._ids) < len(self):
            self._ids = np.arange(len(self), dtype=np.int32)
        arrays = {name: _for_sql(name, values) for name, values in self.columns.items()}
        whole = pa.table(arrays | {"id": self._ids[: len(self)]})
        batches = whole.to_batches(_ROWS_FOR_A_THREAD)
        self._db.register("working", pa.Table.from_batches(batches, whole.schema))

    def kinds(self) -> list[Kind]:
        if self._kinds is None:
            groups = Groups(self.columns, Kind._fields[:-1])
            found = zip(*(v.tolist() for v in (*groups.keys.values(), groups.sizes())), strict=True)
            self._kinds = [Kind(n, LABELS["series"][code], *more) for n, code, *more in found]
        return self._kinds

    def is_of(self, *series: str) -> Mask:
        return is_of(self.columns["series"], *series)

    def select(self, where: str, *columns: str) -> dict[str, Any]:
        """Of the rows that meet a condition, in their order: `id`, and some columns of `placed`."""
        names = ["id", *(name for name in columns if name != "id")]
        rows = self._db.arrow(f"SELECT {', '.join(names)} FROM placed WHERE {where}")
        found = {name: rows[name].to_numpy() for name in names}
        found["id"] = ids = found["id"].astype(np.intp)
        if (ids[1:] < ids[:-1]).any():
            order = np.argsort(ids)
            return {name: values.take(order) for name, values in found.items()}
        return found

    def ids(self, where: str) -> Ints:
        return np.asarray(self.select(where)["id"])

    def taken(self, ids: Ints, *names: str) -> dict[str, Any]:
        """Some columns of some rows, or all columns. They may be the table's own memory."""
        if len(ids) and ids[-1] - ids[0] + 1 == len(ids):
            return {name: self[name][ids[0] : ids[-1] + 1] for name in names or self.columns}
        return {name: self[name].take(ids) for name in names or self.columns}

    def update(self, where: str, **expressions: object) -> None:
        """Set columns to SQL expressions, all of which see the row as it was."""
        listed = ", ".join(map(str, expressions.values()))
        found = self._db.arrow(f"SELECT id, {listed} FROM placed WHERE {where}")
        self._update(found.rename_columns(["id", *expressions]))

    def update_from(self, query: str, **values: Any) -> None:
        """The query gives an `id`, and that row's new columns."""
        self._update(self._db.arrow(query, **values))

    def _update(self, found: pa.Table) -> None:
        if len(found):
            self.set(found["id"].to_numpy(), _as_mapping(found.drop_columns("id")))

    def set(self, ids: Any, columns: Columns) -> None:
        for name, values in columns.items():
            pieces = list(self._pieces(name, values))
            self.columns[name][ids] = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
        self.replace({})

    def delete(self, where: str) -> None:
        self.drop(self.ids(where))

    def drop(self, ids: Ints) -> None:
        if len(ids):
            is_kept = np.ones(len(self), bool)
            is_kept[ids] = False
            self.keep(is_kept)

    def keep(self, is_kept: Mask) -> None:
        self._db.connection.unregister("working")  # so that each old column can be freed in turn
        for name, values in self.columns.items():
            self.columns[name] = values[is_kept]
        self.replace({})

    def insert_from(self, query: str, **values: Any) -> None:
        self.insert(_as_mapping(self._db.arrow(f"FROM ({query}\n) ORDER BY ALL", **values)))

    def insert(self, *parts: Given) -> None:
        """Each part has its columns, or one value for all its rows."""
        self.splice(len(self), len(self), *parts)

    def splice(self, start: int, end: int, *parts: Given) -> None:
        """Put parts in the place of some neighbouring rows. A mapping is emptied as it is used."""
        sizes = [len(part["count"]) for part in parts]
        self._db.connection.unregister("working")
        for name, old in self.columns.items():
            pieces = [old[:start]]
            for part, size in zip(parts, sizes, strict=True):
                given = part[name] if name in part else _UNGIVEN[name]
                found = self._pieces(name, given)
                pieces += [p if np.ndim(p) else np.broadcast_to(p, size) for p in found]
                if isinstance(part, dict):
                    part.pop(name, None)
            pieces = [piece for piece in (*pieces, old[end:]) if len(piece)] or [old[:0]]
            is_whole = len(pieces) == 1 and pieces[0].flags.writeable
            if is_whole and pieces[0].dtype == old.dtype and pieces[0].flags.owndata:
                self.columns[name] = pieces[0]
            else:
                self.columns[name] = np.concatenate(pieces, dtype=old.dtype, casting="unsafe")
        self.replace({})

    def coded(self, name: str, values: Any) -> Any:
        """Values as a column of this name holds them."""
        pieces = list(self._pieces(name, values))
        return np.concatenate(pieces, dtype=self[name].dtype, casting="unsafe")

    def _pieces(self, name: str, values: Any) -> Iterator[Any]:
        if isinstance(values, pd.Series):
            values = pa.chunked_array([pa.array(values)])
        if isinstance(values, str):
            yield np.int8(LABELS[name].index(values))
        elif not isinstance(values, pa.ChunkedArray):
            yield values
        elif name in LABELS:
            yield codes_of(values, LABELS[name])
        else:
            yield np.zeros(0, self[name].dtype)
            for chunk in values.chunks:
                if pa.types.is_decimal(chunk.type) or pa.types.is_null(chunk.type):
                    chunk = chunk.cast(pa.float64())
                filled = chunk.fill_null(_UNGIVEN[name]) if chunk.null_count else chunk
                yield filled.to_numpy(zero_copy_only=False)


def is_of(codes: Ints, *series: str) -> Mask:
    found = np.zeros(len(codes), bool)
    for name in series:
        found |= codes == LABELS["series"].index(name)
    return found


def _as_mapping(table: pa.Table) -> dict[str, pa.ChunkedArray]:
    return dict(zip(table.column_names, table.columns, strict=True))


def _for_sql(name: str, values: Any) -> pa.Array:
    if name in LABELS:
        return pa.DictionaryArray.from_arrays(values, _TEXTS[name], safe=False)
    is_there = (
        values != NO_CELL if name == "cell" else values == values if name == "count" else None
    )
    if is_there is None or is_there.all():
        return pa.array(values)
    buffers = [pa.py_buffer(np.packbits(is_there, bitorder="little")), pa.py_buffer(values)]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


_TEXTS = {name: pa.array(labels) for name, labels in LABELS.items()}
