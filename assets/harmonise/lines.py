"""A source's lines as columns of the working table."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from popaccounts.assets.harmonise.rows import ABSENT, LOWER, UNKNOWN, step_bit
from popaccounts.assets.harmonise.sharing import counting
from popaccounts.assets.storage.threads import in_threads
from popaccounts.data_contracts.axes.axes import NONE, SEXES, codes_of
from popaccounts.data_contracts.tables.source_rows import TERRITORY
from popaccounts.engine.arrays import Ints

Part = dict[str, Any]
_TEXTS = ["region", "origin", "destination", "sex", "triangle"]
_NUMBERS = ["year", "years", "age_from", "age_to", "mother_from", "mother_to", "cohort", "count"]


class Names:
    """What each name of a place stands for in each year: `meanings` has one row or several, each
    with a `code`, a `weight`, and whether the name has `changed`. No name stands for `nowhere`."""

    def __init__(self, meanings: pd.DataFrame, nowhere: int) -> None:
        self.labels = list(dict.fromkeys(meanings["name"]))
        self._years = np.unique(meanings["year"].to_numpy())
        slots = self._slots(
            meanings["year"].to_numpy(), pd.Index(self.labels).get_indexer(meanings["name"])
        )
        order = np.argsort(slots, kind="stable")
        self.code, self.weight, self.changed = (
            np.append(meanings[name].to_numpy()[order], last)
            for name, last in (("code", nowhere), ("weight", 1.0), ("changed", False))
        )
        counts = np.bincount(slots, minlength=(len(self._years) + 1) * (len(self.labels) + 1))
        self._first = np.where(counts > 0, counts.cumsum() - counts, len(order))
        self._counts = np.maximum(counts, 1)

    def _slots(self, year: Ints, label: Ints) -> Ints:
        is_one = len(year) and year.min() == year.max()
        row = np.searchsorted(self._years, year[:1] if is_one else year)
        return row * (len(self.labels) + 1) + np.maximum(label, -1) + 1

    def of(self, year: Ints, label: Ints) -> tuple[Ints | None, Ints]:
        """For each meaning of each row: the row, unless each has just one, and the meaning."""
        slots = self._slots(year, label)
        first = self._first.take(slots)
        if self._counts.max() == 1:
            return None, first
        counts = self._counts.take(slots)
        return np.arange(len(slots)).repeat(counts), counting(first, counts)


@dataclass(frozen=True)
class Lines:
    """How to read them. Each of the `ends` is a column of names or one code, and `sex` is one code
    for a source that has none. `age` is the stem of the columns of the ages."""

    file: Path
    names: Names
    ends: dict[str, str | int]
    sex: int | None
    age: str
    has_ages: bool
    is_territory: bool

    def parts(self, cells: Ints, more: Part) -> Iterator[Part]:
        """Of the rows with these numbers. `more` has further columns for them, or one value."""
        metadata = pq.read_metadata(self.file)
        sizes = [metadata.row_group(group).num_rows for group in range(metadata.num_row_groups)]
        starts = np.cumsum([0, *sizes])
        edges = np.searchsorted(cells, starts)

        def part(group: int) -> Part:
            own = slice(edges[group], edges[group + 1])
            file = pq.ParquetFile(self.file, metadata=metadata, read_dictionary=_TEXTS)
            wanted = [*_TEXTS, *_NUMBERS, *[TERRITORY] * self.is_territory]
            read = file.read_row_group(group, _filled(metadata, group, wanted), use_threads=False)
            if own.stop - own.start < len(read):
                read = read.take(cells[own] - starts[group])
            found = {
                name: values[own] if np.ndim(values) else values for name, values in more.items()
            }
            return self._placed(
                read, found | self._labelled(read) | {"cell": cells[own].astype(np.int32)}
            )

        return in_threads(part, np.flatnonzero(np.diff(edges)).tolist())

    def _labelled(self, read: pa.Table) -> Part:
        """A label is `ABSENT` where the source lacks the role, and `UNKNOWN` where it says so."""

        def numbers(name: str, empty: int) -> Any:
            if name not in read.column_names:
                return np.int16(empty)
            return read[name].fill_null(empty).cast(pa.int16()).to_numpy()

        def coded(name: str, labels: tuple[str, ...], first: int, empty: int) -> Any:
            if name not in read.column_names:
                return np.int16(empty)
            codes = codes_of(read[name], labels, first).astype(np.int16)
            return (
                np.where(codes == NONE, np.int16(empty), codes) if read[name].null_count else codes
            )

        count = (
            read["count"].to_numpy() if "count" in read.column_names else np.full(len(read), np.nan)
        )
        is_born = numbers("age_from", 0) < 0
        found = {
            # The two sides of a change of territory are a loss and a gain as the year before ends.
            "year": numbers("year", 0) - self.is_territory,
            "years": numbers("years", 0) + self.is_territory,
            "sex": coded("sex", SEXES, 0, UNKNOWN) if self.sex is None else self.sex,
            "age_from": numbers(f"{self.age}_from", UNKNOWN if self.has_ages else ABSENT),
            "age_to": numbers(f"{self.age}_to", UNKNOWN + 1 if self.has_ages else -ABSENT),
            "triangle": coded("triangle", ("lower", "upper"), LOWER, ABSENT),
            "cohort": numbers("cohort", ABSENT),
            "count": count * numbers(TERRITORY, 0) if self.is_territory else count,
            "steps": step_bit("territory") * self.is_territory,
        }
        for end, empty in (("mother_from", ABSENT), ("mother_to", -ABSENT)):
            found[end] = np.where(is_born, numbers(end, empty), empty) if is_born.any() else empty
        return found

    def _placed(self, read: pa.Table, part: Part) -> Part:
        """A row whose region has since been divided is a piece in each part."""
        names = self.names
        named = {end: column for end, column in self.ends.items() if isinstance(column, str)}
        part |= {end: code for end, code in self.ends.items() if end not in named}
        part["_year"] = read["year"].to_numpy()
        for end, column in named.items():
            is_read = column in read.column_names
            part[f"_{end}"] = (
                codes_of(read[column], names.labels) if is_read else np.full(len(read), NONE)
            )
        stays: Any = len(named) > 1
        for end in named:
            rows, meant = names.of(part["_year"], part[f"_{end}"])
            part = part if rows is None else _taken(part, rows)
            part[end] = names.code.take(meant).astype(np.int32)
            if not names.changed.any():
                continue
            weight = names.weight.take(meant)
            if end == "destination" and stays:
                stays = (part["_origin"] == part["_destination"]) & (part["_origin"] != NONE)
                weight[stays] = 1.0
            part["count"] = part["count"] * weight
            part["steps"] = part["steps"] | names.changed.take(meant) * step_bit("lookup")
        if np.ndim(stays):  # someone who stayed in a region that is later split stays in a part
            part = _taken(part, np.flatnonzero(~stays | (part["origin"] == part["destination"])))
        return {name: values for name, values in part.items() if not name.startswith("_")}


def _taken(part: Part, rows: Ints) -> Part:
    return {name: values.take(rows) if np.ndim(values) else values for name, values in part.items()}


def _filled(metadata: pq.FileMetaData, group: int, names: list[str]) -> list[str]:
    """Those that have a value in a row group, as far as its statistics tell."""
    own = metadata.row_group(group)
    counted = (own.column(metadata.schema.names.index(name)).statistics for name in names)
    return [
        name
        for name, found in zip(names, counted, strict=True)
        if not (found and found.has_null_count and found.null_count == own.num_rows)
    ]
