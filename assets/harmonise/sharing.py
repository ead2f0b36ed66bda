"""Rows of the working table joined to their shares, and the pieces that they become."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from popaccounts.assets.harmonise.working import WorkingTable
from popaccounts.assets.storage.keys import matches
from popaccounts.engine.arrays import Floats, Ints, Mask, totals

_NEW = "new_"


@dataclass(frozen=True)
class Sharing:
    """The rows `ids` have shares. Those of each begin at `first`, and are `counts` many."""

    table: WorkingTable
    ids: Ints
    first: Ints
    counts: Ints
    share: Floats
    changes: dict[str, Any]

    @classmethod
    def of(cls, table: WorkingTable, shares: pd.DataFrame, where: str) -> "Sharing":
        """The shares are as `Rows.split` takes them."""
        shares = shares[shares["share"].notna()] if shares["share"].hasnans else shares
        keys = [name for name in shares if name != "share" and not name.startswith(_NEW)]
        found = table.select(where, *(key for key in keys if key not in table.columns))
        ids = found["id"]
        if stored := [key for key in keys if key in table.columns]:
            found |= table.taken(ids, *stored)
        left = [found[key] for key in keys] or [np.zeros(len(ids), np.int8)]
        right = [
            table.coded(key, shares[key])
            if key in table.columns
            else shares[key].to_numpy(found[key].dtype)
            for key in keys
        ] or [np.zeros(len(shares), np.int8)]
        order, first, counts = matches(left, right)
        if not counts.all():
            ids, first, counts = (values[counts > 0] for values in (ids, first, counts))
        share = shares["share"].to_numpy(float).take(order)
        if not share.all():  # a piece of nothing is no piece
            before = np.append(0, np.cumsum(share != 0))
            first, counts = before[first], before[first + counts] - before[first]
            order, share = order[share != 0], share[share != 0]
        changes = {
            name[len(_NEW) :]: table.coded(name[len(_NEW) :], shares[name]).take(order)
            for name in shares
            if name.startswith(_NEW)
        }
        return cls(table, ids, first, counts, share, changes)

    def wholes(self) -> Floats:
        """For each of the rows, the sum of its shares."""
        rows = np.arange(len(self.ids)).repeat(self.counts)
        return totals(rows, self.share.take(counting(self.first, self.counts)), len(self.ids))

    def apply(self, step: int, copy: bool, always: bool) -> tuple[Ints, Floats]:
        """Returns the sources and the counts of the pieces that have had the bit `step` set.

        With `copy` the pieces come after all the rows, and otherwise in the place of their own.
        """
        table = self.table
        start, end = int(self.ids[0]), int(self.ids[-1]) + 1
        ids, first, counts = self.ids, self.first, self.counts
        whole = len(self.share)  # the share of a row in between, which stays as it is
        if not copy and len(ids) < end - start:
            ids = np.arange(start, end)
            first = np.full(len(ids), whole)
            counts = np.ones(len(ids), np.intp)
            first[self.ids - start] = self.first
            counts[self.ids - start] = self.counts
        rows = ids.repeat(counts)
        at = counting(first, counts)
        is_piece: Mask = at < whole
        pieces = {}
        for name, values in table.columns.items():
            if name in self.changes:
                pieces[name] = self.changes[name].take(at, mode="clip") if whole else values[rows]
                kept = np.flatnonzero(~is_piece)
                pieces[name][kept] = values.take(rows.take(kept))
            else:
                pieces[name] = _taken(values, start, end, rows)
        pieces["count"] *= np.append(self.share, 1.0).take(at)
        is_marked = is_piece if always else np.append(self.share != 1, False).take(at)
        pieces["steps"] |= is_marked * np.int32(step)
        marked = pieces["source"], np.where(is_marked, pieces["count"], 0.0)
        table.splice(*((len(table), len(table)) if copy else (start, end)), pieces)
        return marked


def counting(first: Ints, counts: Ints) -> Ints:
    """From each of `first`, so many numbers."""
    at = (first - counts.cumsum() + counts).repeat(counts)
    at += np.arange(len(at))
    return at


def _taken(values: Any, start: int, end: int, rows: Ints) -> Any:
    is_constant = values[start] == values[end - 1] and (values[start:end] == values[start]).all()
    return np.full(len(rows), values[start]) if is_constant else values.take(rows)
