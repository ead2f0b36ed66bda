"""Rows by their keys, which are columns of whole numbers: runs, order and sums.

Keys are packed into one number. Numpy sorts that many times as fast as DuckDB, and where their
combinations are few it need not sort at all.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, overload

import numpy as np

from popaccounts.engine.arrays import Ints

Columns = Mapping[str, Any]
_SLOTS_A_ROW = 4  # up to which a table of every combination costs less than a sort
_ROWS_WORTH_RUNS = 5_000
_ROWS_IN_A_RUN = 12
_RUNS_WORTH_MERGING = 8
_ROWS_IN_A_STORED_RUN = 8  # on average, from which runs take less room than values


@overload
def run_starts(columns: Sequence[Any]) -> Ints: ...
@overload
def run_starts(columns: Sequence[Any], most: int) -> Ints | None: ...
def run_starts(columns: Sequence[Any], most: int | None = None) -> Ints | None:
    """The first row, and each that differs from the one before. None if they are over `most`."""
    is_new = np.ones(len(columns[0]), bool)
    np.not_equal(columns[0][1:], columns[0][:-1], out=is_new[1:])
    for values in columns[1:]:
        is_new[1:] |= values[1:] != values[:-1]
    if most is not None and np.count_nonzero(is_new) > most:
        return None
    return is_new.nonzero()[0]


def lengths_of(starts: Ints, rows: int) -> Ints:
    return np.append(starts[1:], rows)[: len(starts)] - starts


def in_runs(values: Any) -> tuple[Any, Ints | None]:
    """Each run's value and length. With no lengths where runs would save nothing."""
    starts = run_starts([values], len(values) // _ROWS_IN_A_STORED_RUN)
    if starts is None:
        return values, None
    return values[starts], lengths_of(starts, len(values))


def packed(columns: Sequence[Any]) -> tuple[Ints, int]:
    """For each row a number from 0 that sorts as its keys do, and a number above them all."""
    rows = len(columns[0])
    starts, leading = _leading_runs(columns)
    if starts is None:
        return _packed(np.zeros(rows, np.intp), 1, columns)
    heads, size = _ranked(*packed([values[starts] for values in columns[:leading]]))
    return _packed(heads.repeat(lengths_of(starts, rows)), size, columns[leading:])


def order_of(columns: Sequence[Any]) -> Ints | None:
    """Rows with equal keys keep their order. None if all are in order already."""
    if len(columns) == 1 and (columns[0][1:] >= columns[0][:-1]).all():
        return None
    index, size = packed(columns)
    descents = np.count_nonzero(index[1:] < index[:-1])
    if descents > _RUNS_WORTH_MERGING:
        return np.asarray(_sorted(index, size)[1])
    return np.argsort(index, kind="stable") if descents else None


def blocks(
    columns: Columns, keys: Sequence[str], then: Sequence[str] = ()
) -> dict[tuple[int, ...], dict[str, Any]]:
    """For each combination of the keys, in order, the other columns, sorted by those in `then`."""
    index, _ = packed([columns[key] for key in keys])
    order = order_of([index, *(columns[name] for name in then)])
    rest = {n: v if order is None else v.take(order) for n, v in columns.items() if n not in keys}
    starts = run_starts([index if order is None else index.take(order)])
    heads = starts if order is None else order.take(starts)
    found = zip(*(columns[key].take(heads).tolist() for key in keys), strict=True)
    return {
        own: {name: values[start:end] for name, values in rest.items()}
        for own, (start, end) in zip(found, pairwise([*starts.tolist(), len(index)]), strict=True)
    }


def _leading_runs(columns: Sequence[Any]) -> tuple[Ints | None, int]:
    """The long runs that the first columns make together, and how many columns those are."""
    rows = len(columns[0])
    is_new = None
    leading = 0
    for values in columns if rows >= _ROWS_WORTH_RUNS else ():
        more = values[1:] != values[:-1]
        if is_new is not None:
            more |= is_new
        if np.count_nonzero(more) * _ROWS_IN_A_RUN > rows:
            break
        is_new = more
        leading += 1
    return None if is_new is None else np.append(0, is_new.nonzero()[0] + 1), leading


def _packed(index: Any, size: int, columns: Sequence[Any]) -> tuple[Ints, int]:
    dense = _SLOTS_A_ROW * len(index)
    for values in columns if len(index) else ():
        lowest = int(values.min())
        width = int(values.max()) - lowest + 1
        if width == 1:
            continue
        # Few of the combinations so far may occur, as when an age group's end follows its start.
        if 1 < size <= dense < size * width or size * width >= 2**62:
            index, size = _ranked(index, size)
        if size > 1:
            index *= width
        index += values
        if lowest:
            index -= lowest
        size *= width
    return index, size


def _sorted(index: Any, size: int) -> tuple[Any, Any]:
    """The numbers in order, and the row of each."""
    bits = len(index).bit_length()
    if size.bit_length() + bits > 63:
        order = np.argsort(index, kind="stable")
        return index.take(order), order
    both = index << bits
    both |= np.arange(len(index))
    both.sort()
    order = both & 2**bits - 1
    both >>= bits
    return both, order


def _ranked(index: Any, size: int) -> tuple[Any, int]:
    """Numbered anew with no gaps."""
    if size <= _SLOTS_A_ROW * len(index):
        is_used = np.zeros(size, bool)
        is_used[index] = True
        ranks = is_used.cumsum()
        return index if ranks[-1] == size else (ranks - 1).take(index), int(ranks[-1])
    ordered, order = _sorted(index, size)
    starts = run_starts([ordered])
    ranks = np.empty(len(index), np.intp)
    ranks[order] = np.arange(len(starts)).repeat(lengths_of(starts, len(index)))
    return ranks, len(starts)


def matches(left: Sequence[Any], right: Sequence[Any]) -> tuple[Ints, Ints, Ints]:
    """A join: an order of the right rows, and for each left row where its own begin in that order,
    and how many they are."""
    rows = len(left[0])
    index, size = packed([np.concatenate(pair) for pair in zip(left, right, strict=True)])
    if size > _SLOTS_A_ROW * len(index):
        index, size = _ranked(index, size)
    counts = np.bincount(index[rows:], minlength=size)
    first = counts.cumsum() - counts
    return _sorted(index[rows:], size)[1], first.take(index[:rows]), counts.take(index[:rows])


class Groups:
    """`keys` are the combinations that occur, in order."""

    def __init__(self, columns: Columns, names: Sequence[str]) -> None:
        keys = [columns[name] for name in names]
        rows = len(keys[0])
        self._rows = rows
        self._order = None
        self._slots = None
        self._runs, leading = _leading_runs(keys)
        if self._runs is None:
            index, size = _packed(np.zeros(rows, np.intp), 1, keys)
        else:
            index, size = packed([values[self._runs] for values in keys[:leading]])
            if leading < len(keys):
                index, size = _ranked(index, size)
                index, size = _packed(
                    index.repeat(lengths_of(self._runs, rows)), size, keys[leading:]
                )
                self._runs = None
        if size <= _SLOTS_A_ROW * len(index):
            samples: Any = np.full(size, -1, np.int32)
            samples[index] = np.arange(len(index), dtype=np.int32)
            self._slots = index, size
            self._used = (samples >= 0).nonzero()[0]
            samples = samples.take(self._used).astype(np.intp)
        else:
            ordered, self._order = _sorted(index, size)
            self._used = run_starts([ordered])
            samples = self._order.take(self._used)
        samples = samples if self._runs is None else self._runs.take(samples)
        self.keys = {name: columns[name].take(samples) for name in names}

    def sums(self, values: Any) -> Any:
        """Flags are counted."""
        return self._reduced(np.add, values.astype(np.int64) if values.dtype == bool else values)

    def largest(self, counts: Ints) -> Any:
        return self._reduced(np.maximum, counts)

    def sizes(self) -> Any:
        if self._runs is None:
            return self.sums(np.ones(self._rows, np.int64))
        return self._of_runs(np.add, lengths_of(self._runs, self._rows))

    def _reduced(self, function: np.ufunc, values: Any) -> Any:
        runs = self._runs
        return self._of_runs(function, values if runs is None else function.reduceat(values, runs))

    def _of_runs(self, function: np.ufunc, values: Any) -> Any:
        if self._slots is None:
            return (
                function.reduceat(values.take(self._order), self._used) if len(values) else values
            )
        found = np.zeros(self._slots[1], values.dtype)
        function.at(found, self._slots[0], values)
        return found.take(self._used)
